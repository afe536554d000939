"""The name and the unit above each column."""

import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import zip_longest

from utm_ophyd import RefusedError

from . import _words
from ._cells import SEPARATORS, is_number, is_quantity, split_cells, split_number
from ._settings import ROLES, Settings
from ._tables import Table
from ._units import HOUSE_UNITS, Unit, find_unit, is_unit

NAMES = {
    "time": _words.TIME,
    "stress": _words.STRESS,
    "torque": _words.TORQUE,
    "force": _words.FORCE,
    "angle": _words.ANGLE,
    "ratio": f"{_words.STRAIN}|{_words.ELONGATION}|{_words.EXTENSOMETER}",
    "length": f"{_words.CROSSHEAD}|{_words.TRAVEL}",
}
_BRACKETED = re.compile(r"[(\[{<【]\s*([^()\[\]{}<>【】]*?)\s*[)\]}>】]")
_BEFORE_A_UNIT = re.compile(r"\s+(?:in|en|w)\s+|\s*[,/:]\s*|[\s_.-]+|(?=%)|(?<=[^\x00-\u2e7f])(?=[A-Za-z])")
_JOINED_UNIT = re.compile(r"(.*[a-z]{3})(kN|N|MPa|Nm|Kg|Ms|Mm|Sec)")
_LONGEST_SYMBOL = 3
_LINES_SEARCHED = 12
_LONGEST_SPACED_LINE = 2_000


@dataclass(frozen=True)
class Heading:
    """What stands above one column. `kind` is None if the unit is missing or unknown."""

    index: int
    name: str
    unit: str = ""
    kind: str | None = None
    factor: float = 1.0  # to the house unit
    role: str | None = None  # if the user gave it one

    def __str__(self) -> str:
        return f"column {self.index + 1}" + f" {self.name[:60]!r}" * bool(self.name)

    @property
    def title(self) -> str:
        """To begin a sentence with."""
        return "C" + str(self)[1:]

    def says(self, pattern: str) -> bool:
        """Whether the name holds one of these words."""
        return _words.says(self.name, pattern)

    @property
    def named_kind(self) -> str | None:
        """What the name alone suggests."""
        return next((kind for kind, words in NAMES.items() if self.says(words)), None)

    def option(self, role: str, unit: str | None = None) -> str:
        """The `--column` that gives it this role."""
        unit = unit or (self.unit if self.kind == ROLES[role] else HOUSE_UNITS[ROLES[role]])
        plain = unicodedata.normalize("NFKC", unit).replace("·", ".")
        text = f"{role}={self.index + 1}:{plain}"
        return f"--column {text}" if re.fullmatch(r"[\w=:/%.-]+", text) else f'--column "{text}"'


