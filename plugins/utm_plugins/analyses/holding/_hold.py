"""Finding the hold within a record that may also have the loading and the unloading."""

from dataclasses import dataclass

import numpy as np

from .._signal import FILTER_SAMPLES, Column, fit_line, noise
from ..loading import NoPull

FEWEST_SAMPLES = 5
_ARRIVED_WITHIN = 0.01
_ORIGIN_SHARES = (0.05, 0.4)  # of the load at the start of the hold


@dataclass(frozen=True)
class Hold:
    rows: slice
    level: float
    loading_time: float  # s, had the loading gone at its mean rate from nothing; 0 if it was not recorded


def find_hold(time: Column, held: Column) -> Hold:
    """`held` is positive, and counts from the unloaded state."""
    if len(time) < FEWEST_SAMPLES or not time[-1] > time[0]:
        raise NoPull(f"The record has fewer than {FEWEST_SAMPLES} readings at different times.")
    even = np.interp(np.linspace(time[0], time[-1], 2000), time, held)
    level = float(np.median(even[even >= 0.8 * np.quantile(even, 0.9)])) if np.quantile(even, 0.9) > 0 else 0.0
    if level <= 5 * noise(held):
        raise NoPull("Nothing was held beyond the noise.")
    start, loading_time = _arrival(time, held, level)
    from_end, _ = _arrival(-time[::-1], held[::-1], level)
    # A filtered reading feels the unloading early.
    stop = len(time) - from_end - (FILTER_SAMPLES if from_end and len(time) > 100 else 0)
    if stop - start < FEWEST_SAMPLES:
        raise NoPull("The record has no hold: nothing stays steady for more than a few readings.")
    return Hold(slice(start, stop), level, loading_time)


def strain_origin(load: Column, strain: Column, start: int) -> float | None:
    """Where the loading's straight line meets zero load; None if the loading was not recorded."""
    reached = np.maximum.accumulate(load[: start + 1])
    window = slice(*np.searchsorted(reached, np.multiply(_ORIGIN_SHARES, reached[-1])))
    if line := fit_line(strain[window], load[window]):
        return line.origin
    idle = np.flatnonzero(reached <= _ORIGIN_SHARES[0] * reached[-1])
    return float(strain[idle[-1]]) if idle.size else None


def mean_over(time: Column, values: Column, starts: Column, stops: Column) -> Column:
    """The mean over each stretch of time, which does not depend on how it was sampled."""
    area = np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(time)))

    def up_to(moments: Column) -> Column:
        before = np.clip(np.searchsorted(time, moments, side="right") - 1, 0, len(time) - 1)
        return np.asarray(
            area[before] + (values[before] + np.interp(moments, time, values)) / 2 * (moments - time[before])
        )

    return (up_to(stops) - up_to(starts)) / (stops - starts)


def _arrival(time: Column, held: Column, level: float) -> tuple[int, float]:
    """The first sample at the level, and how long the approach took."""
    early, late, near = (int(np.argmax(held >= share * level)) for share in (0.2, 0.9, 1 - _ARRIVED_WITHIN))
    if near == 0:
        return 0, 0.0
    early = min(early, max(late - 1, 0))
    pace = (time[late] - time[early]) / (held[late] - held[early]) if late > early else 0.0
    # The last of the approach is lost in the tolerance, so its pace is carried on.
    arrived = int(np.searchsorted(time, time[near] + max(level - held[near], 0) * pace * (1 - 1e-6)))
    return max(near, min(arrived, len(time) - 1)), float(pace * level) if late - early > 1 else 0.0
