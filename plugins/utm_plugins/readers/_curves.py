"""From a file to its curves, one for each specimen."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from utm_ophyd import Curve, RefusedError

from ._channels import Channel, Findings
from ._columns import assign_columns
from ._force_log import is_force_log, read_force_log
from ._header_block import HeaderBlock
from ._headings import Heading
from ._labelled_rows import as_plain_rows
from ._own_export import own_curve, own_workbook
from ._record_headers import read_headers
from ._records import NoCurve, Record, read_tables
from ._settings import ROLES, Settings, parse_settings
from ._specimens import one_for_each_specimen
from ._tables import FEWEST_ROWS, MOST_HEADER_LINES, find_tables
from ._text import Sheet, read_head, read_text
from ._workbook import SIGNATURES, read_workbook

_NO_TABLE = f"it holds no curve (a table of {FEWEST_ROWS} or more rows of numbers). Export the test's raw data."
_MOST_UNUSED_NAMED = 8


def read_curves(path: Path, columns: Sequence[str]) -> list[Curve]:
    """The curves in a file. Whatever cannot be read safely is refused."""
    settings = parse_settings(columns)
    try:
        with np.errstate(all="ignore"):
            curves = _read(path, settings)
    except OSError as error:
        raise RefusedError(f"Cannot read {path.name}: {error.strerror}. Check the path and its permissions.") from None
    except RefusedError as error:
        raise RefusedError(f"Cannot read {path.name}: {error}") from None
    if len(curves) == 1:
        return curves
    return [replace(curve, source=f"{path.name} #{number}") for number, curve in enumerate(curves, 1)]


def _read(path: Path, settings: Settings) -> list[Curve]:
    head = read_head(path)
    if head.startswith(SIGNATURES):
        sheets, others = read_workbook(path, settings.sheet)
    else:
        sheets, others = [read_text(path, head, settings.encoding)], []
    whole = sheets[0] if len(sheets) == 1 and not others else own_workbook([*sheets, *others]) or sheets[0]
    if exported := own_curve(path.name, whole, settings):
        return [exported]
    records: list[Record] = []
    refusals: list[tuple[Sheet, RefusedError]] = []
    for sheet in sheets:
        try:
            records += _records(as_plain_rows(sheet), settings)
        except RefusedError as error:
            if len(sheets) > 1 and not isinstance(error, NoCurve):
                raise RefusedError(f"in {sheet.origin}, {error} Or choose a sheet with --column sheet=NAME.") from None
            refusals.append((sheet, error))
    if not records:
        raise max(refusals, key=lambda each: len(each[0].lines))[1] if refusals else RefusedError(_NO_TABLE)
    # A workbook keeps its specimens' sizes on a sheet of their own.
    notes = [sheet for sheet in (*others, *(sheet for sheet, _ in refusals)) if len(sheet.lines) < MOST_HEADER_LINES]
    shared = [line.rstrip("\n") for sheet in notes for line in sheet.lines.to_pylist() if line.strip()]
    headers = read_headers(records, shared)
    return [_curve(path.name, record, header, settings) for record, header in zip(records, headers, strict=True)]


def _records(sheet: Sheet, settings: Settings) -> list[Record]:
    tables, footer = find_tables(sheet, settings.separator)
    if tables and is_force_log(tables):
        records = read_force_log(tables, settings)
    else:
        records = one_for_each_specimen(read_tables(tables, settings))
    if not records:
        raise NoCurve(_NO_TABLE)
    if len(records) == 1:
        records[0].header = [*records[0].header, *footer]
    return records


def _curve(source: str, record: Record, header: HeaderBlock, settings: Settings) -> Curve:
    read = {channel.heading.index for channel in record.channels}
    unread = [each for each in record.headings if each.index not in read and each.index in record.table.numeric_columns]
    found = assign_columns(record.channels, unread, header, settings)
    _add_steady_columns(found, record, settings)
    used = {channel.heading.index for channel in found.chosen.values()}
    unused = [each for each in record.headings if each.index not in used and record.table.sampled(each.index)]
    listed = ", ".join(map(str, unused[:_MOST_UNUSED_NAMED])) + ", and more" * (len(unused) > _MOST_UNUSED_NAMED)
    columns: dict[str, Any] = {role: channel.values for role, channel in found.chosen.items()}
    return Curve(
        source=source,
        specimen=header.specimen,
        test=header.test,
        standard=header.standard,
        strain_source=found.strain_source,
        warnings=tuple(dict.fromkeys((*record.warnings, *header.warnings, *found.warnings))),
        reading=(
            *record.reading,
            *(_describe(role, found) for role in ROLES if role in found.chosen),
            *([f"not used: {listed}"] if unused else []),
            *header.reading,
        ),
        **columns,
    )


def _add_steady_columns(found: Findings, record: Record, settings: Settings) -> None:
    """Time from the period between rows, and travel from the speed."""
    period, speed = settings.period or record.period, settings.speed or record.speed
    if period and "time" not in settings.unwanted and (settings.period or "time" not in found.chosen):
        found.chosen["time"] = Channel(
            Heading(-1, ""), np.arange(len(record), dtype=np.float64) * period, f"a row every {period:g} s"
        )
    if speed and "extension" not in settings.unwanted:
        if "time" not in found.chosen:
            raise RefusedError("a speed gives travel only with a time. Add --column period=SECONDS.")
        time = found.chosen["time"].values
        travel = (time - np.fmin.reduce(time)) * speed / 60
        found.chosen["extension"] = Channel(Heading(-1, ""), travel, f"the time at {speed:g} mm/min")


def _describe(role: str, found: Findings) -> str:
    channel = found.chosen[role]
    heading = channel.heading
    parts = [
        str(heading) if heading.index >= 0 else "",
        "a ratio" if heading.kind == "none" else f"in {heading.unit}" if heading.unit and heading.kind else "",
        channel.note,
        f"from the {found.strain_source}" if role == "strain" else "",
        "as --column says" if heading.role else "",
    ]
    return f"{role.replace('_', ' ')}: {', '.join(filter(None, parts))}"
