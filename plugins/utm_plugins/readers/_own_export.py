"""The CSV that `utm export` writes. Its columns and header are known, so nothing is guessed."""

import csv
from typing import Any

import numpy as np

from utm_ophyd import Curve, RefusedError, Specimen

from ._cells import is_number
from ._headings import find_headings
from ._tables import Table

_FORMAT = "utm-ophyd-csv"
_VERSION = "1"
# `strain` is left out: it is only extension over free length, which the user may yet correct.
_COLUMNS = {
    "elapsed": "time", "force": "force", "stress": "stress", "extension": "extension",
    "torque": "torque", "twist": "angle", "segment": "segment", "cycle": "cycle",
}  # fmt: skip
_TEXTS = ("name", "material", "type")
_SIZES = (
    "width", "thickness", "diameter", "inner_diameter", "gauge_length", "grip_distance", "narrow_length", "span",
    "area",
)  # fmt: skip
_MOST_COMMENT_LINES = 20_000


def read_comments(lines: Any) -> tuple[dict[str, str], int] | None:
    """The export's "# key,value" entries and the number of lines they take; None for any other file."""
    head = lines[:_MOST_COMMENT_LINES].to_pylist()
    marker = next((line for line in head if line.lstrip('"').startswith("# format") and _FORMAT in line), None)
    if marker is None:
        return None
    # A spreadsheet may have saved it again with another separator.
    separator = next((mark for mark in ";\t" if mark in marker), ",")
    rows = csv.reader(head, delimiter=separator)
    entries, length = {}, 0
    try:
        for row in rows:
            if any(row) and not row[0].startswith("#"):
                break
            length = rows.line_num
            if len(row) > 1:
                entries[_unescape(row[0].removeprefix("#").strip())] = _unescape(row[1])
    except csv.Error:
        raise RefusedError("its header is damaged. Export the run again.") from None
    if entries.get("format") != f"{_FORMAT} {_VERSION}":
        raise RefusedError(f"its format is not {_FORMAT} {_VERSION}. Upgrade utm-ophyd, or export the run again.")
    return entries, length


def own_curve(source: str, entries: dict[str, str], tables: list[Table]) -> Curve:
    """The run that was exported."""
    if len(tables) > 1:
        raise RefusedError(f"text interrupts its rows after line {tables[0].cells.index[-1]}. Export the run again.")
    headings, _ = find_headings(tables[0].text, tables[0].separator)
    columns: dict[str, Any] = {
        _COLUMNS[name]: tables[0].numbers(heading.index) * heading.factor
        for heading in headings
        if (name := heading.name.lower()) in _COLUMNS
    }
    if not columns.keys() & {"force", "torque"}:
        raise RefusedError("its row of column names is missing. Export the run again.")
    columns = {role: values for role, values in columns.items() if not np.isnan(values).all()}
    lost_samples = entries.get("lost_samples") or "0"
    if not lost_samples.isdecimal():
        raise RefusedError(f"its lost_samples, {lost_samples!r}, is not a count. Export the run again.")
    return Curve(
        source=source,
        specimen=_specimen(entries),
        test=entries.get("test") or None,
        standard=entries.get("standard") or None,
        end_reason=entries.get("end_reason") or None,
        lost_samples=int(lost_samples),
        compliance_removed=entries.get("compliance_removed", "").lower() == "true",
        warnings=("The data is from a simulated machine.",) * (entries.get("simulated", "").lower() == "true"),
        **columns,
    )


def _specimen(entries: dict[str, str]) -> Specimen:
    details = {key: entries[key] for key in (*_TEXTS, *_SIZES) if entries.get(key)}
    details |= {key: details[key].replace(",", ".") for key in _SIZES if is_number(details.get(key, ""))}
    meta = {key.removeprefix("meta:"): value for key, value in entries.items() if key.startswith("meta:")}
    return Specimen(**details, meta=meta)


def _unescape(text: str) -> str:
    """Drop the apostrophe that keeps a spreadsheet from taking text for a formula."""
    return text[1:] if text.startswith(("'=", "'+", "'-", "'@")) else text
