"""Finding the tables of numbers in lines of text, and parsing them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from utm_ophyd import RefusedError

from ._cells import GROUPING_MARKS, find_decimal_mark, find_separator, is_number, split_cells

FEWEST_ROWS = 5
_MOST_BLOCKS = 2_000
_MOST_HEADER_LINES = 1_000
_MOST_COLUMNS = 500
_SAMPLED_LINES = 300
_MISSING = r"(?i)|-+|[-+]?(nan|inf|infinity)|#?n/?a|null|none|#[a-z/0]+[!?]"


@dataclass(frozen=True)
class Table:
    """Consecutive rows of numbers, and the text between them and the table before."""

    text: list[list[str]]  # cells of each line
    cells: pd.DataFrame  # indexed by line number; a column is text unless it was plainly numeric
    separator: str
    decimal_mark: str

    def numbers(self, column: int) -> NDArray[np.float64]:
        """One column, NaN where a reading is missing. Any other text in it is refused."""
        if column not in self.cells:
            return np.full(len(self.cells), np.nan)
        cells = self.cells[column]
        if cells.dtype.kind not in "fiu":
            cells = self._from_text(cells)
        values = cells.to_numpy(np.float64, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)

    def _from_text(self, cells: "pd.Series[Any]") -> "pd.Series[Any]":
        written = cells.fillna("").astype(str).str.strip()
        grouping = "[" + GROUPING_MARKS + ("," if self.decimal_mark == "." else ".") + "]"
        text = written.str.replace("−", "-")
        is_grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}({grouping}\d{{3}})+([{self.decimal_mark}]\d*)?")
        text = text.mask(is_grouped, text.str.replace(grouping, "", regex=True))
        values = pd.to_numeric(text.str.replace(self.decimal_mark, "."), errors="coerce")
        unreadable = (values.isna() | text.str.contains(grouping)) & ~text.str.fullmatch(_MISSING)
        if unreadable.any():
            line, cell = next(iter(written[unreadable].items()))
            raise RefusedError(f"line {line} has {cell[:40]!r} in place of a number. Mend or empty that cell.")
        return values


def find_tables(lines: Any, skip: int = 0) -> list[Table]:
    """Every block of numeric rows after the first `skip` lines, in order. Blank lines count for nothing."""
    filled = skip + np.flatnonzero(_matches(lines[skip:], r'[^\s,;|"]'))
    separator = find_separator(_sample(lines, filled))
    is_row = _matches(lines, _row_pattern(separator))[filled]
    edges = np.flatnonzero(np.diff(is_row, prepend=False, append=False)).reshape(-1, 2)
    if len(edges) > _MOST_BLOCKS:
        raise RefusedError(f"text interrupts its numbers more than {_MOST_BLOCKS} times. Export the table alone.")
    tables: list[Table] = []
    text_start = 0
    for start, stop in edges:
        # Before the first table, a few lines with numbers in them belong to the header block.
        if stop - start < FEWEST_ROWS and not (tables and _continues(tables[-1], lines, filled[start])):
            continue
        text = lines.take(filled[max(text_start, start - _MOST_HEADER_LINES) : start]).to_pylist()
        rows = filled[start:stop]
        decimal_mark = find_decimal_mark(
            (cell for line in _sample(lines, rows) for cell in split_cells(line, separator)), separator
        )
        cells = _parse(lines, rows, separator, decimal_mark)
        tables.append(Table([split_cells(line, separator) for line in text], cells, separator, decimal_mark))
        text_start = stop
    if tables:
        _refuse_cut_row(lines, separator, last_row=tables[-1].cells.index[-1])
    return tables


def _matches(lines: Any, pattern: str) -> NDArray[np.bool_]:
    return np.asarray(pc.match_substring_regex(lines, pattern))


def _sample(lines: Any, among: NDArray[np.intp]) -> list[str]:
    return list(lines.take(among[:: len(among) // _SAMPLED_LINES + 1]).to_pylist())


def _row_pattern(separator: str) -> str:
    """A line with two numbers in cells of their own, or with one number and no words."""
    mark = f"[{separator}]"
    digits = "".join(character for character in ".," + GROUPING_MARKS if character != separator)
    exponent = r"([eE][-+−]?\d+)?"
    number = rf' *([-+−]?[.,]?\d[\d{digits}]*{exponent}|" *[-+−]?[.,]?\d[\d.,{GROUPING_MARKS}]*{exponent} *") *'
    empty = r' *(""|(?i:nan))? *'
    two_numbers = rf"(^|{mark}){number}{mark}(.*{mark})?{number}({mark}|\n|$)"
    return rf"{two_numbers}|^({empty}{mark})*{number}({mark}{empty})*\n?$"


def _continues(table: Table, lines: Any, row: int) -> bool:
    """Whether a line has its numbers where the table's last row had them."""
    cells = split_cells(lines[row].as_py(), table.separator)
    last = split_cells(lines[table.cells.index[-1] - 1].as_py(), table.separator)
    return list(map(is_number, cells)) == list(map(is_number, last))


def _parse(lines: Any, rows: NDArray[np.intp], separator: str, decimal_mark: str) -> pd.DataFrame:
    is_unbroken = rows[-1] - rows[0] == len(rows) - 1
    block = lines.slice(rows[0], len(rows)) if is_unbroken else lines.take(rows)
    if separator == " ":
        width = pc.max(pc.count_substring_regex(block, r"\S+")).as_py()
    else:
        width = pc.max(pc.count_substring(block, separator)).as_py() + 1
    if width > _MOST_COLUMNS:
        raise RefusedError(f"it has more than {_MOST_COLUMNS} columns. Export one row for each sample.")
    _, offsets, content = block.buffers()
    start, stop = np.frombuffer(offsets, np.int64)[[block.offset, block.offset + len(block)]]
    try:
        with pd.read_csv(
            pa.BufferReader(content[start:stop]),
            sep=r"\s+" if separator == " " else separator,
            decimal=decimal_mark,
            header=None,
            names=range(width),
            skipinitialspace=True,
            low_memory=False,
            chunksize=500_000,
        ) as chunks:
            parts = list(chunks)
        cells = pd.concat(_alike(parts, decimal_mark))
        cells.index = pd.Index(rows + 1)
    except ValueError:
        raise RefusedError(f"a quotation mark after line {rows[0]} is never closed. Mend that row.") from None
    return cells


def _alike(parts: list[pd.DataFrame], decimal_mark: str) -> list[pd.DataFrame]:
    """Where a column is text in one part, spell its numbers in the other parts as the file does."""
    for column in parts[0]:
        numeric = [part for part in parts if part[column].dtype.kind in "fiu"]
        if len(numeric) < len(parts):
            for part in numeric:
                part[column] = part[column].astype(str).str.replace(".", decimal_mark)
    return parts


def _refuse_cut_row(lines: Any, separator: str, last_row: int) -> None:
    """A number cut short would read as a sudden drop, and so as a break."""
    if last_row != len(lines) or lines[-1].as_py().endswith("\n"):
        return
    *before, last = (split_cells(line, separator) for line in lines[-FEWEST_ROWS:].to_pylist())
    lacks_cells = len(last) < min(map(len, before))
    lacks_digits = last[-1] not in ("", "0") and any(
        all(re.search(part, row[-1]) for row in before if row) and not re.search(part, last[-1])
        for part in (r"[.,]\d", r"[eE][-+]?\d")
    )
    if lacks_cells or lacks_digits:
        raise RefusedError(f"it is cut off in line {last_row}. Copy it again, or delete that line to use the rest.")
