"""Cells and numbers: the separator and the decimal mark."""

import csv
import math
import re
from collections.abc import Iterable

from utm_ophyd import RefusedError

from ._units import is_unit

# In order of preference: decimal commas make any row look comma-separated too.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", " ": "spaces", ",": "commas"}
GROUPING_MARKS = "'\u2019 \u00a0\u202f"
_NUMBER = re.compile(rf"[-+−]?(?:\d+(?:[.,{GROUPING_MARKS}]\d{{3}})*[.,]?\d*|[.,]\d+)(?:[eE][-+−]?\d+)?")
_NUMBER_THEN_TEXT = re.compile(r"([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?)\s*([^\d.,\s].*)")
_MAY_BE_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{GROUPING_MARKS}{other}]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_MISSING = re.compile(r"(?i)|[-–—*]+|[-+]?(nan|inf|infinity)|#?n[/.]?a\.?|null|none|#[a-z/0]+[!?]")
CLOCK = re.compile(r"(?:(\d{1,4}[-./]\d\d?[-./]\d{1,4})[ T]+)?(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?) ?([AaPp][Mm])?Z?")
_LONGEST_NUMBER = 40


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of one line, without quotes and padding."""
    line = line.strip().replace("\t", " ") if separator == " " else line.rstrip("\n")
    if '"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any country's spelling."""
    return len(cell) <= _LONGEST_NUMBER and _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def split_number(cell: str) -> tuple[str, str]:
    """ "12.5 mm" as the number and the rest; any other cell stays whole."""
    match = None if is_number(cell) or len(cell) > 2 * _LONGEST_NUMBER else _NUMBER_THEN_TEXT.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")


def is_quantity(cell: str) -> bool:
    """Whether the cell is a number, alone or with its unit."""
    number, rest = split_number(cell)
    return is_number(number) and (not rest or is_unit(rest))


def to_number(cell: str, decimal_mark: str) -> float:
    """NaN for a missing reading. Raises ValueError for any other text."""
    if "_" not in cell and (decimal_mark == "." or "." not in cell):
        try:
            return float(cell.replace(decimal_mark, "."))
        except ValueError:
            pass
    if is_missing(cell):
        return math.nan
    if "−" in cell:
        return to_number(cell.replace("−", "-"), decimal_mark)
    if not _GROUPED[decimal_mark].fullmatch(cell):
        raise ValueError(cell)
    return float(re.sub(rf"[^-\d{decimal_mark}]", "", cell).replace(decimal_mark, "."))


def find_separator(lines: list[str]) -> str:
    """The separator that leaves the most numbers and the least text."""

    def score(separator: str) -> float:
        total = 0.0
        for line in lines:
            cells = [cell for cell in split_cells(line, separator) if cell] if separator in line else []
            numbers = sum(is_quantity(cell) or CLOCK.fullmatch(cell) is not None for cell in cells)
            if numbers and len(cells) > 1:
                total += numbers - 0.1 * (len(cells) - numbers)
        return total

    scores = {separator: score(separator) for separator in SEPARATORS}
    # Spaces and commas also stand inside numbers, and would outscore what stands between them.
    for separator in "\t;|":
        if scores[separator] > 0.3 * max(scores.values()):
            return max("\t;|", key=scores.__getitem__)
    if sum(map(is_number, map(str.strip, lines))) > len(lines) / 2 and max(scores.values()) < len(lines) / 2:
        return "\t"  # one column
    return "," if sum(", " in line for line in lines) > len(lines) / 2 else max(scores, key=scores.__getitem__)


def find_decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The point or the comma, from numbers in which it cannot be grouping thousands. None if there are no decimals."""
    certain: dict[str, str] = {}
    doubtful = None
    for cell in filter(is_number, cells):
        marks = re.findall(r"[.,]", cell)
        if _MAY_BE_GROUPED.fullmatch(cell):
            doubtful = cell
        elif len(marks) > 1 and len(set(marks)) == 1:
            certain.setdefault("," if marks[0] == "." else ".", cell)
        elif marks:
            certain.setdefault(marks[-1], cell)
    if len(certain) == 2:
        raise RefusedError(f"it mixes decimal marks ({certain['.']} and {certain[',']}). Save it with one of them.")
    if not certain and doubtful and ("," in doubtful or separator == ";"):
        raise RefusedError(
            f"{doubtful} may hold a decimal mark or group thousands. "
            "Say which with --column decimal=comma or --column decimal=point."
        )
    return next(iter(certain), "." if doubtful else None)
