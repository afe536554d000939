"""Maxima that the material made, as against those made by noise or by stopping the crosshead."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._rules import UPPER_YIELD_DROP, UPPER_YIELD_STRAIN
from .._signal import prominent_peaks
from ._elastic import Elastic, proof_load
from ._pull import Pull

_PLASTIC_YIELD_DROP = 0.01  # of the largest load
_LEAST_STRETCH_AFTER_YIELD = 0.03  # of the travel before it; any less is the start of a tear
_DROP_OVER_NOISE = 8
_LOWEST_YIELD = 0.2  # of the largest load; a drop below that is the grips seating
_LATEST_UPPER_YIELD = 0.02  # plastic strain
_SERRATIONS_FROM = 0.005  # plastic strain: a drop after this, and after hardening, is a serration
_HARDENED_ABOVE = 1.06  # times the proof load
_STALLED_BELOW = 0.3  # of the speed before the maximum
_LEVEL_WITHIN = 0.001  # of the largest load
_SHORTEST_PLATEAU = 0.25  # of the strain before it
_MOST_SEARCHED = 10_000  # samples


@dataclass(frozen=True)
class YieldPoint:
    """A metal's discontinuous yielding, as samples of the pull."""

    upper: int
    lower: int
    hardened: int  # the highest load after it


def real_maxima(pull: Pull, drop: float) -> Iterator[int]:
    """Each maximum after which the load fell by that share of it, while the stretching went on."""
    load = pull.smooth_load
    stride = len(load) // _MOST_SEARCHED + 1
    coarse = np.append(load[::stride], load[-1])
    floor = _DROP_OVER_NOISE * pull.noise
    peaks = prominent_peaks(coarse, np.maximum(drop * coarse, floor))
    for near in peaks[coarse[peaks] >= _LOWEST_YIELD * load.max()] * stride:
        start = max(near - stride + 1, 0)
        peak = int(start + load[start : near + stride].argmax())
        fallen = peak + int(np.argmax(load[peak:] <= load[peak] - max(drop * load[peak], floor)))
        if fallen > peak and pull.leg[peak] == pull.leg[fallen] and not _has_stalled(pull, peak, fallen):
            yield peak


def has_passed_maximum(pull: Pull) -> bool:
    """Whether the specimen went on stretching under a falling load after its highest."""
    highest = pull.smooth_load.max()
    return any(
        pull.smooth_load[peak] >= (1 - _LEVEL_WITHIN) * highest for peak in real_maxima(pull, _PLASTIC_YIELD_DROP)
    )


def plastic_yield(pull: Pull, origin: float | None) -> int | None:
    """The first point at which a plastic stretches further with no more load."""
    peak = next(real_maxima(pull, _PLASTIC_YIELD_DROP), None)
    if peak is not None:
        before, after = np.diff(pull.travel[[0, peak, -1]])
        if after < _LEAST_STRETCH_AFTER_YIELD * before:
            peak = None
    return peak if peak is not None or origin is None else _start_of_plateau(pull, origin)


def metal_yield_point(pull: Pull, elastic: Elastic) -> YieldPoint | None:
    """The first early maximum that stands for a while, and is followed by hardening."""
    load, strain, line = pull.smooth_load, pull.strain, elastic.line
    for peak in real_maxima(pull, UPPER_YIELD_DROP):
        plastic = strain[peak] - line.origin - load[peak] / line.slope
        if not plastic < _LATEST_UPPER_YIELD:
            return None
        if plastic > _SERRATIONS_FROM and load[peak] > _HARDENED_ABOVE * (proof_load(pull, elastic) or np.inf):
            return None
        settled = peak + int(np.argmax(strain[peak:] >= strain[peak] + UPPER_YIELD_STRAIN))
        if peak < elastic.window.stop or settled == peak or load[peak:settled].max() > load[peak]:
            continue
        recovery = load[settled:] - np.minimum.accumulate(load[settled:])
        if recovery.max() < max(2 * UPPER_YIELD_DROP * load[peak], _DROP_OVER_NOISE * pull.noise):
            return None
        hardened = settled + int(recovery.argmax())
        yielding = load[settled:hardened][pull.leg[settled:hardened] == pull.leg[settled]]
        return YieldPoint(peak, settled + int(yielding.argmin()), hardened)
    return None


def middle_of_top(pull: Pull, peak: int) -> float:
    """The strain halfway along the top around a maximum, which is often too flat for one sample to mark it."""
    load = pull.smooth_load
    margin = max(_LEVEL_WITHIN * load[peak], 4 * pull.noise)
    away = np.flatnonzero(np.abs(load - load[peak]) > 5 * margin)
    start, stop = away[away < peak].max(initial=-1) + 1, away[away > peak].min(initial=len(load))
    top = start + np.flatnonzero(load[start:stop] >= load[peak] - margin)
    if peak == len(load) - 1:
        return float(pull.strain[peak])
    return float(pull.strain[top[0]] + pull.strain[top[-1]]) / 2


def _has_stalled(pull: Pull, peak: int, fallen: int) -> bool:
    earlier = max(peak - max(fallen - peak, 20), 0)
    at = [earlier, peak, fallen]
    time = np.diff(pull.time[at])
    # Under strain control the crosshead all but stops at a yield point, while the gauge goes on.
    moves = [np.diff(column[at]) for column in (pull.travel, pull.strain) if np.isfinite(column[at]).all()]
    return bool(moves) and all(move[1] * time[0] < _STALLED_BELOW * move[0] * time[1] for move in moves)


def _start_of_plateau(pull: Pull, origin: float) -> int | None:
    reached = np.maximum.accumulate(pull.smooth_load[: pull.strained])
    strain = np.maximum.accumulate(pull.strain[: pull.strained]) - origin
    ahead = np.searchsorted(strain, strain * (1 + _SHORTEST_PLATEAU))
    starts = np.flatnonzero((ahead < len(strain)) & (strain > 0) & (reached > 0.5 * reached[-1]))
    ends = ahead[starts]
    is_level = reached[ends] - reached[starts] < max(_LEVEL_WITHIN * reached[-1], 2 * pull.noise)
    # The load must have been rising in the same leg: under a held load, creep is level too.
    leg_starts = np.searchsorted(pull.leg, pull.leg[starts])
    has_risen = reached[starts] - reached[leg_starts] > 0.05 * reached[-1]
    found = starts[is_level & has_risen & (pull.leg[starts] == pull.leg[ends])]
    return int(found[0]) if found.size else None
