"""Faults of the measurement itself, whatever the test."""

import numpy as np

from utm_ophyd import Curve

from ._rules import LEAST_STEPS_OF_LOAD
from ._scale import Scale
from ._signal import Column

LOWEST_SHARE_OF_CAPACITY = 0.01  # where no calibration says how low a cell is good for
_LEAST_CLIPPED = 5  # samples, and times as many as at the next level: rounding gives a smooth top at most 2.4 times
_MOST_LOOKED_AT = 100_000
_GAP_OVER_PERIOD = 2.5


def lowest_good_load(curve: Curve) -> float:
    return curve.lowest_load or LOWEST_SHARE_OF_CAPACITY * (curve.load_capacity or 0)


def clipped_level(scale: Scale) -> float | None:
    """The size of load at which the reading stuck, while the machine moved on."""
    size, moved = np.abs(scale.load), scale.strain if scale.travel is None else scale.travel
    top = float(np.fmax.reduce(size, initial=0))
    at_top = np.flatnonzero(size == top)
    below = np.sum(size == np.fmax.reduce(size[size < top], initial=-1))
    if not top or len(at_top) < _LEAST_CLIPPED * max(below, 1) or np.sum(np.diff(at_top) == 1) < _LEAST_CLIPPED - 1:
        return None
    return top if moved is None or np.ptp(moved[at_top]) != 0 else None


def quality_warnings(curve: Curve, scale: Scale, *, is_held: bool = False) -> list[str]:
    warnings = []
    unit, name = scale.load_unit, scale.load_name
    peak = float(np.fmax.reduce(np.abs(scale.load), initial=0))
    if not is_held and clipped_level(scale):
        warnings.append(
            f"The {name} is clipped at {peak:.5g} {unit}: the reading stuck there, and the truth may be higher."
        )
    step = _resolution(scale.load)
    if name != "stress" and 0 < peak < (lowest := lowest_good_load(curve)):
        warnings.append(
            f"The largest {name}, {peak:.3g} {unit}, is below the load cell's range, from {lowest:.3g} {unit}. "
            "Use a smaller cell."
        )
    elif 0 < peak < LEAST_STEPS_OF_LOAD * step:
        warnings.append(
            f"The largest {name} is only {peak / step:.0f} steps of the reading, which is below the load cell's range: "
            f"ASTM E4 asks for {LEAST_STEPS_OF_LOAD}."
        )
    if not curve.lost_samples and curve.time is not None and (lost := _lost_samples(curve.time)):
        warnings.append(f"The time has gaps: about {lost} samples were lost, or not logged.")
    return warnings


def _resolution(load: Column) -> float:
    """The step of a reading that is rounded: one that stays put between samples, and moves by whole steps."""
    sample = load[:: len(load) // _MOST_LOOKED_AT + 1]
    sample = sample[np.isfinite(sample)]
    gaps, rests = np.diff(np.unique(sample)), np.unique(sample[1:][np.diff(sample) == 0])
    is_rounded = len(rests) > max(len(gaps) / 2, 5) and np.median(gaps) < 1.5 * gaps.min()
    return float(np.median(gaps)) if is_rounded else 0.0


def _lost_samples(time: Column) -> int:
    """Only where samples otherwise come at a steady rate: many machines log on a change of load instead."""
    steps = np.diff(time[np.isfinite(time)])
    period = float(np.median(steps)) if len(steps) > 50 else 0.0
    if period <= 0 or np.mean(np.abs(steps - period) < 0.2 * period) < 0.98:
        return 0
    return round(float(np.sum(steps[steps > _GAP_OVER_PERIOD * period] / period - 1)))
