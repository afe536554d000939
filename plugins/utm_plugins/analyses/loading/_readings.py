"""The elastic line of a few readings, of which only two or three may be elastic."""

import math
from dataclasses import replace

import numpy as np

from .._signal import Column, Line, fit_line

MOST_READINGS = 60  # in the rise of the load; with more, the usual windows hold enough points
_LEAST_SCATTER = 0.001  # of the largest load
_SEATED_ABOVE = 0.02  # of the largest load
_LATEST_START = 0.6
_ERRORS_OF_MARGIN = 3
_ON_LINE_WITHIN = 2  # times the scatter


def fit_readings(strain: Column, load: Column, strain_step: float) -> tuple[Line, slice] | None:
    """The longest run of readings that is straight within their scatter, and that no other is clearly steeper than.

    `strain_step` is what the strain can be read to, if that is known.
    """
    top = load.max()
    seated = int(np.argmax(load > _SEATED_ABOVE * top))
    half = min(max(int(np.argmax(load >= top / 2)), seated + 1), len(load) - 1)
    rough_slope = (load[half] - load[seated]) / (strain[half] - strain[seated]) if strain[half] > strain[seated] else 0
    rounding = math.hypot(_step_of(load), rough_slope * strain_step) / math.sqrt(12)
    scatter = max(_scatter(strain, load), rounding, _LEAST_SCATTER * top)
    # A zero reading may lie in the slack. It can only lower a slope, and then it is off the line.
    starts = [
        start for start in range(max(seated - 1, 0), len(load)) if load[start] <= _LATEST_START * top or start <= seated
    ]
    runs = [slice(start, stop) for start in starts for stop in range(start + 2, len(load) + 1)]
    fits = [(line, run) for run in runs if (line := _straight_line(strain[run], load[run], scatter))]
    if not fits:
        return None
    surely = max(line.slope * (1 - _ERRORS_OF_MARGIN * line.slope_error) for line, _ in fits)
    steep = [(line, run) for line, run in fits if line.slope * (1 + line.slope_error) >= surely]
    return max(steep, key=lambda fit: (load[fit[1].stop - 1] - load[fit[1].start]) * fit[0].points)


def _step_of(load: Column) -> float:
    """What a scale reads to, if every reading is a whole number of such steps."""
    gaps = np.diff(np.unique(load))
    smallest = gaps.min() if len(gaps) > 3 and np.ptp(gaps) > 0.01 * gaps.min() else 0.0
    for parts in range(1, 30) if smallest else ():
        counts = gaps / (smallest / parts)
        if np.abs(counts - np.round(counts)).max() < 0.05:
            return float(smallest / parts)
    return 0.0


def _scatter(strain: Column, load: Column) -> float:
    """From how far the lower readings lie off the chord between their neighbours."""
    before, after = np.diff(strain)[:-1], np.diff(strain)[1:]
    usable = (before > 0) & (after > 0) & (load[2:] < 0.7 * load.max()) & (load[:-2] > _SEATED_ABOVE * load.max())
    if usable.sum() < 3:
        return 0.0
    chord = (load[:-2] * after + load[2:] * before)[usable] / (before + after)[usable]
    return float(1.2 * np.median(np.abs(load[1:-1][usable] - chord)))  # 1.48 for a median, over √1.5 for a chord


def _straight_line(strain: Column, load: Column, scatter: float) -> Line | None:
    line = fit_line(strain, load)
    if len(load) == 2 and strain[1] > strain[0] and load[1] > load[0]:
        slope = float((load[1] - load[0]) / (strain[1] - strain[0]))
        line = Line(slope, float(strain[0] - load[0] / slope), 0, 2)
    if line is None:
        return None
    spread = float(np.sum((strain - strain.mean()) ** 2))
    # An end reading pulls the line to itself, which hides part of its miss.
    freedom = np.maximum(1 - 1 / len(load) - (strain - strain.mean()) ** 2 / spread, 1e-9)
    misses = (load - line.slope * (strain - line.origin)) / np.sqrt(freedom) / scatter
    if max(misses[0], -misses[-1], np.abs(misses).max() / 2) > _ON_LINE_WITHIN:
        return None
    # Few points can lie on a line by luck, so its error is never less than the scatter implies.
    return replace(line, slope_error=max(line.slope_error, scatter / line.slope / math.sqrt(spread)))
