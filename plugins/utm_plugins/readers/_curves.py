"""From a file to its curves, one for each specimen."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from utm_ophyd import Curve, RefusedError

from ._columns import Channel, Column, assign_columns, has_load, is_wanted, no_load_reason
from ._header_block import read_header_block
from ._headings import Heading, find_headings
from ._own_export import own_curve, read_comments
from ._tables import FEWEST_ROWS, Table, find_tables
from ._text import read_lines


@dataclass
class _Record:
    """One specimen's part of a file: some loggers repeat the headings, or interject text, in mid-test."""

    headings: list[Heading]
    header: list[list[str]]
    tables: list[Table]
    warnings: list[str] = field(default_factory=list)


def read_curves(path: Path) -> list[Curve]:
    """The curves in a delimited text file. Whatever cannot be read safely is refused."""
    try:
        lines = read_lines(path)
        entries, comment_lines = read_comments(lines) or ({}, 0)
        tables = find_tables(lines, skip=comment_lines)
        if not tables:
            raise RefusedError(
                f"it holds no curve (a table of {FEWEST_ROWS} or more rows of numbers). Export the test's raw data."
            )
        if entries:
            return [own_curve(path.name, entries, tables)]
        curves = [_curve(path.name, record) for record in _records(tables)]
    except RefusedError as error:
        raise RefusedError(f"Cannot read {path.name}: {error}") from None
    if len(curves) == 1:
        return curves
    return [replace(curve, source=f"{path.name} #{number}") for number, curve in enumerate(curves, 1)]


def _records(tables: list[Table]) -> list[_Record]:
    records: list[_Record] = []
    skipped: list[list[str]] = []
    for table in tables:
        headings, header = find_headings(table.text, table.separator)
        last = records[-1] if records else None
        if has_load(headings):
            if last and headings == last.headings and _clock_runs_on(last, table):
                last.tables.append(table)
            else:
                records.append(_Record(headings, skipped + header, [table]))
                skipped = []
        elif last is None or sum(heading.kind is not None for heading in headings) > 1:
            skipped += table.text  # a table of results or of settings
        else:
            last.tables.append(table)
            last.warnings.append(f"Text among the rows was skipped, before line {table.cells.index[0]}.")
    if not records:
        longest = max(tables, key=lambda table: len(table.cells))
        raise RefusedError(no_load_reason(find_headings(longest.text, longest.separator)[0]))
    return records


def _clock_runs_on(record: _Record, table: Table) -> bool:
    clock = next((heading.index for heading in record.headings if heading.kind == "time"), None)
    return clock is not None and bool(table.numbers(clock)[0] >= record.tables[-1].numbers(clock)[-1])


def _curve(source: str, record: _Record) -> Curve:
    for table in record.tables:
        _refuse_cells_without_heading(table, len(record.headings))
    channels = [
        Channel(heading, np.concatenate([table.numbers(heading.index) for table in record.tables]) * heading.factor)
        for heading in filter(is_wanted, record.headings)
    ]
    header = read_header_block(record.header, record.tables[0].separator)
    curve = Curve(source=source, specimen=header.specimen, standard=header.standard, **assign_columns(channels, header))
    if curve.time is not None:
        _refuse_restart(curve.time, record.tables)
    return replace(curve, warnings=(*curve.warnings, *record.warnings[:1]))


def _refuse_restart(time: Column, tables: list[Table]) -> None:
    """Specimens stacked with no headings between them would read as one."""
    restarts = np.flatnonzero(np.diff(time) < -0.1 * (np.nanmax(time) - np.nanmin(time)))
    if restarts.size:
        line = np.concatenate([table.cells.index for table in tables])[restarts[0] + 1]
        raise RefusedError(f"the time runs backwards in line {line}. Repeat the headings above each specimen.")


def _refuse_cells_without_heading(table: Table, headed: int) -> None:
    """Such cells mean that the columns have shifted, as when decimal commas stand between commas."""
    extra = table.cells.iloc[:, headed:].notna().any(axis=1)
    if extra.any():
        raise RefusedError(
            f"line {extra.idxmax()} has more cells than the {headed} headings. "
            "Head every column, and save decimal commas with semicolons between the cells."
        )
