"""Where the specimen broke, if it did."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from .._signal import FILTER_SAMPLES, Column

_SUDDEN_OVER_USUAL = 5  # a step's fall against those before it; ISO 6892-1 A.3.6
_SMALLEST_STEP = 0.005  # of the largest load
_SMALLEST_DROP = 0.25  # of the load before it
_LONGEST_DROP = 20  # samples; some machines log faster as the load falls
_TEAR_SHARE = 0.02  # of the travel
_LAST_SHARE = 0.05  # of the loaded samples: an earlier drop is a neck forming, or a slip


@dataclass(frozen=True)
class Fracture:
    """The last sample of the whole specimen, and how it was told."""

    index: int
    method: str


def find_fracture(load: Column, travel: Column, noise: float, broken_below: float) -> Fracture | None:
    """A sudden drop at the end of the loading; failing that, the load's fall to nothing, or a tear."""
    peak = int(load.argmax())
    loaded = np.flatnonzero(load >= min(max(0.1 * load[peak], 5 * noise), load[peak]))
    first = max(peak, loaded[-1] - max(2 * FILTER_SAMPLES, int(_LAST_SHARE * len(loaded))))
    falls = load[:-1] - load[1:]
    usual, late = np.zeros(len(falls)), slice(max(first - 8, 0), None)
    usual[late] = median_filter(falls[late], size=9, origin=4, mode="nearest")
    is_sudden = falls > np.maximum(_SUDDEN_OVER_USUAL * usual, max(_SMALLEST_STEP * load[peak], 4 * noise))
    highest_later = np.maximum.accumulate(load[::-1])[::-1]
    for index in first + np.flatnonzero(is_sudden[first : loaded[-1] + 1]):
        has_dropped = load[index : index + _LONGEST_DROP].min() < (1 - _SMALLEST_DROP) * load[index]
        if has_dropped and highest_later[index + 1] < load[index]:
            return Fracture(int(index), "last sample before the sudden drop in load")
    gone = np.flatnonzero(load[loaded[-1] :] < max(broken_below * load[peak], 3 * noise))
    if gone.size:
        method = f"last sample before the load fell below {100 * broken_below:g} % of its maximum"
        return Fracture(max(int(loaded[-1] + gone[0]) - 1, peak), method)
    # A film tears across, and the machine stops at a set drop of load.
    if np.isfinite(travel).all() and (reach := travel[-1] - travel[0]) > 0:
        near_end = int(np.argmax(travel >= travel[-1] - _TEAR_SHARE * reach))
        index = near_end + int(load[near_end:].argmax())
        if load[-1] < (1 - _SMALLEST_DROP) * load[index] and load[index] > 0.95 * load[peak]:
            return Fracture(index, "last maximum before the tear in which the record ends")
    return None
