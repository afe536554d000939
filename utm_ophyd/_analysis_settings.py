"""What a user may choose about an analysis, besides its standard."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from ._errors import RefusedError, choose
from ._units import Quantity, positive, quantity

MOST_PRONY_TERMS = 8
_LARGEST_OFFSET = 0.05
_WORST_ACCURACY = 0.2


@dataclass(frozen=True, kw_only=True)
class Settings:
    """None leaves the choice to the standard. Strains are ratios."""

    modulus_strain: tuple[float, float] | None = None
    modulus_stress: tuple[float, float] | None = None  # MPa
    offset: float | None = None  # of the proof strength
    at_strain: tuple[float, ...] = ()  # where to give the stress and the secant modulus
    strain_from: str | None = None  # "crosshead" ignores an extensometer
    peel_window: tuple[float, float] | None = None  # mm of travel
    prony_terms: int | None = None
    # Limits of error, for the uncertainties.
    load_accuracy: float | None = None  # share of the reading
    strain_accuracy: float | None = None  # share of the reading
    size_accuracy: float | None = None  # mm, of the cross-section

    def changed(self, **typed: Any) -> Self:
        """A copy with settings as a user types them: numbers, or text with units."""
        given = {choose("setting", key, _PARSERS): value for key, value in typed.items() if value not in (None, [])}
        parsed = {key: _PARSERS[key](value, key.replace("_", " ")) for key, value in given.items()}
        windows = {"modulus_strain", "modulus_stress"}
        if windows <= parsed.keys():
            raise RefusedError("The modulus has one window. Give its strains or its stresses, but not both.")
        return replace(self, **{**dict.fromkeys(windows if windows & parsed.keys() else ()), **parsed})

    def to_dict(self) -> dict[str, Any]:
        """What was chosen, as it is stored. `Settings().changed(**chosen)` is the inverse."""
        chosen = {key: value for key, value in asdict(self).items() if value not in (None, ())}
        return {key: list(value) if isinstance(value, tuple) else value for key, value in chosen.items()}


def _window(unit: str) -> Callable[[Any, str], tuple[float, float]]:
    def parse(ends: Any, name: str) -> tuple[float, float]:
        if isinstance(ends, str) or not isinstance(ends, Sequence) or len(ends) != 2:
            raise RefusedError(f"{name} needs two values: where it starts, and where it ends.")
        low, high = (quantity(end, unit, name) for end in ends)
        if not 0 <= low < high:
            raise RefusedError(f"{name} must rise from zero or more, but goes from {ends[0]} to {ends[1]}.")
        return low, high

    return parse


def _share(largest: float) -> Callable[[Quantity, str], float]:
    def parse(value: Quantity, name: str) -> float:
        if (share := positive(value, "", name)) > largest:
            raise RefusedError(f"{name} {value} is over {100 * largest:g} %. A bare number is a ratio: write '0.5 %'.")
        return share

    return parse


def _strains(values: Any, name: str) -> tuple[float, ...]:
    return tuple(positive(value, "", name) for value in (values if isinstance(values, list | tuple) else [values]))


def _terms(count: Any, name: str) -> int:
    if count not in range(1, MOST_PRONY_TERMS + 1):
        raise RefusedError(f"{name} must be a whole number from 1 to {MOST_PRONY_TERMS}, not {count}.")
    return int(count)


_PARSERS: dict[str, Callable[[Any, str], Any]] = {
    "modulus_strain": _window(""),
    "modulus_stress": _window("MPa"),
    "offset": _share(_LARGEST_OFFSET),
    "at_strain": _strains,
    "strain_from": lambda source, name: choose("strain source", source, ("gauge", "crosshead")),
    "peel_window": _window("mm"),
    "prony_terms": _terms,
    "load_accuracy": _share(_WORST_ACCURACY),
    "strain_accuracy": _share(_WORST_ACCURACY),
    "size_accuracy": lambda size, name: positive(size, "mm", name),
}
