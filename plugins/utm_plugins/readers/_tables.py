"""Finding the tables of numbers in lines of text."""

import re
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from statistics import median_low

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from utm_ophyd import RefusedError

from . import _words
from ._cells import GROUPING_MARKS, find_separator, is_missing, is_number, is_quantity, split_cells
from ._text import Sheet

FEWEST_ROWS = 5
MOST_HEADER_LINES = 1_000
_MOST_GAPS = 100_000
_MOST_TABLES = 2_000
_MOST_COLUMNS = 2_000
_SAMPLED_LINES = 120
_STARTS_SOMETHING = rf"{_words.SPECIMEN}|\b(start|tare|test|mode)\b|[\t;,|(\[].*[\t;,|)\]]"
Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Table:
    """Rows of numbers, and the text between them and the table before."""

    sheet: Sheet
    separator: str
    text: list[str]
    rows: Rows  # places in the sheet's lines
    skipped: tuple[int, ...] = ()  # lines of text among the rows

    @cached_property
    def sample(self) -> list[list[str]]:
        """The cells of rows from all over the table."""
        return [split_cells(line, self.separator) for line in self.sheet.pick(_spread(self.rows))]

    @cached_property
    def width(self) -> int:
        return median_low(map(len, self.sample))

    @cached_property
    def numeric_columns(self) -> list[int]:
        """Those that hold more numbers than words."""
        counts = [0] * max(map(len, self.sample))
        for cells in self.sample:
            for index, cell in enumerate(cells):
                counts[index] += 1 if is_quantity(cell) else 0 if is_missing(cell) else -1
        return [index for index, count in enumerate(counts) if count > 0]

    def sampled(self, column: int) -> list[str]:
        return [cells[column] for cells in self.sample if column < len(cells) and not is_missing(cells[column])]


def find_tables(sheet: Sheet, separator: str | None, skip: int = 0) -> tuple[list[Table], list[str]]:
    """Every table after the first `skip` lines, and the text after the last. Blank lines count for nothing."""
    sample = [line for line in sheet.pick(_spread(np.arange(skip, len(sheet.lines)))) if line.strip(' \t\n,;|"')]
    separator = sheet.separator or separator or _separator(sample)
    is_row = _matches(sheet.lines, _row_pattern(separator, _rows_start_with_words(sample, separator)))
    is_row[:skip] = False
    others = skip + np.flatnonzero(~is_row[skip:])
    texts = others[_matches(pc.filter(sheet.lines[skip:], _as_mask(~is_row[skip:])), r'[^\s,;|"]')]
    rows = np.flatnonzero(is_row)
    # Each run of text stands before the row with this place in `rows`.
    places, firsts = np.unique(np.searchsorted(rows, texts), return_index=True)
    if len(places) > _MOST_GAPS:
        raise RefusedError(f"text interrupts its numbers more than {_MOST_GAPS:,} times. Export the table alone.")
    gaps = {0: texts[:0]} | dict(zip(places.tolist(), np.split(texts, firsts[1:]), strict=False))
    after = gaps.pop(len(rows), texts[:0])

    starts: list[int] = []
    skipped: dict[int, list[int]] = {}
    for place, gap in gaps.items():
        if place and _is_interjection(sheet, separator, gap, rows[place - 1 : place + 1]):
            skipped.setdefault(starts[-1], []).extend(gap.tolist())
        else:
            starts.append(place)
    tables: list[Table] = []
    text: list[str] = []
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=False):
        text += sheet.pick(gaps[start][-MOST_HEADER_LINES:])
        table = Table(sheet, separator, _joined(text[-MOST_HEADER_LINES:], separator), rows[start:stop])
        # A few lines with numbers in them belong to the header block, unless they go on from the table before.
        if stop - start < FEWEST_ROWS and not (tables and _are_alike(sheet, separator, rows[start - 1 : start + 1])):
            text += sheet.pick(table.rows)
            continue
        if table.width > _MOST_COLUMNS:
            raise RefusedError(f"it has more than {_MOST_COLUMNS:,} columns. Export one row for each sample.")
        table = _without_lone_numbers_above(replace(table, skipped=tuple(skipped.get(start, ()))))
        tables.append(replace(table, text=[*table.text, sheet.headings]) if sheet.headings else table)
        if len(tables) > _MOST_TABLES:
            raise RefusedError(f"it holds more than {_MOST_TABLES:,} tables. Export fewer specimens at a time.")
        text = []
    return tables, _joined((text + sheet.pick(after[:MOST_HEADER_LINES]))[:MOST_HEADER_LINES], separator)


