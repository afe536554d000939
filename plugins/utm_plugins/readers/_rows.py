"""Telling the lines that are rows of numbers from those that are text."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrow import content_and_offsets, matches, take
from ._cells import GROUPING_MARKS, is_missing, is_number, split_cells

_LINES_PER_CHUNK = 10_000


def find_rows(lines: Any, separator: str, sample: list[str]) -> NDArray[np.bool_]:
    pattern = _row_pattern(separator, _rows_start_with_words(sample, separator))
    is_plain = np.concatenate(
        [
            _is_plain(lines[start : start + _LINES_PER_CHUNK], separator)
            for start in range(0, len(lines), _LINES_PER_CHUNK)
        ]
    )
    # The pattern is the judge, but it is slow: it is spared the lines in the midst of plain numbers.
    is_row: NDArray[np.bool_] = is_plain & np.append(False, is_plain[:-1]) & np.append(is_plain[1:], False)
    doubtful = np.flatnonzero(~is_row)
    if 2 * len(doubtful) > len(lines):
        return matches(lines, pattern)
    is_row[doubtful] = matches(take(lines, doubtful), pattern)
    return is_row


def _is_plain(lines: Any, separator: str) -> NDArray[np.bool_]:
    """Whether each line starts with a number, and has no letter but an exponent's."""
    codes, offsets = content_and_offsets(lines)
    first = offsets[:-1] + ((codes[offsets[:-1]] == ord("-")) & (np.diff(offsets) > 1))
    is_plain: NDArray[np.bool_] = (codes[first] >= ord("0")) & (codes[first] <= ord("9"))
    letters = np.flatnonzero((codes > ord("9")) & (codes != ord(separator)) & (codes | 32 != ord("e")))
    is_plain[np.searchsorted(offsets, letters, side="right") - 1] = False
    return is_plain


def _rows_start_with_words(sample: list[str], separator: str) -> bool:
    """As with a specimen's name in the first column. Otherwise a row that starts with a word is a total or a note."""
    rows = [[cell for cell in split_cells(line, separator) if not is_missing(cell)] for line in sample]
    rows = [cells for cells in rows if sum(map(is_number, cells)) > 1]
    return 2 * sum(not re.match(r"[-+−.,]?\d", cells[0]) for cells in rows) > len(sample)


def _row_pattern(separator: str, may_start_with_words: bool) -> str:
    """A line with two numbers in cells of their own; or one number with no words, or beside a clock or a unit."""
    mark = "[ \t]" if separator == " " else f"[{separator}]"
    pad = "" if separator == " " else " *" if separator == "\t" else "[ \t]*"
    digits = "".join(character for character in ".," + GROUPING_MARKS if character != separator)
    end = r"([eE][-+−]?\d+)?( ?(%|m?s|[km]?N|mm|MPa))?"
    number = rf'{pad}([-+−]?[.,]?\d[\d{digits}]*{end}|" *[-+−]?[.,]?\d[\d.,{GROUPING_MARKS}]*{end} *"){pad}'
    stamp = rf'{pad}"?\d+[-:./]\d+[-:./]\d[-\d:./+TZAPM{" " * (separator != " ")}]*(,\d+)?"?{pad}'
    empty = rf'{pad}"?((?i:nan|#?n/?a)|-+)?"?{pad}'
    start = f"(^|{mark})" if may_start_with_words else f"^({empty}{mark})*"
    unit = rf'{pad}"?(?i:[km]?N|lbf?|kgf?|gf?|ozf)"?{pad}'
    two_numbers = rf"{start}({number}|{stamp}){mark}(.*{mark})?{number}({mark}|\n|$)"
    # A damaged first number must not make text of its row, which could then pass for a line of the header.
    damaged = rf'^{pad}"?[-+]?\d[^ {separator}]*{mark}{number}{mark}{number}({mark}|\n|$)'
    return rf"{two_numbers}|{damaged}|^({empty}{mark})*{number}({mark}({empty}|{unit}))*\n?$"
