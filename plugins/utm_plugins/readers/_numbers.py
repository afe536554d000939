"""A table's columns as numbers."""

import math
import re
import sys
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from utm_ophyd import RefusedError
from utm_ophyd._curve import Column

from ._arrow import Rows, content_and_offsets, floats, take
from ._cells import CLOCK, is_missing, is_number, split_cells, split_number, to_number
from ._tables import Table
from ._units import is_unit

_ROWS_PER_CHUNK = 50_000
_ROWS_COMPARED = 200
_DAY = 86_400.0


def read_numbers(table: Table, columns: Sequence[int], decimal_mark: str, headed: int | None) -> dict[int, Column]:
    """NaN where a reading is missing. Other text is refused, as are numbers beyond the `headed` columns."""
    values = {column: np.empty(len(table.rows)) for column in columns}
    for start in range(0, len(table.rows), _ROWS_PER_CHUNK):
        rows = table.rows[start : start + _ROWS_PER_CHUNK]
        is_plain = (headed is None or max(table.numeric_columns, default=0) < headed) and max(columns) < table.width
        found = _quickly(table, rows, columns, decimal_mark) if is_plain else None
        for column, part in zip(
            columns, found or _cell_by_cell(table, rows, columns, decimal_mark, headed), strict=True
        ):
            values[column][start : start + len(rows)] = part
    for part in values.values():
        part[np.isinf(part)] = np.nan
    return values


def _quickly(table: Table, rows: Rows, columns: Sequence[int], decimal_mark: str) -> list[Column] | None:
    """None unless the rows are equally long, and these columns are plain numbers."""
    codes, _ = content_and_offsets(take(table.sheet.lines, rows))
    content = pa.py_buffer(_single_spaced(codes) if table.separator == " " else codes)
    names = [str(column) for column in columns]
    try:
        parsed = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(column_names=list(map(str, range(table.width))), use_threads=False, block_size=1 << 30),
            csv.ParseOptions(delimiter=table.separator),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.float64()), include_columns=names, decimal_point=decimal_mark
            ),
        )
    except pa.ArrowInvalid:
        return None
    return [floats(parsed[name].chunk(0)) for name in names] if len(parsed) == len(rows) else None


def _single_spaced(codes: Any) -> Any:
    is_blank = (codes == ord(" ")) | (codes == ord("\t"))
    is_word = ~is_blank & (codes != ord("\n"))
    codes = np.where(is_blank, np.uint8(ord(" ")), codes)[~is_blank | np.append(False, is_word[:-1])]
    return codes[(codes != ord(" ")) | np.append(codes[1:] != ord("\n"), False)]


def _cell_by_cell(table: Table, rows: Rows, columns: Sequence[int], mark: str, headed: int | None) -> Iterator[Column]:
    split = [split_cells(line, table.separator) for line in take(table.sheet.lines, rows).to_pylist()]
    for row, cells in zip(rows, split, strict=True):
        # Such cells mean that the columns have shifted, as when decimal commas stand between commas.
        if headed is not None and len(cells) > headed and is_number(cells[headed]):
            raise RefusedError(
                f"line {row + 1} has more cells than the {headed} headings. "
                "Head every column, and save decimal commas with semicolons between the cells."
            )
    for column in columns:
        suffix = split_number(next(iter(table.sampled(column)), ""))[1]
        suffix = suffix if is_unit(suffix) else ""
        values = []
        for row, cells in zip(rows.tolist(), split, strict=True):
            cell = cells[column] if column < len(cells) else ""
            try:
                values.append(to_number(cell.removesuffix(suffix).rstrip() if suffix else cell, mark))
            except ValueError:
                raise RefusedError(
                    f"line {row + 1} has {cell[:40]!r} in place of a number, in column {column + 1}. "
                    "Mend or empty that cell."
                ) from None
        yield np.array(values)


def is_clock(table: Table, column: int) -> bool:
    cells = table.sampled(column)
    return bool(cells) and all(CLOCK.fullmatch(cell) for cell in cells)


