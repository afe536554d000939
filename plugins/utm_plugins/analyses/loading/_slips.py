"""Slips in the grips, which add crosshead travel that the specimen never felt."""

from typing import NamedTuple

import numpy as np

from .._signal import FILTER_SAMPLES, Column, fit_line

_LEAST_DROP = 0.1  # of the load before it; a yield point drops less, or does not climb back elastically
_DROP_OVER_NOISE = 10
_LOWEST_SLIP = 0.05  # of the largest load; below it the toe correction takes care of the grips
_ELASTIC_ABOVE = 0.6  # of the slope before the drop


class Slip(NamedTuple):
    before: int  # the last sample before the drop
    after: int  # the first at which the load is back
    travel: float  # gained between them


def find_slips(load: Column, travel: Column, sigma: float) -> list[Slip]:
    """Sudden drops before the maximum, from which the load climbs back as steeply as it had been rising."""
    rise = load[: int(load.argmax()) + 1]
    reached = np.maximum.accumulate(rise)
    records = np.flatnonzero(rise >= reached)
    drops = (rise[records] - np.minimum.reduceat(rise, records))[:-1]
    levels = rise[records[:-1]]
    is_deep = (drops > np.maximum(_LEAST_DROP * levels, _DROP_OVER_NOISE * sigma)) & (levels > _LOWEST_SLIP * rise[-1])
    slips = []
    for before, after in zip(records[:-1][is_deep].tolist(), records[1:][is_deep].tolist(), strict=True):
        bottom = before + int(rise[before:after].argmin())
        approach = slice(int(np.searchsorted(reached, rise[bottom] / 2)), before + 1)
        first = fit_line(travel[approach], rise[approach])
        again = fit_line(travel[bottom : after + 1], rise[bottom : after + 1])
        is_sudden = bottom - before <= 3 * FILTER_SAMPLES and travel[bottom] > travel[before]
        if is_sudden and first and again and again.slope > _ELASTIC_ABOVE * first.slope:
            stretch = (rise[after] - rise[before]) / again.slope
            slips.append(Slip(before, after, float(travel[after] - travel[before] - stretch)))
    return slips
