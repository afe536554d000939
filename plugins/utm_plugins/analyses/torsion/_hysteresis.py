"""What a twisted specimen keeps when it is unloaded, or twisted back."""

import math
from itertools import pairwise

import numpy as np

from utm_ophyd import Result

from .._scale import Scale
from .._signal import outline, turning_points

_LEAST_SWING = 0.25  # of the largest torque
_UNLOADED_BELOW = 0.1


def hysteresis(scale: Scale, origin: float, stiffness: float, *, has_broken: bool) -> dict[str, Result]:
    """Nothing unless the twist was turned back. `origin` and `stiffness` are the elastic line's, in degrees."""
    if scale.travel is None:
        return {}
    torque, twist = outline(scale.load, scale.travel)
    top = torque.max()
    turns = turning_points(torque, _LEAST_SWING * top)
    turns = turns[:-1] if has_broken else turns
    furthest = [start + int(twist[start : stop + 1].argmax()) for start, stop in pairwise(turns)]
    peaks = [
        (peak, valley)
        for start, peak, valley in zip(turns[:-1], furthest, turns[1:], strict=True)
        if torque[valley] < torque[start]
        and twist[peak] - twist[valley] > 0.3 * (torque[peak] - torque[valley]) / stiffness
    ]
    if not peaks:
        return {}
    peak, valley = peaks[-1]
    results = {}
    # A loop closes where the twist regains what it had when the torque began to fall.
    for start, bottom in reversed(peaks):
        regained = np.flatnonzero(twist[bottom:] >= twist[start] - 0.02 * (twist[start] - twist[bottom]))
        if regained.size:
            stop = bottom + int(regained[0])
            stop += int(np.argmax(np.diff(np.minimum(twist[stop:], twist[start]), append=-np.inf) <= 0))
            rows = [*range(start, stop + 1), start]
            work = float(np.trapezoid(torque[rows], twist[rows]))
            results["hysteresis"] = _energy(work, "area of the last closed loop of torque against twist", scale)
            break
    unloaded = peak + np.flatnonzero(torque[peak : valley + 1] <= _UNLOADED_BELOW * top)
    if unloaded.size and (not results or torque.min() > -_LEAST_SWING * top):
        end = int(unloaded[0])
        left = twist[end] - torque[end] / stiffness - origin
        method = "twist left after unloading, toe corrected"
        results["permanent_twist"] = Result(float(left), "deg", method, scale.strain_source)
        work = np.trapezoid(torque[: end + 1], twist[: end + 1]) + (torque[0] ** 2 - torque[end] ** 2) / stiffness / 2
        results.setdefault("hysteresis", _energy(work, "work of twisting that unloading did not give back", scale))
    return results


def _energy(work: float, method: str, scale: Scale) -> Result:
    return Result(math.radians(work), "J", method, scale.strain_source)
