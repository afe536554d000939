"""A specimen in series with the frame: the load that a position of the crosshead gives."""

import math
from bisect import bisect_left

import numpy as np

from .._curve import Column
from .._profile import Frame
from ._materials import RETARDATION_TIMES, Material
from ._sections import Backbone

# Life at a share s of the strength: cycles from zero, and seconds held.
_FATIGUE_CYCLES, _FATIGUE_POWER = 50, 12  # 50 / s^12
_RUPTURE_SECONDS, _RUPTURE_POWER = 3000, 20  # 3000 / s^20


class LoadTrain:
    """Isotropic hardening along the backbone, with Kelvin elements for creep, behind the frame's free play.

    Travel counts from the crosshead's position at mounting.
    """

    def __init__(self, material: Material, curve: Backbone, frame: Frame, *, pushed: bool) -> None:
        self._material, self._stiffness = material, curve.stiffness
        self._area, self._narrow_length = curve.area, curve.narrow_length
        self.strength = float(curve.load.max())
        # The operator leaves the free play on the side that the test will go.
        self._pull_gap, self._push_gap = (frame.backlash, frame.slack) if pushed else (frame.slack, frame.backlash)
        curve = _with_points_at(curve, frame.load)
        self._loads: list[float] = curve.load.tolist()
        self._plastic: list[float] = (curve.travel - curve.load / curve.stiffness).tolist()
        # Where the curve falls faster than the frame springs back, the specimen jumps ahead.
        self._reach: list[float] = np.maximum.accumulate(curve.travel + _deflection(frame, curve.load)).tolist()
        elastic_loads = np.array([0, *frame.load, 1e3 * frame.load[-1]])
        self._elastic_loads: list[float] = elastic_loads.tolist()
        self._elastic_reach: list[float] = (
            elastic_loads / curve.stiffness + _deflection(frame, elastic_loads)
        ).tolist()
        self._furthest = self._accumulated = self._set = self._damage = self._slip = 0.0
        self._creep = [0.0] * len(RETARDATION_TIMES) if material.creep else []
        self._decay_step, self._decays = 0.0, [0.0] * len(self._creep)
        self.load = self.travel = 0.0
        self.is_broken = False

    @property
    def gauge_strain(self) -> float:
        """What an extensometer on the narrow part of a pulled or squeezed specimen sees."""
        material, stress = self._material, self.load / self._area
        crept = sum(self._creep) * self._stiffness / self._area / material.instant_modulus
        if material.is_elastic:
            return crept + math.copysign(np.interp(abs(stress), material.stress, material.strain), stress)
        return crept + stress / material.instant_modulus + self.plastic_strain

    @property
    def plastic_strain(self) -> float:
        return self._set / self._narrow_length

    def slip(self, share: float) -> None:
        """Let the grips lose that share of the present stretch."""
        stretch = _look_up(abs(self.load), self._elastic_loads, self._elastic_reach)
        self._slip += math.copysign(share * stretch, self.load)

    def update(self, travel: float, seconds: float) -> float:
        if self.is_broken:
            return 0.0
        before, self.travel = self.load, travel
        stretch = travel - self._slip - self._set - self._crept(seconds)
        if stretch > self._pull_gap:
            self.load = self._carry(stretch - self._pull_gap, 1)
        elif stretch < -self._push_gap:
            self.load = -self._carry(-stretch - self._push_gap, -1)
        else:
            self.load = 0.0
        if self._material.tires:
            self._tire(abs(before) / self.strength, abs(self.load) / self.strength, seconds)
        if self.is_broken:
            self.load = 0.0
        return self.load

    def _carry(self, stretch: float, sense: int) -> float:
        along = stretch + self._accumulated
        if along < self._furthest and not self._material.is_elastic:
            return _look_up(stretch, self._elastic_reach, self._elastic_loads)
        if along >= self._reach[-1]:
            self.is_broken = True
            return 0.0
        if not self._material.is_elastic:
            plastic = _look_up(along, self._reach, self._plastic)
            self._set += sense * (plastic - self._accumulated)
            self._furthest, self._accumulated = along, plastic
        return _look_up(along, self._reach, self._loads)

    def _crept(self, seconds: float) -> float:
        if not self._creep:
            return 0.0
        if abs(seconds - self._decay_step) > 1e-7:
            self._decay_step, self._decays = (
                seconds,
                [-math.expm1(-seconds / time) for time in RETARDATION_TIMES],
            )
        settled = self._material.creep * self.load / self._stiffness
        self._creep = [now + (settled - now) * decay for now, decay in zip(self._creep, self._decays, strict=True)]
        return sum(self._creep)

    def _tire(self, before: float, now: float, seconds: float) -> None:
        if now > before:
            self._damage += (now**_FATIGUE_POWER - before**_FATIGUE_POWER) / _FATIGUE_CYCLES
        if self._creep:
            self._damage += now**_RUPTURE_POWER * seconds / _RUPTURE_SECONDS
        self.is_broken |= self._damage >= 1


def _look_up(x: float, xs: list[float], ys: list[float]) -> float:
    """Linear interpolation of one number, many times faster than numpy's."""
    i = min(max(bisect_left(xs, x), 1), len(xs) - 1)
    width = xs[i] - xs[i - 1]
    return ys[i - 1] + (ys[i] - ys[i - 1]) * (x - xs[i - 1]) / width if width else ys[i]


def _deflection(frame: Frame, load: Column) -> Column:
    beyond = np.maximum(load - frame.load[-1], 0) * frame.deflection[-1] / frame.load[-1]
    deflection: Column = np.interp(load, (0, *frame.load), (0, *frame.deflection)) + beyond
    return deflection


def _with_points_at(curve: Backbone, loads: tuple[float, ...]) -> Backbone:
    """Add a point wherever the curve passes one of the frame's, so that the sum of the two keeps its corners."""
    places = [np.arange(len(curve.load), dtype=float)]
    for load in loads:
        above = curve.load - load
        crossings = np.flatnonzero(above[:-1] * above[1:] < 0)
        places.append(crossings + above[crossings] / (above[crossings] - above[crossings + 1]))
    at = np.sort(np.concatenate(places))
    return curve._replace(travel=np.interp(at, places[0], curve.travel), load=np.interp(at, places[0], curve.load))
