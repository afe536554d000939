"""Noise, spikes, smoothing and straight lines, for any channel of any test."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

Column = NDArray[np.float64]

FILTER_SAMPLES = 4  # the load cell's converter averages this many, so their noise is not independent
_SPIKE_OVER_NOISE = 8
_SPIKE_OVER_STEP = 4
_SMALLEST_SPIKE = 0.003  # of the channel's range
_WIDEST_SPIKE = 2  # samples
_SIGMA_PER_MEDIAN_DEVIATION = 1.4826
_ENOUGH_FOR_NOISE = 100_000
_BLOCK = 32  # samples
_FEWEST_FOR_NOISE = 45  # fewer are readings taken by hand, whose uneven steps would pass for noise and spikes


def noise(values: Column) -> float:
    """The standard deviation of the noise, from second differences, which a ramp does not enter."""
    lag = FILTER_SAMPLES if len(values) > 200 else 1
    every = len(values) // _ENOUGH_FOR_NOISE | 1
    bends = values[2 * lag :: every] - 2 * values[lag:-lag:every] + values[: -2 * lag : every]
    bends = bends[np.isfinite(bends)]
    if len(bends) < _FEWEST_FOR_NOISE:
        return 0.0
    return float(_SIGMA_PER_MEDIAN_DEVIATION * np.median(np.abs(bends)) / np.sqrt(6))


def find_spikes(values: Column) -> NDArray[np.bool_]:
    """Samples that leap away from the signal and come straight back.

    The leap is judged against the steps before it, so the peak before a brittle break is no spike.
    """
    spikes = np.zeros(len(values), bool)
    if len(values) < _FEWEST_FOR_NOISE:
        return spikes
    steps, trio = np.abs(np.diff(values)), (values[:-2], values[1:-1], values[2:])
    spread = reduce(np.minimum, trio).max() - reduce(np.maximum, trio).min()  # which no spike enters
    floor = max(_SPIKE_OVER_NOISE * noise(values), _SMALLEST_SPIKE * spread)

    def limit(at: NDArray[np.intp]) -> Column:
        usual_step = np.median(steps[(at[:, None] - np.arange(5)).clip(min=0)], axis=1)
        usual_step[at < 4] = np.median(steps[:7])
        return np.asarray(np.maximum(_SPIKE_OVER_STEP * usual_step, floor))

    is_leap, is_rising = steps > floor, values[1:] > values[:-1]
    for width in range(1, _WIDEST_SPIKE + 1):
        at = np.flatnonzero(is_leap[:-width] & is_leap[width:] & (is_rising[:-width] != is_rising[width:]))
        before, first, last, after = values[at], values[at + 1], values[at + width], values[at + width + 1]
        above = np.minimum(first, last) - np.maximum(before, after)
        below = np.minimum(before, after) - np.maximum(first, last)
        starts = at[np.maximum(above, below) > limit(at)] + 1
        spikes[starts] = spikes[starts + width - 1] = True
    # An end has one neighbour. A fall to nothing there is a break, or the start of loading.
    for end, neighbour, least in zip((0, -1), (1, -2), limit(np.array([0, len(steps) - 1])), strict=True):
        spikes[end] = abs(values[end]) - abs(values[neighbour]) > max(least, 0.05 * spread)
    return spikes


def clean_rows(values: Column, *others: Column) -> tuple[NDArray[np.intp], int]:
    """The rows in which every column has a reading and the first has no spike; and how many spikes there were."""
    rows = np.flatnonzero(np.logical_and.reduce([np.isfinite(column) for column in (values, *others)]))
    spikes = find_spikes(values[rows])
    return rows[~spikes], int(spikes.sum())


def bridged(values: Column | None, rows: NDArray[np.intp]) -> Column:
    """The readings in those rows, with gaps and spikes bridged; NaN after the last reading."""
    known = np.empty(0, np.intp) if values is None else rows[np.isfinite(values[rows])]
    if values is None or not known.size:
        return np.full(len(rows), np.nan)
    known = known[~find_spikes(values[known])]
    if len(known) == len(rows):
        return values[rows]
    return np.asarray(np.interp(rows, known, values[known], right=np.nan))


def outline(values: Column, *others: Column) -> list[Column]:
    """The shape of a record, for a quick look: whole rows only, and no spikes in the first column."""
    rows, _ = clean_rows(values, *others)
    return [column[rows] for column in (values, *others)]


def spike_warnings(count: int, channel: str) -> list[str]:
    """What to tell the user of the spikes that were left out."""
    samples = "1 sample was" if count == 1 else f"{count} samples were"
    return [f"The {channel} has spikes: {samples} left out. Check the sensor's wiring."] if count else []


def smooth(values: Column, window: int) -> Column:
    """A centred moving average over an odd window, which follows a straight line out to both ends."""
    if window < 3:
        return values
    smoothed: Column = uniform_filter1d(values, window)
    steps, half = np.arange(window, dtype=float), window // 2
    smoothed[:half] = np.polyval(np.polyfit(steps, values[:window], 1), steps[:half])
    smoothed[-half:] = np.polyval(np.polyfit(steps, values[-window:], 1), steps[-half:])
    return smoothed.clip(max=float(values.max()))


@dataclass(frozen=True)
class Line:
    """A rising least-squares line."""

    slope: float
    origin: float  # where it crosses zero
    slope_error: float  # one standard error, as a share of the slope
    points: int


def fit_line(x: Column, y: Column) -> Line | None:
    """None unless there are three points and they rise."""
    if len(x) < 3 or not np.ptp(x):
        return None
    dx, dy = x - x.mean(), y - y.mean()
    spread = float(np.sum(dx * dx))
    slope = float(np.sum(dx * dy)) / spread
    if slope <= 0:
        return None
    error = np.sqrt(np.sum((dy - slope * dx) ** 2) / (len(x) - 2) / spread)
    return Line(slope, float(x.mean() - y.mean() / slope), float(error / slope), len(x))


def turning_points(values: Column, least_swing: float) -> NDArray[np.intp]:
    """The first sample, each extreme that is followed by a swing back of that size, and the last extreme."""
    if len(values) < 2:
        return np.arange(len(values))
    is_rising = np.diff(values) > 0
    candidates = np.concatenate([[0], 1 + np.flatnonzero(is_rising[1:] != is_rising[:-1]), [len(values) - 1]])
    candidates = candidates[_outstanding(values[candidates], least_swing)]
    levels = values[candidates].tolist()
    turns, sense, lowest, highest = [], 0, 0, 0
    for index, level in enumerate(levels):
        lowest = index if level < levels[lowest] else lowest
        highest = index if level > levels[highest] else highest
        if sense <= 0 and level - levels[lowest] > least_swing:
            turns.append(lowest if sense else 0)
            sense, highest = 1, index
        elif sense >= 0 and levels[highest] - level > least_swing:
            turns.append(highest if sense else 0)
            sense, lowest = -1, index
    return np.asarray(candidates[[*turns, highest if sense > 0 else lowest] if sense else [0]])


def _outstanding(levels: Column, least_swing: float) -> NDArray[np.bool_]:
    """Where a block of them holds no swing, only its highest and its lowest can matter."""
    kept = np.ones(len(levels), bool)
    whole = slice(1, 1 + (len(levels) - 1) // _BLOCK * _BLOCK)
    blocks, is_kept = levels[whole].reshape(-1, _BLOCK), kept[whole].reshape(-1, _BLOCK)
    is_kept[np.ptp(blocks, axis=1) <= least_swing] = False
    for extremes in (blocks.argmin(axis=1), blocks.argmax(axis=1)):
        is_kept[np.arange(len(blocks)), extremes] = True
    return kept


def prominent_peaks(values: Column, least: Column) -> NDArray[np.intp]:
    """The maxima that stand that far above the valleys on both sides. scipy.signal would take 0.6 s to import."""

    def valleys(levels: list[float]) -> Column:
        """For each level, the lowest since one was higher."""
        higher: list[tuple[float, float]] = []
        found = []
        for level in levels:
            lowest = level
            while higher and higher[-1][0] <= level:
                lowest = min(lowest, higher.pop()[1])
            higher.append((level, lowest))
            found.append(lowest)
        return np.array(found)

    changes = np.flatnonzero(np.diff(values))
    is_rising = np.diff(values)[changes] > 0
    tops = np.flatnonzero(is_rising[:-1] & ~is_rising[1:])
    peaks = (changes[tops] + 1 + changes[tops + 1]) // 2  # the middle of a flat top
    bases = np.maximum(valleys(values.tolist()), valleys(values[::-1].tolist())[::-1])
    return np.extract((values - bases)[peaks] >= least[peaks], peaks)


def spread_rows(count: int, most: int) -> NDArray[np.intp]:
    """At most so many of the rows, with the first and the last, and closer together early on."""
    if count <= most:
        return np.arange(count)
    return np.unique(np.round((count - 1) * np.linspace(0, 1, most) ** 2).astype(np.intp))
