"""A record reduced to one steady pull: no slack, spikes, unloading loops or samples after the break."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from utm_ophyd import Curve

from .._scale import Scale
from .._signal import FILTER_SAMPLES, Column, find_spikes, noise, smooth, spike_warnings
from ._fracture import find_fracture
from ._slips import find_slips

_FEWEST_SAMPLES = 5
_LOADED_OVER_NOISE = 10
_NOISE_AIMED_AT = 0.0003  # of the largest load, after smoothing
_NOISY_ABOVE = 0.01  # of the largest load
_WIDEST_SMOOTHING = 0.05  # of the samples that the load takes to rise
_MOST_COMPRESSION = 0.25  # of the largest tension, in a curve taken for a tensile test
_MOST_CYCLES = 3  # in an unbroken curve taken for a tensile test


class NoPull(Exception):
    """The record holds no loading in tension. The text says why."""


@dataclass(frozen=True, kw_only=True)
class Pull:
    """Equally long columns, from the first load to the break or the furthest travel."""

    load: Column  # N, or MPa where the curve has only stress
    smooth_load: Column
    noise: float  # of `smooth_load`
    strain: Column  # before toe correction; NaN where it is unknown
    travel: Column  # in any unit; NaN where it is unknown
    time: Column  # s, or the sample's number
    leg: NDArray[np.intp]  # counts up at each new segment, and after each unloading
    break_method: str | None  # None if the pull does not end in a break
    looks_tensile: bool
    warnings: tuple[str, ...]

    @property
    def strained(self) -> int:
        """How many samples have a strain. They come first."""
        return int(np.isfinite(self.strain).sum())


def find_pull(curve: Curve, scale: Scale, broken_below: float) -> Pull:
    """Raises NoPull if the specimen was never loaded."""
    load, strain, name = scale.load, scale.strain, scale.load_name
    rows = np.flatnonzero(np.isfinite(load))
    spikes = find_spikes(load[rows])
    warnings = spike_warnings(int(spikes.sum()), name)
    if missing := len(load) - len(rows):
        warnings.append(f"{missing} of {len(load)} samples have no {name} reading, and were left out.")
    rows = rows[~spikes]
    if len(rows) < _FEWEST_SAMPLES:
        raise NoPull(f"The record has fewer than {_FEWEST_SAMPLES} {name} readings.")
    sigma, peak, least = noise(load[rows]), load[rows].max(), load[rows].min()
    if peak <= max(_LOADED_OVER_NOISE * sigma, -_MOST_COMPRESSION * least, 0):
        sense = " in tension (which is positive)" * (scale.kind == "tensile")
        raise NoPull(f"The specimen was never loaded{sense} beyond the noise.")
    if sigma > _NOISY_ABOVE * peak:
        warnings.append(f"The noise is {100 * sigma / peak:.1f} % of the largest {name}. Use a smaller load cell.")

    rows = rows[_end_of_slack(load[rows], sigma) :]
    crosshead = _channel(scale.travel, rows)
    gauge = _while_attached(_channel(strain, rows), crosshead, load[rows]) if scale.has_gauge else None
    travel = crosshead if gauge is None or np.isfinite(crosshead).any() else gauge
    start, stop = _after_rezeroing(travel, load[rows]), _end_of_advance(travel, load[rows])
    cycles = _count_cycles(load[rows])

    fracture = find_fracture(load[rows[start:stop]], sigma, broken_below) if stop - start > 1 else None
    stop = start + fracture.index + 1 if fracture else stop
    advancing = start + np.flatnonzero(_is_advancing(travel[start:stop], load[rows[start:stop]], sigma))
    if len(advancing) < _FEWEST_SAMPLES:
        raise NoPull(f"Fewer than {_FEWEST_SAMPLES} samples were taken while the specimen was being loaded.")
    stretch = _channel(strain, rows) if gauge is None else gauge
    if gauge is None and (slips := find_slips(load[rows[advancing]], stretch[advancing], sigma)):
        share = 100 * load[rows[advancing[slips[0].before]]] / peak
        warnings.append(f"The specimen slipped in the grips at {share:.0f} % of its load. That travel was taken out.")
        for slip in reversed(slips):
            stretch[advancing[slip.after] :] -= slip.travel
            advancing = np.delete(advancing, slice(slip.before + 1, slip.after))
    kept = rows[advancing]
    is_new_leg = np.diff(advancing, prepend=advancing[0]) > FILTER_SAMPLES
    if curve.segment is not None:
        is_new_leg[1:] |= np.abs(np.diff(curve.segment[kept])) > 0

    # A fault can take the force away too, so the machine's own account of the end comes first.
    break_method = fracture.method if fracture and curve.end_reason in (None, "break") else None
    if curve.end_reason == "break" and not fracture:
        break_method = "last sample; the machine reported a break, but the force shows no sudden drop"
    window = _smoothing_window(load[kept], sigma)
    went_backwards = travel[start + load[rows[start:]].argmax()] < travel[start]
    return Pull(
        load=load[kept],
        smooth_load=smooth(load[kept], window),
        noise=sigma / np.sqrt(max(window / FILTER_SAMPLES, 1)),
        strain=stretch[advancing],
        travel=travel[advancing],
        time=kept.astype(float) if curve.time is None else curve.time[kept],
        leg=np.cumsum(is_new_leg),
        break_method=break_method,
        looks_tensile=least > -_MOST_COMPRESSION * peak
        and not went_backwards
        and (cycles <= _MOST_CYCLES or break_method is not None),
        warnings=tuple(warnings),
    )


def _channel(values: Column | None, rows: NDArray[np.intp]) -> Column:
    """The readings in those rows, with gaps and spikes bridged; NaN after the last reading."""
    known = np.empty(0, np.intp) if values is None else rows[np.isfinite(values[rows])]
    if values is None or not known.size:
        return np.full(len(rows), np.nan)
    known = known[~find_spikes(values[known])]
    return np.asarray(np.interp(rows, known, values[known], right=np.nan))


def _end_of_slack(load: Column, sigma: float) -> int:
    loaded = int(np.argmax(load >= max(0.25 * load.max(), 8 * sigma)))
    idle = np.flatnonzero(load[:loaded] <= max(2 * sigma, 0.002 * load.max()))
    return int(idle[-1]) if idle.size else 0


def _after_rezeroing(travel: Column, load: Column) -> int:
    """The sample after the travel was last set to zero, as some machines do at the preload."""
    steps = np.abs(np.diff(travel[: int(np.argmax(load >= 0.5 * load.max())) + 1]))
    if len(steps) < 10 or not np.isfinite(steps).all():
        return 0
    usual = np.maximum(median_filter(steps, size=7, mode="mirror"), np.percentile(steps, 90))
    is_jump = (steps > 20 * usual) & (steps > 0.1 * steps.sum()) & (load[: len(steps)] < 0.25 * load.max())
    return int(np.flatnonzero(is_jump)[-1]) + 1 if is_jump.any() else 0


def _while_attached(strain: Column, crosshead: Column, load: Column) -> Column:
    """NaN from where the strain stops growing although the test goes on: the extensometer came off."""
    if np.isnan(strain).all():
        return strain
    last = int(np.nanargmax(strain))
    reach = np.fmax.reduce(crosshead)
    travel_went_on = reach - crosshead[last] > 0.02 * (reach - crosshead[int(np.argmax(load > 0.25 * load.max()))])
    load_went_on = load[last:].max() > 1.01 * load[: last + 1].max()
    still_loaded = np.sum(load[last + 1 :] > 0.5 * load[last]) > FILTER_SAMPLES
    was_lost = load_went_on or (travel_went_on and still_loaded)
    return np.where(np.arange(len(strain)) > last, np.nan, strain) if was_lost else strain


def _end_of_advance(travel: Column, load: Column) -> int:
    """Where a final unloading begins. It must not pass for a break."""
    peak = int(load.argmax())
    if not np.isfinite(travel[peak:]).all():
        return len(travel)
    furthest = peak + int(travel[peak:].argmax())
    # A gauge that springs back within a few samples has felt the break itself.
    is_unloaded = np.sum(load[furthest + 1 :] > 0.1 * load[peak]) > FILTER_SAMPLES
    return furthest + 1 if is_unloaded and travel[-1] < travel[furthest] else len(travel)


def _is_advancing(travel: Column, load: Column, sigma: float) -> NDArray[np.bool_]:
    """False inside unloading loops, where both the travel and the load are below what they have been."""
    steps = np.abs(np.diff(travel))
    resolution = np.quantile(steps[steps > 0], 0.25) if (steps > 0).any() else 0
    is_behind = travel < np.fmax.accumulate(travel) - 8 * noise(travel) - 1.5 * resolution
    is_relieved = load < np.maximum.accumulate(load) - 6 * sigma
    return ~(is_behind & is_relieved)


def _count_cycles(load: Column) -> int:
    low, high = np.quantile([load.min(), load.max()], [0.55, 0.8])
    is_high = load[(load < low) | (load > high)] > high
    return int(np.sum(is_high[:-1] & ~is_high[1:]))


def _smoothing_window(load: Column, sigma: float) -> int:
    """Wide enough that the largest sample is not the luckiest, and too narrow to blunt a yield point."""
    peak = load.max()
    needed = (sigma / (_NOISE_AIMED_AT * peak)) ** 2
    rise = np.sum(load[: int(np.argmax(load >= 0.7 * peak))] > 0.1 * peak)
    return int(min(FILTER_SAMPLES * needed if needed > 1 else 1, _WIDEST_SMOOTHING * rise)) | 1