def read_clock(tables: Sequence[Table], column: int) -> Column | None:
    """Seconds from the first row, for a column of times of day; None unless they run forwards."""
    seconds: list[float] = []
    dates: list[str] = []
    for table in tables:
        for start in range(0, len(table.rows), _ROWS_PER_CHUNK):
            for line in take(table.sheet.lines, table.rows[start : start + _ROWS_PER_CHUNK]).to_pylist():
                match = CLOCK.fullmatch("".join(split_cells(line, table.separator)[column : column + 1]))
                if match is None:
                    return None
                hour = int(match[2] or 0)
                hour = hour % 12 + 12 * (match[5].lower() == "pm") if match[5] else hour
                seconds.append(3600 * hour + 60 * int(match[3]) + float(match[4].replace(",", ".")))
                dates.append(sys.intern(match[1] or ""))
    time = np.array(seconds)
    if len(set(dates)) == 1:
        readings = [time + _DAY * np.cumsum(np.diff(time, prepend=time[0]) < -_DAY / 2)]  # past midnight
    else:
        readings = [time + _DAY * days for order in ("ymd", "dmy", "mdy") if (days := _days(dates, order)) is not None]
    forwards = [each - each[0] for each in readings if (np.diff(each) >= 0).all() and each[-1] > each[0]]
    return min(forwards, key=lambda each: each[-1], default=None)  # 01/02 to 02/02 is a day, not a month


def _days(dates: list[str], order: str) -> Column | None:
    days = {}
    for text in set(dates):
        parts = dict(zip(order, map(int, re.findall(r"\d+", text)), strict=False))
        try:
            days[text] = date(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"]).toordinal()
        except (KeyError, ValueError):
            return None
    return np.array([days[text] for text in dates], dtype=float)


def check_last_row(table: Table, used: Sequence[int]) -> str | None:
    """A number cut short would read as a sudden drop, and so as a break. Refuses a sure cut; warns of a likely one."""
    lines, row = table.sheet.lines, int(table.rows[-1])
    remedy = "Copy it again, or delete that line to use the rest."
    ending = lines[-1].as_py()
    if row == len(lines) - 2 and re.fullmatch(r'[-+\d.,;|"\t eE]*[-+\deE"][-+\d.,;|"\t eE]*', ending):
        raise RefusedError(f"it is cut off in line {row + 2}. {remedy}")
    *before, last = (split_cells(line, table.separator) for line in table.sheet.pick(table.rows[-_ROWS_COMPARED:]))
    is_open = row == len(lines) - 1 and not ending.endswith("\n")
    if not before:
        return None
    if len(last) < min(map(len, before)) and (is_open or len(last) <= max(used)):
        raise RefusedError(f"it is cut off in line {row + 1}. {remedy}")
    above = [cells[len(last) - 1] for cells in before if len(cells) >= len(last)]
    if not is_open or not above or any(map(is_missing, above[-3:])) or not is_number(above[-1]):
        return None
    cell, places = last[-1], {_decimals(each) for each in above}
    lacks_a_part = cell != "0" and any(
        all(re.search(part, each) for each in above) and not re.search(part, cell)
        for part in (r"\d", r"[.,]\d", r"[eE][-+]?\d", r"[eE][-+]?\d\d")
    )
    is_short = _decimals(cell) < min(places)
    if ending.count('"') % 2 or lacks_a_part or (is_short and len(places) == 1 and len(above) > 20 and cell != "0"):
        raise RefusedError(f"it is cut off in line {row + 1}. {remedy}")
    if len(last) - 1 in used and cell != above[-1] and not ending.endswith('"') and _may_be_cut(cell, above):
        return f"The file may be cut off: its last line has no line end, and ends in {cell} after {above[-1]}."
    return None


def _decimals(cell: str) -> int:
    match = re.search(r"[.,](\d*)(?:[eE].*)?$", cell)
    return len(match[1]) if match else 0


def _may_be_cut(cell: str, above: list[str]) -> bool:
    """Whether the digits that the rows above have, and this one lacks, could change the reading by 0.1 %."""
    if any(re.search("[eE]", each) for each in above[-3:]) and not re.search("[eE]", cell):
        return True
    if not _decimals(cell):
        return len(cell) < max(map(len, above[-3:]))
    size = abs(float(re.sub(r"[^\d]", "", re.split("[eE]", cell)[0]) or math.nan))
    return _decimals(cell) < max(map(_decimals, above[-3:])) and size < 1000