def bare(unit: str) -> str:
    """A unit without its brackets."""
    match = _BRACKETED.fullmatch(unicodedata.normalize("NFKC", unit))
    return (match[1] or "-") if match else unit


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in "Load (kN)", "Force [ N ]", "force_N", "Kraft in N", "F/kN" or "forceN"."""
    label = re.sub(r"</?[a-z]+ ?/>|</?(?:b|i|u|br|sub|sup|span)>|\*\*(?!2)|`", "", label[:200])
    label = label.replace("\uff08", "(").replace("\uff09", ")").replace("\uff3b", "[").replace("\uff3d", "]").strip()
    brackets = list(_BRACKETED.finditer(label))
    for match in reversed(brackets):
        if not match[1] or (find_unit(match[1]) and match[1] != "1") or label[match.start() :] == "[1]":
            return (label[: match.start()] + label[match.end() :]).strip(), match[1] or "-"
    endings = [(label[: gap.start()], label[gap.end() :]) for gap in _BEFORE_A_UNIT.finditer(label) if gap.start()]
    if joined := _JOINED_UNIT.fullmatch(label):
        endings.append((joined[1], joined[2]))
    for name, written in endings:
        if (unit := find_unit(written)) and unit.kind != "none" and not _is_a_symbol(name, written, unit):
            return name, written
    return label, ""


def _is_a_symbol(name: str, written: str, unit: Unit) -> bool:
    """As in "Weg s", "Force min" and "Sample n", which only look like units."""
    named = Heading(0, name).named_kind
    if unit.kind == "time":
        return named not in (None, "time") or (named is None and written.lower() == "min")
    return len(written) == 1 and written != "%" and named != unit.kind and _words.says(name, _words.INDEX)


def make_heading(index: int, name: str, written: str) -> Heading:
    heading = Heading(index, name, written)
    unit = find_unit(written) if written else None
    named = heading.named_kind
    if heading.says(rf"^({_words.CYCLE})\w*( (count|number|no\.?|n))?$|^(total|elapsed) cycles$"):
        return replace(heading, kind="count")
    if written.lower() == "nm" and named in ("length", "ratio"):
        unit = Unit("length", 1e-6)
    elif written.lower() in ("t", "ton", "tonne") and named == "force":
        unit = find_unit("tf")
    elif named == "time" and written.lower() in ("m", "mn", "d"):
        unit = find_unit("day" if written.lower() == "d" else "min")
    elif named in ("angle", None) and written.lower() == "grad" and heading.says("winkel"):
        unit = find_unit("deg")
    elif not written and heading.says(r"^(millis|ms)(\(\))?$"):
        return replace(heading, unit="ms", kind="time", factor=1e-3)
    return replace(heading, kind=unit.kind, factor=unit.factor) if unit else heading


def is_unit_row(row: list[str]) -> bool:
    units = [find_unit(bare(cell)) for cell in row if cell]
    known = [unit for unit in units if unit and unit.kind != "none"]
    bracketed = sum(bare(cell) != cell for cell in row)
    return bool(known) and (2 * len(known) > units.count(None) + len(known) or bracketed == len(units))


def find_headings(table: Table) -> tuple[list[Heading], list[str]]:
    """The headings in the last lines above a table, and the header block that is left."""
    text = [line for line in table.text if not re.fullmatch(r"[-=_*#+:|,;\s]*", line)]
    rows = {place: _labels(text[place], table) for place in range(max(len(text) - _LINES_SEARCHED, 0), len(text))}
    places = [place for place, row in rows.items() if _spans(row, table)]
    # A logger's remarks may follow the headings, so the last line that has a unit or a known name comes first.
    telling = [place for place in places if is_unit_row(rows[place]) or _is_telling(rows[place])]
    if not (telling or (places and len(table.numeric_columns) > 1)):
        return _with_units_in_cells([], table), text
    last = (telling or places)[-1]
    used = [last]
    names: list[str] = []
    above = [place for place in reversed(places) if last - 4 <= place < last]
    if is_unit_row(rows[last]):
        units = rows[last]
        for place in above:
            if names and (max(map(len, names)) > _LONGEST_SYMBOL or len(rows[place]) != len(names)):
                break  # only symbols, such as "F", have longer names above them
            names = [" ".join(pair).strip() for pair in zip_longest(rows[place], names, fillvalue="")]
            used.append(place)
        if not names and last + 1 in places:
            names = rows[last + 1]
    elif above and is_unit_row(rows[above[0]]) and above[0] == last - 1:
        units, names = rows[above[0]], rows[last]
        used.append(above[0])
    else:
        units, names = [], rows[last]
    if table.separator == " " and units and len(units) != len(names):
        names, units = ([], units) if len(units) == table.width else (names, [])
    headings = [
        make_heading(index, *((name, unit) if unit and (unit != "-" or not split_unit(name)[1]) else split_unit(name)))
        for index, (name, unit) in enumerate(zip_longest(names, map(bare, units), fillvalue=""))
    ]
    return _with_units_in_cells(headings, table), [line for place, line in enumerate(text) if place not in used]


def _labels(line: str, table: Table) -> list[str]:
    line = re.sub(r"^(#+|//|%(?= ?\w{2})) ?", "", line)
    labels = split_cells(line, table.separator)
    if len(line) > _LONGEST_SPACED_LINE or (table.separator != " " and (len(labels) > 1 or table.width == 1)):
        return labels
    # Between spaces, or with another separator than the rows: whichever way gives a label for each column.
    words: list[str] = []
    for word in re.findall(r"[(\[][^)\]]*[)\]]|[^\s(\[]+", line):
        is_its_unit = bool(words) and (word[0] in "([" or find_unit(word) is not None) and not split_unit(words[-1])[1]
        words[len(words) - is_its_unit :] = [f"{words[-1]} {word}" if is_its_unit else word]
    ways = [
        *(split_cells(line, separator) for separator in SEPARATORS if separator != " "),
        re.split(r"\s{2,}", line.strip()),
        [label.strip() for label in re.findall(r"[^(\[]*[(\[][^)\]]*[)\]]|[^(\[]+$", line.strip())],
        words,
    ]
    if is_unit_row(labels) and len(labels) > 1:
        return labels
    return next((way for way in ways if len(way) == table.width), labels)


def _spans(row: list[str], table: Table) -> bool:
    """Whether the row has words above half of the table's numbers, and is no entry such as "Width, 10, mm"."""
    columns = table.numeric_columns
    if is_unit_row(row) and not any(is_number(cell) and cell != "1" for cell in row):
        return 2 * len(row) > len(columns)
    labels = [row[index] for index in columns if index < len(row) and row[index]]
    values = sum(is_quantity(cell) for cell in row[1:])
    has_value = re.search(r"[:=]\s*\d", "".join(row)) is not None and len(labels) < 3
    is_wide = len(labels) >= min(len(columns), 2) and (table.separator != " " or len(row) == table.width)
    has_units = sum(bool(split_unit(label)[1]) for label in labels) > 1
    return is_wide and (has_units or not (values or has_value))


