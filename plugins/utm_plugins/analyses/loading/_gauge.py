"""An extensometer's or a camera's strain, for as long as it followed the specimen."""

import numpy as np
from scipy.ndimage import median_filter

from .._signal import FILTER_SAMPLES, Column, noise

_JUMP_OVER_STEP = 15
_JUMP_OVER_NOISE = 12
_SMALLEST_JUMP = 0.0001
_SAMPLES_AROUND = 25
_MOST_JUMPS = 20  # more are a coarse reading, not slips


def follow_gauge(strain: Column, crosshead: Column, load: Column, time: Column) -> tuple[Column, list[str]]:
    """The strain without its slips, and NaN from where it stopped following; with what to tell the user."""
    strain, slips = _without_slips(strain, crosshead, load, time)
    warnings = []
    if slips:
        share = 100 * load[slips[0]] / load.max()
        warnings.append(f"The extensometer slipped at {share:.0f} % of the largest load. The jump was taken out.")
    return _while_attached(strain, crosshead, load), warnings


def _without_slips(strain: Column, crosshead: Column, load: Column, time: Column) -> tuple[Column, list[int]]:
    """A slip is a jump back that neither the load, the crosshead nor the clock shares, after which the strain goes on.

    A jump forward may be a band of yielding that entered the gauge.
    """
    known = int(np.isfinite(strain).sum())
    if known < 4 * _SAMPLES_AROUND:
        return strain, []
    steps = np.diff(strain[:known])
    usual = median_filter(np.abs(steps), size=_SAMPLES_AROUND, mode="mirror")
    floor = max(_SMALLEST_JUMP, _JUMP_OVER_NOISE * noise(strain[:known]))
    jumps = np.flatnonzero((-steps > np.maximum(_JUMP_OVER_STEP * usual, floor)) & (usual > 0))
    slips = []
    for at in jumps.tolist() if len(jumps) <= _MOST_JUMPS else ():
        start, stop = at - _SAMPLES_AROUND, at + 1 + _SAMPLES_AROUND
        if start < 0 or stop >= known:
            continue
        before, after = strain[at] - strain[start], strain[stop] - strain[at + 1]
        goes_on = before > 0 and 0.3 * before < after < 3 * before
        is_shared = any(
            abs(other[at + 1] - other[at]) > 0.3 * abs(other[at] - other[start]) for other in (crosshead, time)
        )
        has_dropped = load[at : at + 2 * FILTER_SAMPLES].min() < 0.99 * load[at]
        if goes_on and not is_shared and not has_dropped and load[at] > 0.05 * load.max():
            strain = np.append(strain[: at + 1], strain[at + 1 :] - steps[at] + before / _SAMPLES_AROUND)
            slips.append(at)
    return strain, slips


def _while_attached(strain: Column, crosshead: Column, load: Column) -> Column:
    """NaN from where the strain stops growing although the test goes on: the extensometer came off."""
    if np.isnan(strain).all():
        return strain
    last = int(np.nanargmax(strain))
    reach = np.fmax.reduce(crosshead)
    travel_went_on = reach - crosshead[last] > 0.02 * (reach - crosshead[int(np.argmax(load > 0.25 * load.max()))])
    load_went_on = load[last:].max() > 1.01 * load[: last + 1].max()
    still_loaded = np.sum(load[last + 1 :] > 0.5 * load[last]) > FILTER_SAMPLES
    # Under noise the highest reading need not be the last: then the strain is still near it, and still scatters.
    loaded = strain[last : last + 1 + int(np.argmin(np.append(load[last + 1 :], 0) > 0.5 * load[last]))]
    is_noise = 0 < np.ptp(loaded) < 6 * noise(strain) and len(loaded) < 0.1 * last
    was_lost = (load_went_on or (travel_went_on and still_loaded)) and not is_noise
    return np.where(np.arange(len(strain)) > last, np.nan, strain) if was_lost else strain
