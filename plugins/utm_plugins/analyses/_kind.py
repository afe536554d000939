"""Telling the kind of test from a curve that names none."""

import numpy as np

from utm_ophyd import Curve

from ._scale import Scale, find_scale, measured
from ._signal import Column, noise, outline, turning_points

_HELD_FOR = 0.6  # of the time
_HELD_WITHIN = 0.02
_SLOWER_WHEN_HELD = 0.2  # of the rate of loading
_LEAST_SWING = 0.2  # of the load's range
_FEWEST_CYCLES = 2
_FINAL_PULL_ABOVE = 1.2  # times the largest load of the cycles before it


def loading_of(curve: Curve) -> str:
    """Which axis was loaded, in a kind of test that may use either."""
    force, torque = measured(curve.stress if curve.force is None else curve.force), measured(curve.torque)
    if force is None or torque is None:
        return "tensile" if curve.torque is None or force is not None else "torsion"
    force_clarity, torque_clarity = (np.nanstd(each) / (noise(each) or 1e-12) for each in (force, torque))
    return "torsion" if torque_clarity > force_clarity else "tensile"


def guess_kind(curve: Curve) -> tuple[str, str] | None:
    """A kind of test, and the grounds for it; None if nothing was measured that tells."""
    loading = loading_of(curve)
    scale = find_scale(curve, loading, upright=True)
    if scale is None:
        has_strain = any(each is not None for each in (curve.strain, curve.gauge_extension, curve.extension))
        return (
            ("creep", "the record has time and strain, but no load") if has_strain and curve.time is not None else None
        )
    if loading == "torsion":
        return "torsion", "the record has a torque"
    if by_history := _by_history(curve, scale):
        return by_history
    if curve.specimen.span:
        return "flexure", "the specimen has a span"
    if scale.is_reversed:
        return "compression", "the load is negative"
    return "tensile", "the load rises in tension"


def _by_history(curve: Curve, scale: Scale) -> tuple[str, str] | None:
    moved = scale.strain if scale.travel is None else scale.travel
    if moved is None:
        return None
    clock = np.arange(len(moved), dtype=float) if curve.time is None else curve.time
    load, moved, time = outline(scale.load, moved, clock)
    if len(load) < 10 or not load.max() > 0:
        return None
    turns = turning_points(load, _LEAST_SWING * np.ptp(load))
    # A slip or a serration also drops the load, but the machine does not go back.
    falls = np.flatnonzero((np.diff(load[turns]) < 0) & (np.diff(moved[turns]) < 0))
    falls = falls[falls < len(turns) - 2]  # the last may be a break, or the final unloading
    if len(falls) >= _FEWEST_CYCLES or load.min() < -0.5 * load.max():
        cycled = int(turns[falls[-1] + 1]) if falls.size else len(load) - 1
        is_pulled_after = load[cycled:].max() > _FINAL_PULL_ABOVE * load[:cycled].max(initial=0)
        if not is_pulled_after or load.min() < -0.5 * load.max() or (curve.end_reason or "break") != "break":
            return "cyclic", "the load goes back and forth"
    if curve.time is None:
        return None
    if _is_held(load, moved, time):
        return "creep", "the load is held"
    return (
        ("relaxation", "the strain is held")
        if _is_held(moved - moved[0], load, time) and np.median(load) > 0.02 * load.max()
        else None
    )


def _is_held(held: Column, other: Column, time: Column) -> bool:
    """Steady for most of the time, while the machine all but stands: in cold drawing a load is steady too."""
    if not time[-1] > time[0]:
        return False
    grid = np.linspace(time[0], time[-1], 1000)
    even = np.interp(grid, time, held)
    level = float(np.median(even))
    steady = np.abs(even - level) <= _HELD_WITHIN * level
    if level < 0.93 * held.max() or steady.mean() < _HELD_FOR:
        return False
    arrived, left = int(np.argmax(held >= 0.9 * level)), int(np.argmax(held >= 0.1 * level))
    if arrived == 0:  # the record begins in the hold
        return True
    left = min(left, arrived - 1)
    ends = grid[steady][[0, int(steady.sum()) // 2]]
    change = abs(float(np.diff(np.interp(ends, time, other))[0]))
    return bool(
        change * (time[arrived] - time[left]) < _SLOWER_WHEN_HELD * abs(other[arrived] - other[left]) * np.ptp(ends)
    )
