"""What the user typed after each `--column`."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from utm_ophyd import RefusedError
from utm_ophyd._errors import choose
from utm_ophyd._units import positive, quantity

from ._units import Unit, find_unit

# A curve's columns, and the kind of unit that each takes.
ROLES = {
    "time": "time", "force": "force", "stress": "stress", "extension": "length", "strain": "ratio",
    "gauge_extension": "length", "transverse_strain": "ratio", "torque": "torque", "angle": "angle",
    "cycle": "none", "segment": "none",
}  # fmt: skip
LOADS = ("force", "stress", "torque")
_ALIASES = {
    "load": "force", "elapsed": "time", "displacement": "extension", "position": "extension",
    "crosshead": "extension", "travel": "extension", "deflection": "extension", "extensometer": "gauge_extension",
    "twist": "angle",
}  # fmt: skip
_MARKS = {
    "decimal": {"point": ".", "comma": ","},
    "separator": {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|"},
}
_FILE_KEYS = ("decimal", "separator", "encoding", "sheet", "period", "speed")
_SCALED_UNIT = re.compile(r"(-?[\d.,]+(?:[eE][-+]?\d+)?|-)\s*\*?\s*(.+)")


@dataclass(frozen=True)
class Choice:
    """One column, named by the user."""

    typed: str
    column: str  # its number from 1, or its name
    written_unit: str
    unit: Unit | None


@dataclass
class Settings:
    choices: dict[str, Choice] = field(default_factory=dict)
    unwanted: set[str] = field(default_factory=set)
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    period: float | None = None  # s between rows
    speed: float | None = None  # mm/min

    @property
    def names_a_load(self) -> bool:
        return any(role in self.choices for role in LOADS)


def parse_settings(texts: Sequence[str]) -> Settings:
    settings = Settings()
    seen = set()
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        if not value:
            raise RefusedError(f"--column {text!r} names no column. Write it as in --column force=2:kN.")
        key = key.lower().replace("-", "_")
        key = choose("--column name", _ALIASES.get(key, key), (*ROLES, *_FILE_KEYS))
        if key in _FILE_KEYS:
            setattr(settings, key, _file_setting(key, value))
        elif value.lower() == "none":
            settings.unwanted.add(key)
        else:
            key, choice = _choice(key, value, text)
            settings.choices[key] = choice
        if key in seen:
            raise RefusedError(f"--column gives {key} twice. Keep one.")
        seen.add(key)
    return settings


def _file_setting(key: str, value: str) -> str | float:
    if marks := _MARKS.get(key):
        return value if value in marks.values() else marks[choose(key, value, marks)]
    if key == "encoding":
        try:
            b"0000".decode(value, errors="replace")
        except (LookupError, ValueError):
            raise RefusedError(f"The encoding {value!r} is unknown. Try utf-8, cp1252, cp1250 or gbk.") from None
        return codecs.lookup(value).name
    return value if key == "sheet" else positive(value, "s" if key == "period" else "mm/min", key)


def _choice(role: str, value: str, typed: str) -> tuple[str, Choice]:
    column, _, written = (part.strip() for part in (value.rpartition(":") if ":" in value else (value, "", "")))
    if not written:
        return role, Choice(typed, column, "", None)
    unit = find_unit(written)
    if unit is None and (scaled := _SCALED_UNIT.fullmatch(written)) and (base := find_unit(scaled[2])):
        scale = -1.0 if scaled[1] == "-" else quantity(scaled[1], "", f"The factor in --column {typed}")
        unit = Unit(base.kind, base.factor * scale) if scale else None
    if unit and role == "strain" and unit.kind == "length":
        role = "gauge_extension"
    if unit and unit.kind == "none" and ROLES[role] == "ratio":
        unit = Unit("ratio", unit.factor)
    if unit is None or unit.kind != ROLES[role]:
        example = {"ratio": "%", "length": "mm", "force": "kN", "stress": "MPa", "torque": "Nm", "angle": "deg"}
        remedy = f":{example.get(ROLES[role], 's')}" * (ROLES[role] != "none")
        raise RefusedError(
            f"{written!r} is no unit of {role.replace('_', ' ')}. Write it as in --column {role}={column}{remedy}."
        )
    return role, Choice(typed, column, written, unit)
