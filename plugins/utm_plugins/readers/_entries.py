"""A header block as entries of a key and its values, however they are laid out."""

import re
from dataclasses import dataclass

from . import _words
from ._cells import is_number, split_cells, split_number
from ._headings import bare, is_unit_row, split_unit
from ._units import Unit, find_unit

_LONGEST_LINE = 4_000
_STATISTIC = rf"{_words.STATISTIC}|^(x|s|n|v|cv)$"
_PAIR = re.compile(r"([^\d\s:=,;][^:=,;]{0,80}?)\s*[:=]\s*([-+]?[\d.,]*\d(?:\s*[^\s\d,;:=][^\s,;:=]*(?=[\s,;]|$))?)")


@dataclass(frozen=True)
class Entry:
    label: str
    values: tuple[str, ...]

    @property
    def key(self) -> str:
        return _words.fold(split_unit(self.label)[0]).strip(":= ")

    @property
    def numbers(self) -> list[str]:
        return [number for number, _ in map(split_number, self.values) if is_number(number)]

    @property
    def units(self) -> list[Unit]:
        written = [split_unit(self.label)[1], *(split_number(value)[1] or value for value in self.values)]
        return [unit for unit in map(find_unit, map(bare, written)) if unit and unit.kind != "none"]

    def __str__(self) -> str:
        return repr(self.label[:60])


@dataclass(frozen=True)
class Which:
    """The specimen whose row is wanted, where a header has a row for each."""

    name: str | None
    place: int
    count: int


def read_entries(lines: list[str], separator: str, which: Which) -> list[Entry]:
    rows = [_cells(line[:_LONGEST_LINE].lstrip("#/ "), separator) for line in lines]
    entries: list[Entry] = []
    place = 0
    while place < len(rows):
        across, length = _across(rows[place : place + 500], which)
        entries += across if length else _along([cell for cell in rows[place] if cell])
        place += length or 1
    return entries


def _cells(line: str, separator: str) -> list[str]:
    """A header need not use its table's separator."""
    for mark in (separator.strip(" ") or "\t", "\t", ";"):
        cells = split_cells(line, mark)
        # "Width: 10,5 mm" has a decimal comma.
        if len(cells) > 1 and not (mark == "," and re.match(r'[^"]*[:=] *\d+,\d', line)):
            return [cell[:300] for cell in cells[:200]]
    return [line.strip().strip('"')[:300]]


def _along(cells: list[str]) -> list[Entry]:
    """One line of "key, value, unit" in any order after the key, or of several such."""
    if not cells:
        return []
    if len(cells) == 1 or all(re.search(r"[:=]\s*\S", cell) for cell in cells):
        return [entry for cell in cells for entry in _in_one_cell(cell)]
    if (pairs := _PAIR.findall(cells[0])) and not any(is_number(split_number(cell)[0]) for cell in cells[1:]):
        cells = [*pairs[0], *cells[1:]]
    groups = [[cells[0]]]
    for cell in cells[1:]:
        has_number = any(is_number(split_number(value)[0]) for value in groups[-1][1:])
        is_key = has_number and not is_number(split_number(cell)[0]) and not find_unit(bare(cell))
        groups += [[]] if is_key or (cell.endswith(":") and len(groups[-1]) > 1) else []
        groups[-1].append(cell)
    return [Entry(label.strip(":= "), tuple(values)) for label, *values in groups]


def _in_one_cell(cell: str) -> list[Entry]:
    if len(pairs := _PAIR.findall(cell)) > 1:
        return [Entry(label, (value,)) for label, value in pairs]
    pair = (
        re.fullmatch(r"(.*\D)[:=]\s*(.+)", cell)
        or re.fullmatch(r"(.*?)[:=]\s*(.+)", cell)
        or re.fullmatch(r"(.*?)\s+([\d.,]+\s*\S*)", cell)
    )
    is_pair = pair and (re.search("[:=]", cell) or _words.says(cell, _words.SPECIMEN) or Entry(*_parts(pair)).units)
    return [Entry(*_parts(pair)) if pair and is_pair else Entry(cell, ())]


def _parts(pair: re.Match[str]) -> tuple[str, tuple[str, ...]]:
    return pair[1].strip(), (pair[2].strip(),)


def _across(rows: list[list[str]], which: Which) -> tuple[list[Entry], int]:
    """A row of keys, perhaps one of units, and a row for each specimen. Also how many rows that took."""
    keys = rows[0]
    if sum(map(bool, keys)) < 2 or any(is_number(split_number(cell)[0]) for cell in keys[1:]) or len(rows) < 2:
        return [], 0
    units = rows[1] if is_unit_row(rows[1][1:]) and not any(map(is_number, rows[1])) else []
    body = []
    for row in rows[1 + bool(units) :]:
        if sum(map(is_number, row)) < 2 or any(find_unit(cell) for cell in row if cell.isalpha() and len(cell) > 1):
            break
        body.append(row)
    length = 1 + bool(units) + len(body)
    body = [row for row in body if not _words.says(row[0], _STATISTIC)]
    if not body:
        return [], 0
    name = _words.fold(which.name or "").replace(" ", "")
    named = [row for row in body if name and name in (_words.fold(cell).replace(" ", "") for cell in row[:2])]
    chosen = named or (body[which.place : which.place + 1] if len(body) == which.count else body)
    entries = [
        Entry(key, (row[index], *units[index : index + 1]))
        for row in chosen
        for index, key in enumerate(keys[: len(row)])
        if key and row[index] and (len(chosen) == 1 or is_number(row[index]))
    ]
    return entries, length
