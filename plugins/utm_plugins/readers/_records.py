"""From a sheet's tables to one record of columns for each specimen."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from utm_ophyd import RefusedError

from . import _words
from ._cells import SEPARATORS, find_decimal_mark, is_number, split_number, to_number
from ._channels import Channel
from ._columns import has_load, is_wanted, may_be_creep, no_load_reason
from ._entries import Which, read_entries
from ._header_block import declared_units
from ._headings import Heading, find_headings, make_heading, with_choices
from ._numbers import check_last_row, is_clock, read_clock, read_numbers
from ._settings import Settings
from ._tables import Table

_MOST_RESULT_ROWS = 200
_OF_A_SPECIMEN = f"{_words.RESULT}|{_words.WIDTH}|{_words.THICKNESS}|{_words.DIAMETER}"


class NoCurve(RefusedError):
    """The sheet holds no curve. Another sheet of its workbook may."""


@dataclass
class Record:
    """One specimen's part of a file."""

    table: Table  # its first
    headings: list[Heading]
    header: list[str]
    channels: list[Channel]
    decimal_mark: str
    name: str | None = None
    first_row: int = 0  # its place in the table
    period: float | None = None  # s between rows, and mm/min, where the file has no columns for them
    speed: float | None = None
    reading: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.channels[0].values)

    def rows(self, kept: slice) -> "Record":
        channels = [replace(channel, values=channel.values[kept]) for channel in self.channels]
        lists: dict[str, Any] = {"reading": [*self.reading], "warnings": [*self.warnings]}
        return replace(self, channels=channels, first_row=self.first_row + (kept.start or 0), **lists)


def read_tables(tables: list[Table], settings: Settings) -> list[Record]:
    """A record for each table that is a curve or goes on with one. The text of the others joins the next header."""
    records: list[Record] = []
    passed: list[str] = []
    unused: list[str] = []
    refusal: tuple[int, Table, list[Heading]] | None = None
    for table in tables:
        found, header = find_headings(table)
        is_headed = any(heading.name or heading.unit for heading in found)
        before = records[-1] if records else None
        if before and table.width == before.table.width and not any(each.kind or each.named_kind for each in found):
            headings, header, headed = before.headings, table.text, None
        elif _is_summary(table, found):
            headings, headed = [], None
        else:
            headed = len(found) if is_headed and not (settings.names_a_load and table.separator != ",") else None
            headings = with_choices(_with_declared_units(found, header, table), table, settings)
        if has_load(headings) or may_be_creep(headings):
            records.append(read_table(table, headings, passed + header, headed, settings, before))
            passed = []
        else:
            if len(table.rows) > _MOST_RESULT_ROWS or (before and not is_headed):
                unused.append(f"The rows from line {table.rows[0] + 1} have no load with a unit, and were not used.")
            passed += table.text + table.sheet.pick(table.rows[:_MOST_RESULT_ROWS])
            if refusal is None or len(table.rows) > refusal[0]:
                refusal = len(table.rows), table, headings or found
    if refusal and not records:
        raise NoCurve(no_load_reason(refusal[2], _guess_roles(refusal[1])))
    for record in records[:1]:
        record.warnings += unused[:3]
    return records


def read_table(
    table: Table,
    headings: list[Heading],
    header: list[str],
    headed: int | None,
    settings: Settings,
    before: Record | None = None,
) -> Record:
    """`headed` is the number of cells that a row may have, if the headings tell."""
    mark = decimal_mark(table, settings) or (before.decimal_mark if before else ".")
    clocks = [each for each in headings if each.role in (None, "time") and is_clock(table, each.index)]
    wanted = [
        each
        for each in filter(is_wanted, headings)
        if each not in clocks and (each.role or not _holds_words(table, each.index))
    ]
    if not wanted:
        raise NoCurve("it holds no curve: there are words under the load's heading. Check that the columns line up.")
    doubt = check_last_row(table, [heading.index for heading in wanted])
    numbers = read_numbers(table, [heading.index for heading in wanted], mark, headed)
    for heading in wanted:
        with np.errstate(over="ignore"):
            numbers[heading.index] *= heading.factor
    channels = [Channel(heading, numbers[heading.index]) for heading in wanted]
    if not any(heading.kind == "time" for heading in wanted) and "time" not in settings.unwanted:
        for heading in sorted(clocks, key=lambda each: not each.role)[:1]:
            if (seconds := read_clock([table], heading.index)) is not None:
                channels.append(Channel(replace(heading, unit="", kind="time"), seconds, "a clock"))
    layout = f", split at {SEPARATORS[table.separator]}" * (table.width > 1 and not table.sheet.separator)
    layout += ", with decimal commas" * (mark == ",")
    record = Record(table, headings, header, channels, mark, reading=[f"file: {table.sheet.origin}{layout}"])
    record.warnings += [doubt] if doubt else []
    if table.skipped:
        count, first = len(table.skipped), table.skipped[0] + 1
        record.warnings.append(
            f"Text among the rows was skipped: line {first}{f' and {count - 1} more' * (count > 1)}."
        )
    return record


def _holds_words(table: Table, column: int) -> bool:
    cells = table.sampled(column)
    return 2 * sum(not re.search(r"\d", cell) for cell in cells) > len(cells)


def decimal_mark(table: Table, settings: Settings) -> str | None:
    cells = (split_number(cell)[0] for column in table.numeric_columns for cell in table.sampled(column))
    return table.sheet.decimal_mark or settings.decimal or find_decimal_mark(cells, table.separator)


def _with_declared_units(headings: list[Heading], header: list[str], table: Table) -> list[Heading]:
    if all(heading.unit or not heading.named_kind for heading in headings):
        return headings
    units = declared_units(read_entries(header, table.separator, Which(None, 0, 1)))
    return [
        make_heading(each.index, each.name, units[each.named_kind])
        if not each.unit and each.named_kind in units and not each.says(r"\braw\b")
        else each
        for each in headings
    ]


def _is_summary(table: Table, headings: list[Heading]) -> bool:
    """Whether it has a row for each specimen, and not for each sample: results, and nothing that runs steadily on."""
    if len(table.rows) > _MOST_RESULT_ROWS or not any(heading.says(_OF_A_SPECIMEN) for heading in headings):
        return False
    axes = [each for each in filter(is_wanted, headings) if each.kind in ("time", "length", "ratio", "angle")]
    return not any(_share_rising(table, heading.index) > 0.85 for heading in axes)


def _sampled_numbers(table: Table, column: int) -> list[float]:
    cells = [cell for cell in table.sampled(column) if is_number(cell)]
    return [to_number(re.sub(r"[^-\d.eE]", "", cell.replace(",", ".")), ".") for cell in cells if _has_one_mark(cell)]


def _has_one_mark(cell: str) -> bool:
    return cell.count(".") + cell.count(",") < 2


def _share_rising(table: Table, column: int) -> float:
    steps = [abs(later) >= abs(earlier) for earlier, later in pairwise(_sampled_numbers(table, column))]
    return sum(steps) / len(steps) if steps else 0


def _guess_roles(table: Table) -> dict[str, int]:
    """For the example in a refusal: time and travel run steadily on, and a load rises and falls."""
    columns = [column for column in table.numeric_columns if len(set(table.sampled(column))) > 1]
    if not columns:
        return {}
    load = min(reversed(columns), key=lambda column: _share_rising(table, column))
    steady = [column for column in columns if column != load and _share_rising(table, column) > 0.9]
    return {"force": load} | dict(zip(("extension", "time"), reversed(steady[:2]), strict=False))