def _spread(rows: Rows) -> Rows:
    """The first rows, where numbers are small, and some from all over."""
    return np.concatenate([rows[:10], rows[10 :: len(rows) // _SAMPLED_LINES + 1]])


def _matches(lines: object, pattern: str) -> NDArray[np.bool_]:
    found = pc.match_substring_regex(lines, pattern)
    if not len(found):
        return np.zeros(0, bool)
    return np.unpackbits(np.frombuffer(found.buffers()[1], np.uint8), count=len(found), bitorder="little").view(bool)


def _as_mask(values: NDArray[np.bool_]) -> object:
    """By hand, as Arrow's own conversions import pandas, which takes longer than the reading."""
    return pa.Array.from_buffers(pa.bool_(), len(values), [None, pa.py_buffer(np.packbits(values, bitorder="little"))])


def _separator(sample: list[str]) -> str:
    separator = find_separator(sample)
    words = [line for line in sample[:10] if not is_number(line.strip())]
    # One column with decimal commas, under its one heading.
    is_one_column = words and "," not in words[-1] and 2 * sum(is_number(line.strip()) for line in sample) > len(sample)
    return "\t" if separator == "," and is_one_column and len(re.findall(r"[(\[]", words[-1])) == 1 else separator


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
    end = r"([eE][-+−]?\d+)?( ?%)?"
    number = rf'{pad}([-+−]?[.,]?\d[\d{digits}]*{end}|" *[-+−]?[.,]?\d[\d.,{GROUPING_MARKS}]*{end} *"){pad}'
    stamp = rf'{pad}"?\d+[-:./]\d+[-:./]\d[-\d:./+TZAPM{" " * (separator != " ")}]*(,\d+)?"?{pad}'
    empty = rf'{pad}"?((?i:nan|#?n/?a)|-+)?"?{pad}'
    start = f"(^|{mark})" if may_start_with_words else f"^({empty}{mark})*"
    unit = rf'{pad}"?(?i:[km]?N|lbf?|kgf?|gf?|ozf)"?{pad}'
    two_numbers = rf"{start}({number}|{stamp}){mark}(.*{mark})?{number}({mark}|\n|$)"
    return rf"{two_numbers}|^({empty}{mark})*{number}({mark}({empty}|{unit}))*\n?$"


def _is_interjection(sheet: Sheet, separator: str, gap: Rows, around: Rows) -> bool:
    """Whether the text is a logger's remark, and not the headings or the title of something new."""
    return len(gap) < 20 and all(map(_is_remark, sheet.pick(gap))) and _are_alike(sheet, separator, around)


def _is_remark(line: str) -> bool:
    return _is_remark_without_digits(re.sub(r"\d", "", line).strip(' \t\n,;|"'))


@lru_cache(maxsize=256)
def _is_remark_without_digits(line: str) -> bool:
    return not (re.search("[\t;,|]", line) or _words.says(line, f"{_STARTS_SOMETHING}|{_words.FORCE}"))


def _are_alike(sheet: Sheet, separator: str, pair: Rows) -> bool:
    one, other = (list(map(is_number, split_cells(line, separator))) for line in sheet.pick(pair))
    return one == other


def _without_lone_numbers_above(table: Table) -> Table:
    """A specimen's number, or a count of the rows, may stand on the line above the first."""
    lone = 0
    for cells in table.sample[: min(3, len(table.rows) - 1)] if table.width > 1 else ():
        if len(cells) > 1:
            break
        lone += 1
    return replace(table, rows=table.rows[lone:]) if lone else table


def _joined(lines: list[str], separator: str) -> list[str]:
    """A quoted cell may run over several lines."""
    joined: list[str] = []
    place = 0
    while place < len(lines):
        length = 1
        if lines[place].count('"') % 2 and re.search(rf'(^|[{separator}])"[^"]*$', lines[place]):
            ends = (count for count in range(2, 12) if "".join(lines[place : place + count]).count('"') % 2 == 0)
            length = next(ends, 1)
        joined.append(" ".join(line.rstrip("\n") for line in lines[place : place + length])[:100_000])
        place += length
    return joined