def _is_telling(row: list[str]) -> bool:
    """Whether a cell has a unit after its name, or a name that is known."""
    pairs = [split_unit(cell) for cell in row if cell]
    return any(
        (unit and not is_number(name)) or (len(name) < 30 and Heading(0, name).named_kind) for name, unit in pairs
    )


def _with_units_in_cells(headings: list[Heading], table: Table) -> list[Heading]:
    """A unit may follow each number, in its cell or in the next."""
    for index in table.numeric_columns:
        if index < len(headings) and headings[index].unit:
            continue
        for written in ({split_number(cell)[1] for cell in table.sampled(index)}, set(table.sampled(index + 1))):
            if written and all(map(is_unit, written)):
                if len(set(map(find_unit, written))) > 1:
                    raise RefusedError(f"column {index + 1} changes its unit ({', '.join(sorted(written))}). Use one.")
                headings += [Heading(place, "") for place in range(len(headings), max(table.width, index + 1))]
                headings[index] = make_heading(index, headings[index].name, written.pop())
                break
    return headings


def with_choices(headings: list[Heading], table: Table, settings: Settings) -> list[Heading]:
    """The headings, with the roles and units that the user gave."""
    width = max(len(headings), table.width)
    headings = headings + [Heading(index, "") for index in range(len(headings), width)]
    for role, choice in settings.choices.items():
        wanted = _words.fold(choice.column)
        found = [each for each in headings if wanted == str(each.index + 1)] or [
            each
            for each in headings
            if _words.fold(each.name) == wanted or (each.name, each.unit) == split_unit(choice.column)
        ]
        if len(found) != 1:
            listed = ", ".join(f"{each.index + 1} {each.name[:30]}".strip() for each in headings[:20])
            problem = "several columns" if found else "no column"
            raise RefusedError(f"--column {choice.typed} names {problem}. Give a number from: {listed}.")
        heading = found[0]
        if heading.role:
            raise RefusedError(f"--column makes {heading} both {heading.role} and {role}. Keep one.")
        if choice.unit:
            heading = replace(heading, unit=choice.written_unit, kind=choice.unit.kind, factor=choice.unit.factor)
        elif role == "strain" and heading.kind == "length":
            role = "gauge_extension"
        elif heading.kind != ROLES[role] and ROLES[role] != "none":
            if heading.unit not in ("", "-"):
                raise RefusedError(f"{heading} is in {heading.unit}. Give its unit too, as in {heading.option(role)}.")
            heading = replace(heading, unit=HOUSE_UNITS[ROLES[role]], kind=ROLES[role])
        headings[heading.index] = replace(heading, role=role)
    return headings
