"""A cell's sensitivity from known loads, and how well it does, after ISO 7500-1 and ASTM E4."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

# Class: the greatest error, repeatability and resolution, in % of the load, from 20 % of the range up.
_CLASSES = {0.5: (0.5, 0.5, 0.25), 1.0: (1.0, 1.0, 0.5), 2.0: (2.0, 2.0, 1.0), 3.0: (3.0, 3.0, 1.5)}
_CLASSED_FROM = 0.2
_FEWEST_CLASSED_LOADS = 3
_RESOLUTION = 2  # times the rms noise: half the band in which a reading wanders
_LOWEST_IN_RESOLUTIONS = 200


class Point(NamedTuple):
    level: int  # which of the planned loads
    reference: float
    counts: float  # from the zero of its series


def sensitivity(points: Sequence[Point]) -> float:
    """Least squares through zero, in counts per unit."""
    return sum(point.reference * point.counts for point in points) / sum(point.reference**2 for point in points)


def error_percent(point: Point, counts_per_unit: float) -> float:
    return 100 * (point.counts / counts_per_unit / point.reference - 1)


def assess(points: Sequence[Point], noise: float, counts_per_unit_before: float) -> dict[str, Any]:
    """`noise` is in load units. The class is None if none is met, or too little was measured to say."""
    slope = sensitivity(points)
    by_level: dict[int, list[Point]] = defaultdict(list)
    for point in points:
        by_level[point.level].append(point)
    rows = []
    for level in by_level.values():
        errors = [error_percent(point, slope) for point in level]
        rows.append(
            {
                "reference": fmean(point.reference for point in level),
                "reading": fmean(point.counts for point in level) / slope,
                "error_percent": fmean(errors),
                "repeatability_percent": max(errors) - min(errors) if len(errors) > 1 else None,
                "error_before_percent": fmean(error_percent(point, counts_per_unit_before) for point in level),
            }
        )
    rows.sort(key=lambda row: abs(row["reference"] or 0))
    resolution = _RESOLUTION * noise
    return {
        "points": rows,
        **_class_met(rows, resolution),
        "lowest_within_1_percent": _lowest(rows, resolution),
    }


def _class_met(rows: list[dict[str, Any]], resolution: float) -> dict[str, Any]:
    """The class, or else why none is met."""
    classed = [row for row in rows if abs(row["reference"]) >= 0.99 * _CLASSED_FROM * abs(rows[-1]["reference"])]
    if len(classed) < _FEWEST_CLASSED_LOADS:
        why = f"A class needs three loads of at least a fifth of the greatest, and there are {len(classed)}."
        return {"class": None, "why_no_class": why}
    worst = (
        max(abs(row["error_percent"]) for row in classed),
        max(row["repeatability_percent"] or 0 for row in classed),
        100 * resolution / abs(classed[0]["reference"]),
    )
    for name, limits in _CLASSES.items():
        if all(found <= limit for found, limit in zip(worst, limits, strict=True)):
            return {"class": name}
    reasons = (
        f"The {what} is {found:.2g} %, and class 3 allows {limit:g} %."
        for what, found, limit in zip(("error", "repeatability", "resolution"), worst, _CLASSES[3.0], strict=True)
        if found > limit
    )
    return {"class": None, "why_no_class": " ".join(reasons)}


def _lowest(rows: list[dict[str, Any]], resolution: float) -> float | None:
    """The lowest load from which every one measured is within 1 %, and that the resolution supports."""
    lowest = None
    for row in reversed(rows):
        if max(abs(row["error_percent"]), row["repeatability_percent"] or 0) > 1:
            break
        lowest = abs(row["reference"])
    floor = _LOWEST_IN_RESOLUTIONS * resolution
    return None if lowest is None or floor > abs(rows[-1]["reference"]) else max(lowest, floor)
