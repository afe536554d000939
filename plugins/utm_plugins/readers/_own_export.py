"""The CSV or workbook that `utm export` writes. Its columns and header are known, so nothing is guessed."""

import csv
import re
from typing import Any

import numpy as np

from utm_ophyd import Curve, RefusedError, Specimen
from utm_ophyd._reading import CURVE_FIELDS, MACHINE_COLUMNS, SIMULATED, curve_columns

from ._cells import is_number, split_cells
from ._headings import make_heading, with_choices
from ._numbers import check_last_row, read_numbers
from ._records import decimal_mark
from ._settings import Settings
from ._tables import find_tables
from ._text import Sheet, split_lines

_FORMAT = "utm-ophyd-csv"
_VERSION = "1"
_TEXTS = ("name", "material", "type")
_SIZES = (
    "width", "thickness", "diameter", "inner_diameter", "gauge_length", "grip_distance", "narrow_length", "span",
    "area",
)  # fmt: skip
_OPTICAL = ("camera_strain", "camera_transverse_strain")
_MOST_TITLE_LINES = 20
_MOST_COMMENT_LINES = 20_000
_AGAIN = "Export the run again."


def own_workbook(sheets: list[Sheet]) -> Sheet | None:
    """Its sheets joined up as the CSV is; None for any other workbook."""
    about: list[str] = next((sheet.lines.to_pylist() for sheet in sheets if sheet.name == "about"), [])
    pages = [sheet.lines.to_pylist() for sheet in sheets if (sheet.name or "").startswith("samples")]
    if not (pages and any(line.startswith(f"format\t{_FORMAT}") for line in about)):
        return None
    # The units in the headings stand, since a user who converts a column changes those.
    headings = [re.fullmatch(r"(.*?)(?: \((.*)\))?", cell) for cell in pages[0][0].rstrip("\n").split("\t")]
    units = [f"# unit:{each[1]}\t{each[2]}\n" for each in headings if each and each[2]]
    names = "\t".join(each[1] for each in headings if each) + "\n"
    lines = [*(f"# {line}" for line in about[1:]), *units, names, *(line for page in pages for line in page[1:])]
    return Sheet(split_lines("".join(lines).encode()), "the workbook", None, "\t", ".")


def own_curve(source: str, sheet: Sheet, settings: Settings) -> Curve | None:
    """The run that was exported; None for any other file."""
    head = sheet.lines[:_MOST_TITLE_LINES].to_pylist()
    marker = next((line for line in head if line.lstrip('" ').startswith("# format") and _FORMAT in line), None)
    if marker is None:
        return None
    # A spreadsheet may have saved it again with another separator.
    separator = next((mark for mark in ";\t" if mark in marker), ",")
    entries, length = _comments(sheet, head.index(marker), separator)
    tables, _ = find_tables(sheet, None, skip=length)
    if not tables:
        raise RefusedError("it holds no curve: the run has too few samples, or the file is cut off.")
    table = tables[0]
    if len(tables) > 1 or table.skipped:
        raise RefusedError(f"text interrupts its rows after line {min([*table.skipped, table.rows[-1] + 1])}. {_AGAIN}")
    rows = [[name.lower().replace(" ", "_") for name in split_cells(line, table.separator)] for line in table.text]
    names = max(rows, key=lambda row: len(CURVE_FIELDS.keys() & row), default=[])
    measured = entries["measured"].split() if "measured" in entries else MACHINE_COLUMNS
    places = {name: place for place, name in enumerate(names) if name in (*measured, *_OPTICAL)}
    if not (places.keys() >= set(measured) if "measured" in entries else places.keys() & {"force", "torque"}):
        raise RefusedError(f"it lacks a column of force, or another that was measured. {_AGAIN}")
    headings = [make_heading(place, name, entries.get(f"unit:{name}", "")) for place, name in enumerate(names)]
    chosen = [heading for heading in with_choices(headings, table, settings) if heading.role]
    used = sorted({*places.values(), *(heading.index for heading in chosen)})
    warnings = [value for key, value in entries.items() if key.startswith("warning:")]
    warnings += filter(
        None, [check_last_row(table, used), SIMULATED * (entries.get("simulated", "").lower() == "true")]
    )
    numbers = read_numbers(table, used, decimal_mark(table, settings) or ".", len(names))
    columns: dict[str, Any] = curve_columns(
        {name: numbers[place] * headings[place].factor for name, place in places.items()}
    )
    if "camera_strain" in places:
        columns |= {name.removeprefix("camera_"): numbers[places[name]] for name in _OPTICAL if name in places}
        columns["strain_source"] = "camera"
    columns |= {str(heading.role): numbers[heading.index] * heading.factor for heading in chosen}
    end_reason = entries.get("end_reason") or None
    if (samples := _count(entries, "samples")) > len(table.rows):
        warnings.append(f"The file has {len(table.rows)} of the run's {samples} samples: it is cut off, or was edited.")
        end_reason = None
    return Curve(
        source=source,
        specimen=_specimen(entries),
        test=entries.get("test") or None,
        standard=entries.get("standard") or None,
        end_reason=end_reason,
        lost_samples=_count(entries, "lost_samples"),
        compliance_removed=entries.get("compliance_removed", "").lower() == "true",
        warnings=tuple(dict.fromkeys(warnings)),
        reading=(f"file: an export of run {entries.get('uid', '')[:8]}, with the columns {', '.join(places)}",),
        **{
            role: values
            for role, values in columns.items()
            if role not in settings.unwanted and (isinstance(values, str) or not np.isnan(values).all())
        },
    )


def _comments(sheet: Sheet, start: int, separator: str) -> tuple[dict[str, str], int]:
    """The "# key,value" entries, and the line that follows them."""
    lines = (line.as_py() for line in sheet.lines[start : start + _MOST_COMMENT_LINES])
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    entries, length = {}, 0
    try:
        for row in rows:
            if any(map(str.strip, row)) and not row[0].startswith("#"):
                break
            length = rows.line_num
            if len(row) > 1:
                entries[_unescape(row[0].removeprefix("#").strip())] = _unescape(row[1].strip())
    except csv.Error:
        raise RefusedError(f"its header is damaged. {_AGAIN}") from None
    if entries.get("format") != f"{_FORMAT} {_VERSION}":
        raise RefusedError(f"its format is not {_FORMAT} {_VERSION}. Upgrade utm-ophyd, or export the run again.")
    return entries, start + length


def _count(entries: dict[str, str], key: str) -> int:
    text = (entries.get(key) or "0").removesuffix(".0")  # as a workbook holds it
    if not text.isdecimal() or len(text) > 15:
        raise RefusedError(f"its {key}, {text[:20]!r}, is not a count. {_AGAIN}")
    return int(text)


def _specimen(entries: dict[str, str]) -> Specimen:
    details = {key: entries[key] for key in (*_TEXTS, *_SIZES) if entries.get(key)}
    details |= {key: details[key].replace(",", ".") for key in _SIZES if is_number(details.get(key, ""))}
    meta = {key.removeprefix("meta:"): value for key, value in entries.items() if key.startswith("meta:")}
    return Specimen(**details, meta=meta)


def _unescape(text: str) -> str:
    """Drop the apostrophe that keeps a spreadsheet from taking text for a formula."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text
