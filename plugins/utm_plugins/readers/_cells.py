"""Cells and numbers: the separator and the decimal mark."""

import csv
import re
from collections.abc import Iterable

from utm_ophyd import RefusedError

# In order of preference: decimal commas make any row look comma-separated too.
_SEPARATORS = ("\t", ";", "|", " ", ",")
GROUPING_MARKS = "'\u2019 \u00a0\u202f"
_NUMBER = re.compile(rf"[-+−]?(?:\d+(?:[.,{GROUPING_MARKS}]\d{{3}})*[.,]?\d*|[.,]\d+)(?:[eE][-+−]?\d+)?")
_LONGEST_NUMBER = 40


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of one line, without quotes and padding."""
    line = line.strip() if separator == " " else line.rstrip("\n")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def is_number(cell: str) -> bool:
    """Whether the cell is a number in any country's spelling."""
    return len(cell) <= _LONGEST_NUMBER and _NUMBER.fullmatch(cell) is not None


def find_separator(lines: list[str]) -> str:
    """The separator that leaves the most numbers and the least text."""

    def score(separator: str) -> float:
        total = 0.0
        for line in lines:
            cells = [cell for cell in split_cells(line, separator) if cell]
            numbers = sum(map(is_number, cells))
            if numbers >= 2:
                total += numbers - 0.1 * (len(cells) - numbers)
        return total

    scores = {separator: score(separator) for separator in _SEPARATORS}
    # Digits grouped by spaces would outscore the separator that stands between the numbers.
    if any(scores[separator] > 0.5 * scores[" "] for separator in _SEPARATORS[:3]):
        del scores[" "]
    return max(scores, key=scores.__getitem__)


def find_decimal_mark(cells: Iterable[str], separator: str) -> str:
    """The point or the comma, from numbers in which it cannot be grouping thousands."""
    certain: dict[str, str] = {}
    doubtful = None
    for cell in filter(is_number, cells):
        marks = re.findall(r"[.,]", cell)
        if len(set(marks)) == 1 and re.fullmatch(r"[-+−]?[1-9]\d{0,2}([.,]\d{3})+", cell):
            doubtful = cell
        elif marks:
            certain.setdefault(marks[-1], cell)
    if len(certain) == 2:
        raise RefusedError(f"it mixes decimal marks ({certain['.']} and {certain[',']}). Save it with one of them.")
    if not certain and doubtful and ("," in doubtful or separator == ";"):
        raise RefusedError(f"{doubtful} may hold a decimal mark or group thousands. Save it without grouping.")
    return next(iter(certain), ".")
