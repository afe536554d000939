"""Finding the tables of numbers in lines of text."""

import re
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from statistics import median_low

import numpy as np

from utm_ophyd import RefusedError

from . import _words
from ._arrow import Rows, matches, take
from ._cells import find_separator, is_missing, is_number, is_quantity, split_cells
from ._rows import find_rows
from ._text import Sheet

FEWEST_ROWS = 5
MOST_HEADER_LINES = 1_000
_MOST_GAPS = 100_000
_MOST_TABLES = 2_000
_MOST_COLUMNS = 2_000
_SAMPLED_LINES = 120
_MOST_CHARACTERS_SAMPLED = 1_000
_MOST_BLOCKS_READ_APART = 50
_OF_A_SPECIMEN = f"{_words.SPECIMEN}|{_words.WIDTH}|{_words.DIAMETER}|{_words.AREA}"
_STARTS_SOMETHING = rf"{_words.SPECIMEN}|\b(start|tare|test|mode)\b|[\t;,|(\[].*[\t;,|)\]]"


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
    sample = [line[:_MOST_CHARACTERS_SAMPLED] for line in sample]
    separator = sheet.separator or separator or _separator(sample)
    is_row = find_rows(sheet.lines, separator, sample)
    is_row[:skip] = False
    others = skip + np.flatnonzero(~is_row[skip:])
    texts = others[matches(take(sheet.lines, others), r'[^\s,;|"]')]
    rows = np.flatnonzero(is_row)
    # Each run of text stands before the row with this place in `rows`.
    places = np.searchsorted(rows, texts)
    firsts = np.flatnonzero(np.diff(places, prepend=-1))
    places = places[firsts]
    if len(places) > _MOST_GAPS:
        raise RefusedError(f"text interrupts its numbers more than {_MOST_GAPS:,} times. Export the table alone.")
    gaps = {0: texts[:0]} | dict(zip(places.tolist(), np.split(texts, firsts[1:]), strict=False))
    after = gaps.pop(len(rows), texts[:0])

    starts: list[int] = []
    skipped: dict[int, list[int]] = {}
    pages = _page_breaks(sheet, gaps) if len(gaps) > _MOST_BLOCKS_READ_APART else set()
    for place, gap in gaps.items():
        if place in pages:
            continue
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
        table = _trimmed(replace(table, skipped=tuple(skipped.get(start, ()))))
        tables.append(replace(table, text=[*table.text, sheet.headings]) if sheet.headings else table)
        if len(tables) > _MOST_TABLES:
            raise RefusedError(f"it holds more than {_MOST_TABLES:,} tables. Export fewer specimens at a time.")
        text = []
    return tables, _joined((text + sheet.pick(after[:MOST_HEADER_LINES]))[:MOST_HEADER_LINES], separator)


def _spread(rows: Rows) -> Rows:
    """The first rows, where numbers are small, and some from all over."""
    return np.concatenate([rows[:10], rows[10 :: len(rows) // _SAMPLED_LINES + 1]])


def _separator(sample: list[str]) -> str:
    separator = find_separator(sample)
    words = [line for line in sample[:10] if not is_number(line.strip())]
    # One column with decimal commas, under its one heading.
    is_one_column = words and "," not in words[-1] and 2 * sum(is_number(line.strip()) for line in sample) > len(sample)
    return "\t" if separator == "," and is_one_column and len(re.findall(r"[(\[]", words[-1])) == 1 else separator


def _page_breaks(sheet: Sheet, gaps: dict[int, Rows]) -> set[int]:
    """Where a logger repeats its headings with each buffer: the text that came before, and nothing of a specimen."""
    texts = {place: re.sub(r"\d+", "0", "".join(sheet.pick(gap[-20:]))) for place, gap in gaps.items()}
    # With a time column, specimens can still be told apart afterwards.
    plain = {
        each for each in set(texts.values()) if _words.says(each, _words.TIME) and not _words.says(each, _OF_A_SPECIMEN)
    }
    return {place for (_, before), (place, text) in pairwise(texts.items()) if text == before and text in plain}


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


def _trimmed(table: Table) -> Table:
    """Less a specimen's number or a count on a line above the first row, and totals below the last."""
    lone = 0
    for cells in table.sample[: min(3, len(table.rows) - 1)] if table.width > 1 else ():
        if len(cells) > 1:
            break
        lone += 1
    ending = [split_cells(line, table.separator) for line in table.sheet.pick(table.rows[lone + 1 :][-12:])]
    is_total = [any(cell[:1].isalpha() and _words.says(cell, _words.STATISTIC) for cell in cells) for cells in ending]
    totals = is_total[::-1].index(False) if False in is_total and sum(is_total[-1:]) else 0
    if totals == 1 and len(ending[-1]) > table.width:  # a remark beside the last row
        totals = 0
    return replace(table, rows=table.rows[lone : len(table.rows) - totals]) if lone or totals else table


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
