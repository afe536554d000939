"""A record reduced to one steady pull: no slack, spikes, unloading loops or samples after the break."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from utm_ophyd import Curve, Result

from .._scale import Scale
from .._signal import FILTER_SAMPLES, Column, bridged, clean_rows, noise, smooth, spike_warnings
from ._fracture import find_fracture
from ._gauge import follow_gauge
from ._slips import find_slips

_FEWEST_SAMPLES = 5
_LOADED_OVER_NOISE = 10
_NOISE_AIMED_AT = 0.0003  # of the largest load, after smoothing
_NOISY_ABOVE = 0.01  # of the largest load
_WIDEST_SMOOTHING = 0.05  # of the samples that the load takes to rise
_MOST_COMPRESSION = 0.25  # of the largest tension, in a curve that was loaded in tension


class NoPull(Exception):
    """The record does not hold the loading that its kind of test needs. The text says why."""


@dataclass(frozen=True, kw_only=True)
class Pull:
    """Equally long columns, from the first load to the break or the furthest travel."""

    rows: NDArray[np.intp]  # of the curve
    load: Column  # N or N·m, or MPa where the curve has only stress
    smooth_load: Column
    noise: float  # of `smooth_load`
    strain: Column  # before toe correction; NaN where it is unknown
    is_read: NDArray[np.bool_]  # False where the strain was bridged
    has_noisy_strain: bool
    travel: Column  # in any unit; NaN where it is unknown
    time: Column  # s, or the sample's number
    leg: NDArray[np.intp]  # counts up at each new segment, and after each unloading
    break_method: str | None  # None if the pull does not end in a break
    is_preloaded: bool  # the record begins with the pull, and holds no slack
    warnings: tuple[str, ...]

    @property
    def strained(self) -> int:
        """How many samples have a strain. They come first."""
        return int(np.isfinite(self.strain).sum())

    def marked(self, result: Result, at: int | slice) -> Result:
        """With the samples that it was read from."""
        rows = np.atleast_1d(self.rows[at])
        return result if result.value is None else replace(result, samples=(int(rows[0]), int(rows[-1])))


def find_pull(curve: Curve, scale: Scale, broken_below: float) -> Pull:
    """Raises NoPull if the specimen was never loaded."""
    load, name = scale.load, scale.load_name
    rows, spikes = clean_rows(load)
    warnings = spike_warnings(spikes, name)
    if missing := len(load) - len(rows) - spikes:
        warnings.append(f"{missing} of {len(load)} samples have no {name} reading, and were left out.")
    if len(rows) < _FEWEST_SAMPLES:
        raise NoPull(f"The record has fewer than {_FEWEST_SAMPLES} {name} readings.")
    sigma, peak, least = noise(load[rows]), load[rows].max(), load[rows].min()
    if peak <= max(_LOADED_OVER_NOISE * sigma, -_MOST_COMPRESSION * least, 0):
        sense = " in tension (which is positive)" * (scale.kind == "tensile")
        raise NoPull(f"The specimen was never loaded{sense} beyond the noise.")
    if sigma > _NOISY_ABOVE * peak:
        warnings.append(f"The noise is {100 * sigma / peak:.1f} % of the largest {name}. Use a smaller load cell.")

    first_row = rows[0]
    rows = rows[_end_of_slack(load[rows], sigma) :]
    if scale.has_gauge and scale.strain is not None:  # a camera may start late
        late = int(np.argmax(np.isfinite(scale.strain[rows])))
        rows = rows[late if late < load[rows].argmax() else 0 :]
    time = rows.astype(float) if curve.time is None else curve.time[rows]
    crosshead, stretch = bridged(scale.travel, rows), bridged(scale.strain, rows)
    is_gauge = scale.has_gauge and scale.strain_source != "crosshead"
    if scale.has_gauge:
        stretch, gauge_warnings = follow_gauge(stretch, crosshead, load[rows], time)
        warnings += gauge_warnings
    has_crosshead = np.isfinite(crosshead).any()
    travel = crosshead if has_crosshead or not scale.has_gauge else stretch
    start, stop = _after_rezeroing(travel, load[rows]), _end_of_advance(travel, load[rows])

    fracture = (
        find_fracture(load[rows[start:stop]], travel[start:stop], sigma, broken_below) if stop - start > 1 else None
    )
    stop = start + fracture.index + 1 if fracture else stop
    advancing = start + np.flatnonzero(_is_advancing(travel[start:stop], load[rows[start:stop]], sigma))
    if len(advancing) < _FEWEST_SAMPLES:
        raise NoPull(f"Fewer than {_FEWEST_SAMPLES} samples were taken while the specimen was being loaded.")
    # Between platens or supports nothing is gripped, and such a drop is a crack.
    can_slip = scale.kind not in ("compression", "flexure") and (has_crosshead or not is_gauge)
    if can_slip and (slips := find_slips(load[rows[advancing]], travel[advancing], sigma)):
        share = 100 * load[rows[advancing[slips[0].before]]] / peak
        warnings.append(f"The specimen slipped in the grips at {share:.0f} % of its load. That travel was taken out.")
        travel = travel.copy()
        for slip in reversed(slips):
            before, after = advancing[slip.before], advancing[slip.after]
            if not is_gauge:
                stretch[after:] -= (stretch[after] - stretch[before]) * slip.travel / (travel[after] - travel[before])
            travel[after:] -= slip.travel
            advancing = np.delete(advancing, slice(slip.before + 1, slip.after))
    kept = rows[advancing]
    is_new_leg = np.diff(advancing, prepend=advancing[0]) > FILTER_SAMPLES
    if curve.segment is not None:
        is_new_leg[1:] |= np.abs(np.diff(curve.segment[kept])) > 0
    strain = stretch[advancing]
    if scale.has_gauge:
        strain = _up_to_the_break(strain, kept, scale.strain)
    if is_gauge and 0 < (strained := int(np.isfinite(strain).sum())) < len(strain):
        how = "lost the specimen" if scale.strain_source == "camera" else "was removed, or left its range,"
        warnings.append(f"The {scale.strain_source} {how} at {100 * (strain[strained - 1] - strain[0]):.3g} % strain.")

    # A fault can take the force away too, so the machine's own account of the end comes first.
    break_method = fracture.method if fracture and curve.end_reason in (None, "break") else None
    if curve.end_reason == "break" and not fracture:
        break_method = "last sample; the machine reported a break, but the load shows no sudden drop"
    window = _smoothing_window(load[kept], sigma)
    return Pull(
        rows=kept,
        load=load[kept],
        smooth_load=smooth(load[kept], window),
        noise=sigma / np.sqrt(max(window / FILTER_SAMPLES, 1)),
        strain=strain,
        is_read=np.isfinite(strain if scale.strain is None else scale.strain[kept]),
        has_noisy_strain=scale.strain_source == "camera",
        travel=travel[advancing],
        time=time[advancing],
        leg=np.cumsum(is_new_leg),
        is_preloaded=bool(kept[0] == first_row),
        break_method=break_method,
        warnings=tuple(warnings),
    )


def _up_to_the_break(strain: Column, rows: NDArray[np.intp], readings: Column | None) -> Column:
    """A slow gauge's last reading comes a little before the end, and one after the break must not be mixed in."""
    read = np.flatnonzero(np.isfinite(strain) & np.isfinite(strain if readings is None else readings[rows]))
    if len(read) < 10 or not 0 < len(strain) - 1 - read[-1] <= 2 * np.median(np.diff(read)):
        return strain
    pace = (strain[read[-1]] - strain[read[-10]]) / (read[-1] - read[-10])
    return np.append(strain[: read[-1]], strain[read[-1]] + pace * np.arange(len(strain) - read[-1]))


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


def _smoothing_window(load: Column, sigma: float) -> int:
    """Wide enough that the largest sample is not the luckiest, and too narrow to blunt a yield point."""
    peak = load.max()
    needed = (sigma / (_NOISE_AIMED_AT * peak)) ** 2
    rise = np.sum(load[: int(np.argmax(load >= 0.7 * peak))] > 0.1 * peak)
    return int(min(FILTER_SAMPLES * needed if needed > 1 else 1, _WIDEST_SMOOTHING * rise)) | 1
