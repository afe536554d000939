"""The shear stress at the surface once the section has yielded, where Tr/J overstates it."""

import math

import numpy as np
from scipy.signal import savgol_filter

from .._signal import Column

_GRID = 600
_SMOOTHED_OVER = 31
_NEGLIGIBLE = 1e-5


def nadai_stress(twist: Column, torque: Column, diameter: float, bore: float) -> Column:
    """MPa at each twist, which counts from the elastic line's origin.

    For a rod it is (3T + φ dT/dφ) / 2πr³. For a tube that expression equals τ(φ) − k³τ(kφ), with k the ratio
    of the diameters, so the stress is its sum over φ, kφ, k²φ… with weights 1, k³, k⁶…
    """
    reached = np.maximum.accumulate(twist)
    usable = (reached > 0) & (np.diff(reached, prepend=-np.inf) > 0)
    if usable.sum() < 2 or reached[usable][-1] < 1.001 * reached[usable][0]:
        return np.full(len(twist), np.nan)
    # φ dT/dφ is the slope against ln φ, in which the knee is as wide as the plastic range.
    known, load = np.log(reached[usable]), torque[usable]
    grid = np.linspace(max(known[0], known[-1] - math.log(1e4)), known[-1], _GRID)
    smooth = np.interp(grid, known, load)
    slope = savgol_filter(smooth, _SMOOTHED_OVER, 2, deriv=1, delta=grid[1] - grid[0])
    as_rod = 1000 * (3 * smooth + slope) / (2 * math.pi * (diameter / 2) ** 3)

    def at(log_twist: Column, stress: Column) -> Column:
        return np.asarray(np.interp(log_twist, grid, stress) * np.exp(np.minimum(log_twist - grid[0], 0)))

    ratio = bore / diameter
    terms = math.ceil(math.log(_NEGLIGIBLE) / (3 * math.log(ratio))) if ratio else 1
    surface = as_rod.copy()
    for term in range(1, min(terms, 10_000)):
        surface += ratio ** (3 * term) * at(grid + term * math.log(ratio), as_rod)
    return at(np.log(np.maximum(reached, 1e-300)), surface)
