"""Typed quantities: a bare number is in the house unit, and text may name another."""

import math
import re
from functools import cache
from typing import Any

from ._errors import RefusedError

Quantity = float | str

_NUMBER_AND_UNIT = re.compile(r"\s*([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*?)\s*")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_UNIT_WORD = re.compile(r"[^\W\d²³]+")
# Names, products and quotients with one-digit powers: pint would evaluate any arithmetic.
_FACTOR = r"(?:%|[^\W\d²³]+(?:\^?-?\d|[²³])?)"
_UNIT_TEXT = re.compile(rf"(?:1?/)?{_FACTOR}(?:\s*[ /*·]\s*{_FACTOR}){{0,3}}")

# Spellings of the testing lab that pint lacks, or takes for something else ("kn" is a knot, "Nm" a yarn count).
_LAB_WORDS = {
    "n": "N", "kn": "kN", "kg": "kgf", "kgf": "kgf", "lb": "lbf", "lbs": "lbf", "lbf": "lbf",
    "mpa": "MPa", "gpa": "GPa", "kpa": "kPa", "psi": "psi", "ksi": "ksi",
    "nm": "N*m", "knm": "kN*m", "nmm": "N*mm", "ncm": "N*cm",
    "mm": "mm", "cm": "cm", "in": "inch", "min": "min", "s": "s", "sec": "s", "h": "h", "rpm": "rpm",
}  # fmt: skip
# Those in profiles and in most commands, which need not wait half a second for pint.
_USUAL_FACTORS = {("kN", "N"): 1000.0, ("kgf", "N"): 9.80665, ("%", ""): 0.01}


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def conversion_factor(source: str, target: str) -> float:
    """What one `source` is in `target`. Raises ValueError if it is unknown, or another kind of thing."""
    if source == target or (source, target) in _USUAL_FACTORS:
        return _USUAL_FACTORS.get((source, target), 1.0)
    if len(source) > 40 or not _UNIT_TEXT.fullmatch(source.replace("°", "deg")):
        raise ValueError(f"{source!r} is not a unit")
    import pint

    def lab_word(word: re.Match[str]) -> str:
        return f"({_LAB_WORDS.get(word[0].lower(), word[0])})"

    wanted = _registry().Quantity(1.0, _with_powers(target))
    for spelling in (_UNIT_WORD.sub(lab_word, _with_powers(source)), _with_powers(source)):
        try:
            given = _registry().Quantity(1.0, spelling)
        except (pint.PintError, ValueError, TypeError, KeyError):  # the last for a power of zero
            continue
        # Root units keep an angle apart from a ratio, which pint's dimensions do not.
        if given.to_root_units().units == wanted.to_root_units().units:
            return float(given.to(wanted.units).magnitude)
    raise ValueError(f"{source!r} cannot be converted to {target or 'a ratio'}")


def _with_powers(unit: str) -> str:
    unit = unit.replace("°", "deg").replace("²", "2").replace("³", "3").replace("·", "*")
    unit = re.sub(r"(?<=[^\W\d])\^?(-?\d)", r"**\1", unit)
    return "1" + unit if unit.startswith("/") else unit


def quantity(value: Quantity, unit: str, name: str) -> float:
    """Return `value` in `unit` ("" for a ratio), or refuse it under its `name`."""
    if isinstance(value, str):
        number = _from_text(value, unit, name)
    else:
        try:
            if isinstance(value, bool):
                raise TypeError
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise RefusedError(f"{name} must be a number{_in(unit)}, not {value!r}.") from None
    if not math.isfinite(number):
        raise RefusedError(f"{name} must be a finite number{_in(unit)}, not {value!r}.")
    return number


def positive(value: Quantity, unit: str, name: str) -> float:
    """As `quantity`, for something that must be above zero."""
    number = quantity(value, unit, name)
    if number <= 0:
        raise RefusedError(f"{name} must be greater than zero, not {f'{number:g} {unit}'.strip()}.")
    return number


def _in(unit: str) -> str:
    return f" in {unit}" if unit else ""


def _from_text(text: str, unit: str, name: str) -> float:
    match = _NUMBER_AND_UNIT.fullmatch(text.replace("−", "-")) if len(text) < 100 else None
    if not match:
        raise RefusedError(f"{name} must be a number{_in(unit)}, or a number and its unit; not {text!r}.")
    digits, typed_unit = match.groups()
    decimal = digits.replace(",", ".")
    if _THOUSANDS_OR_DECIMAL.fullmatch(digits):
        raise RefusedError(f"{name} {text!r} is ambiguous. Type {digits.replace(',', '')} or {decimal}.")
    try:
        return float(decimal) * conversion_factor(typed_unit or unit, unit)
    except ValueError as error:
        raise RefusedError(f"{name} {text!r}: {error}. A bare number is{_in(unit) or ' a ratio'}.") from None
