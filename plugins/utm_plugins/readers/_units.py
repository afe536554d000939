"""What a written unit measures.

The list is closed on purpose. A general library takes "t", "e", "Tc" and "Kanal" for units or their multiples,
depends on letter case, and takes longer to load than a million rows do.
"""

# ruff: noqa: RUF001 - Cyrillic and Greek letters are meant

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

HOUSE_UNITS = {
    "time": "s", "force": "N", "length": "mm", "stress": "MPa", "ratio": "mm/mm", "torque": "N·m", "angle": "deg",
}  # fmt: skip
_KGF = 9.80665
_LBF = 0.45359237 * _KGF
_INCH = 25.4


def _table(sizes: dict[str, float]) -> dict[str, float]:
    return {spelling: size for spellings, size in sizes.items() for spelling in spellings.split()}


_FORCES = _table({
    "n newton newtons н 牛 牛顿": 1, "kn кн 千牛": 1e3, "mn": 1e-3, "μn": 1e-6, "cn": 0.01, "dan": 10,
    "kgf kg kgs kp кгс кг 公斤 千克": _KGF, "gf g gram grams": _KGF / 1e3, "tf tonf": _KGF * 1e3,
    "lbf lb lbs pound pounds": _LBF, "ozf oz": _LBF / 16, "kip kips klbf": _LBF * 1e3,
})  # fmt: skip
_LENGTHS = _table({
    "mm millimeter millimeters millimetre millimetres мм 毫米": 1, "cm см 厘米": 10, "m м 米": 1e3,
    "μm um micron microns мкм 微米": 1e-3, 'in inch inches "': _INCH, "ft": 12 * _INCH,
    "mil mils": _INCH / 1e3, "μin": _INCH / 1e6,
})  # fmt: skip
_TIMES = _table({
    "s sec secs second seconds sek seg segundos с сек 秒": 1, "ms msec millis milliseconds мс 毫秒": 1e-3,
    "μs us": 1e-6, "min mins minute minutes мин 分 分钟": 60, "h hr hrs hour hours std godz ч 小时": 3600,
    "day days": 86400,
})  # fmt: skip
_SIMPLE = {
    "force": _FORCES,
    "length": _LENGTHS,
    "time": _TIMES,
    "stress": _table({
        "mpa мпа 兆帕": 1, "gpa гпа": 1e3, "kpa кпа": 1e-3, "pa па": 1e-6,
        "psi": _LBF / _INCH**2, "ksi kpsi": 1e3 * _LBF / _INCH**2,
    }),
    "ratio": _table({
        "% pct percent perc": 0.01, "‰": 1e-3, "με ue microstrain μstrain ustrain": 1e-6, "ratio": 1,
    }),
    "angle": _table({
        "° deg degs degree degrees grados град 度": 1, "rad radian radians рад": math.degrees(1),
        "mrad": math.degrees(1e-3), "rev revs turn turns": 360,
    }),
}  # fmt: skip
_POWER = r"(?:\^|\*\*)?2|[?\ufffd]"  # the last two are what a wrong encoding leaves of "²"
_UNUSED = re.compile(r"°[cf]|deg ?[cf]|k|[mk]?[vajw]|mv/v|counts?|k?hz|rpm|bar|%rh|s-1|.{1,6}/(s|sec|min|h)")
_DIMENSIONLESS = ("-", "--", "1", "/", "–")


class Unit(NamedTuple):
    kind: str  # a key of HOUSE_UNITS, or "area", "speed", "none" for a plain number, or "other"
    factor: float  # to the house unit


@lru_cache(maxsize=4096)
def find_unit(written: str) -> Unit | None:
    """None if it is no unit that a testing machine writes."""
    if len(written) > 24:
        return None
    text = unicodedata.normalize("NFKC", written.replace("Â", "").replace("º", "°")).strip().rstrip(".")
    if text in _DIMENSIONLESS:
        return Unit("none", 1)
    if text == "MN":
        return Unit("force", 1e6)
    text = re.sub(r"\s*(/|[ _]per[ _])\s*", "/", text.casefold())
    for kind, sizes in _SIMPLE.items():
        if text in sizes:
            return Unit(kind, sizes[text])
    return _compound(text) or (Unit("other", 1) if _UNUSED.fullmatch(text) else None)


def is_unit(written: str) -> bool:
    """Whether it is a unit, and not just a sign that there is none."""
    return (unit := find_unit(written)) is not None and unit.kind != "none"


def _compound(text: str) -> Unit | None:
    if area := _area(text):
        return Unit("area", area)
    above, _, below = text.replace("_", "/").partition("/")
    if above in _FORCES and (area := _area(below)):
        return Unit("stress", _FORCES[above] / area)
    if above in _LENGTHS and below in _LENGTHS:
        return Unit("ratio", _LENGTHS[above] / _LENGTHS[below])
    if above in _LENGTHS and below in _TIMES:
        return Unit("speed", 60 * _LENGTHS[above] / _TIMES[below])
    product = re.sub(r"[-\s_.*·⋅∙•×]", "", text)
    for cut in range(1, len(product)):
        one, other = product[:cut], product[cut:]
        if one in _FORCES and other in _LENGTHS:
            return Unit("torque", _FORCES[one] * _LENGTHS[other] / 1e3)
        if one in ("in", "inch", "ft") and other.startswith(("lb", "oz", "kip")) and other in _FORCES:
            return Unit("torque", _LENGTHS[one] * _FORCES[other] / 1e3)
    return None


def _area(text: str) -> float | None:
    match = re.fullmatch(rf"(.+?)(?:{_POWER})|sq\.? ?(.+)", text)
    return _LENGTHS[side] ** 2 if match and (side := match[1] or match[2]) in _LENGTHS else None
