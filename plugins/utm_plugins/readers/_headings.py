"""The name and the unit above each column."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest

from utm_ophyd._units import conversion_factor

from ._cells import is_number

_HOUSE_UNITS = {
    "time": "s",
    "force": "N",
    "length": "mm",
    "stress": "MPa",
    "ratio": "",
    "torque": "N*m",
    "angle": "deg",
    "area": "mm²",
}
_NO_UNIT = ("", "-", "1", "--")
_UNUSED_UNIT = re.compile(r"(?i)°[CF]|K|m?V|counts?|Hz|.*/(s|min)")
_BRACKETED = re.compile(r"[(\[{\uff08]\s*([^()\[\]{}\uff08\uff09]*?)\s*[)\]}\uff09]")
_LONGEST_SYMBOL = 3


@dataclass(frozen=True)
class Heading:
    """What stands above one column. `kind` is None if the unit is missing or of no use here."""

    index: int
    name: str
    unit: str
    kind: str | None
    factor: float  # to the house unit

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"column {self.index + 1}"

    def says(self, pattern: str) -> bool:
        """Whether the name holds one of these words."""
        return re.search(pattern, self.name.replace("_", " "), re.IGNORECASE) is not None


@cache
def measure(unit: str) -> tuple[str | None, float]:
    """The kind of quantity that a unit measures, and its size in the house unit."""
    if unit not in _NO_UNIT:
        for kind, house_unit in _HOUSE_UNITS.items():
            try:
                return kind, conversion_factor(unit, house_unit)
            except (ValueError, KeyError):  # pint takes "b0" for barn**0, and fails on it
                continue
    return None, 1.0


def bare(unit: str) -> str:
    """A unit without its brackets."""
    match = _BRACKETED.fullmatch(unit)
    return match[1] if match else unit


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in "Load (kN)", "Force [ N ]", "force_N", "Kraft in N" or "F/kN"."""
    for match in reversed(list(_BRACKETED.finditer(label))):
        if not match[1] or _is_unit(match[1]):
            return (label[: match.start()] + label[match.end() :]).strip(), match[1]
    for gap in re.finditer(r"\s+in\s+|\s*[,/]\s*|[\s_]+", label[:80]):
        if gap.start() and _is_unit(unit := label[gap.end() :]):
            return label[: gap.start()], unit
    return label, ""


def find_headings(text: list[list[str]], separator: str) -> tuple[list[Heading], list[list[str]]]:
    """The headings in the last lines of `text`, and the header block that is left above them."""
    rest = [row for row in text if not re.fullmatch(r"[-=_*#\s]*", "".join(row))]
    if not rest:
        return [], []
    last = _labels(rest.pop(), separator)
    if _is_unit_row(last):
        names = _labels(rest.pop(), separator) if rest and _spans(rest[-1], last) else []
        # Symbols such as "F" stand between the names and the units.
        if names and max(map(len, names)) <= _LONGEST_SYMBOL and rest and _spans(rest[-1], names):
            above = rest[-1]
            if len(above) == len(names) and not any(map(is_number, above)):
                names = [f"{name} {symbol}" for name, symbol in zip(rest.pop(), names, strict=True)]
        if separator == " " and len(names) != len(last):
            names = []
        pairs = [
            split_unit(name) if unit in _NO_UNIT else (name, unit)
            for name, unit in zip_longest(names, map(bare, last), fillvalue="")
        ]
    else:
        pairs = [split_unit(label) for label in last]
    headings = [
        Heading(index, name, "" if unit in _NO_UNIT else unit, *measure(unit))
        for index, (name, unit) in enumerate(pairs)
    ]
    return headings, rest


def _labels(row: list[str], separator: str) -> list[str]:
    labels = [row[0].lstrip("# "), *row[1:]]
    if separator != " ":
        return labels
    labels = [label for label in labels if label]
    if _is_unit_row(labels):
        return labels
    # Between spaces, a unit in brackets belongs to the words before it.
    with_units = re.findall(r"\S[^(\[]*[(\[][^)\]]*[)\]]", " ".join(labels))
    return with_units if " ".join(with_units) == " ".join(labels) else labels


def _is_unit(text: str) -> bool:
    return measure(text)[0] is not None or _UNUSED_UNIT.fullmatch(text) is not None


def _is_unit_row(row: list[str]) -> bool:
    units = [bare(cell) for cell in row if bare(cell) not in _NO_UNIT]
    return 2 * sum(map(_is_unit, units)) > len(units)


def _spans(row: list[str], below: list[str]) -> bool:
    return 2 * sum(map(bool, row)) > sum(map(bool, below))
