"""Relative standard uncertainties of what turns load and travel into stress and strain.

Each limit of error is taken as rectangular, and the parts are added in quadrature.
"""

import math
from collections.abc import Callable

from utm_ophyd import Curve, Specimen

LOAD_ACCURACY = 0.01  # ISO 7500-1 class 1, and ASTM E4
STRAIN_ACCURACY = 0.01  # ISO 9513 class 1; also taken for travel
SIZE_ACCURACY = 0.02  # mm, a caliper's
FILM_ACCURACY = 0.02  # of a size under 1 mm, for which nobody uses a caliper
LENGTH_ACCURACY = 0.01  # of a gauge length, grip distance or span
AREA_ACCURACY = 0.01  # where the section's dimensions are not given
_SECTION = ("width", "thickness", "diameter", "inner_diameter")
_LENGTHS = ("gauge_length", "grip_distance", "span")
_NUDGE = 1e-6


def stress_uncertainty(curve: Curve, kind: str) -> float:
    """In peel, that of the force over the width."""
    if kind == "peel":
        width = curve.specimen.width or math.inf
        return _combined(_load_limit(curve), (curve.settings.size_accuracy or SIZE_ACCURACY) / width)
    return _combined(_load_limit(curve), *_size_limits(curve, lambda piece: piece.stress_per_load(kind)))


def modulus_uncertainty(curve: Curve, kind: str, *, has_gauge: bool) -> float:
    """Without the scatter about the fitted line."""

    def factor(piece: Specimen) -> float | None:
        stress = piece.stress_per_load(kind)
        return stress and stress / ((piece.gauge_length if has_gauge else None) or piece.strain_per_travel(kind) or 1)

    strain_limit = curve.settings.strain_accuracy or STRAIN_ACCURACY
    return _combined(_load_limit(curve), strain_limit, *_size_limits(curve, factor))


def _load_limit(curve: Curve) -> float:
    return curve.settings.load_accuracy or curve.load_accuracy or LOAD_ACCURACY


def _combined(*limits: float) -> float:
    return math.hypot(*limits) / math.sqrt(3)


def _size_limits(curve: Curve, factor: Callable[[Specimen], float | None]) -> list[float]:
    """Each dimension's limit of error, times how strongly it enters the factor."""
    sizes = {key: size for key in (*_SECTION, *_LENGTHS) if (size := getattr(curve.specimen, key))}
    limits = []
    if Specimen(**sizes).area is None:
        limits.append(AREA_ACCURACY)
    area = {"area": curve.specimen.area or 1} if limits else {}
    nominal = factor(Specimen(**sizes, **area))
    for key, size in sizes.items():
        nudge = -_NUDGE if key == "inner_diameter" else _NUDGE
        nudged = factor(Specimen(**{**sizes, key: size * (1 + nudge)}, **area))
        if nominal and nudged:
            section = (curve.settings.size_accuracy or min(SIZE_ACCURACY, FILM_ACCURACY * size)) / size
            limits.append((nudged / nominal - 1) / _NUDGE * (section if key in _SECTION else LENGTH_ACCURACY))
    return limits
