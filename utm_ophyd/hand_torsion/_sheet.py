"""The lab's sheet of readings: what each one works out to, what to doubt, and where to crank next."""

import math
from itertools import pairwise
from typing import NamedTuple

from .._specimen import Specimen
from ._profile import HandProfile

# The first steps suit the stiffest and earliest to yield of the usual metals, which is mild steel.
_RIGIDITY, _YIELD_STRAIN = 80_000, 0.0018
_ELASTIC_READINGS, _MOST_EVEN_READINGS = 12, 30
_GROWTH, _LONGEST_STEP = 1.4, 90.0  # deg: well under the half turn that would make the coarse dial ambiguous
_HAS_YIELDED = 0.5  # of the first slope
_WARNS_ABOVE, _ENDS_ABOVE, _AIMS_BELOW = 0.8, 0.95, 0.98  # of the capacity
_UNLOADING_READINGS = 5


class Reading(NamedTuple):
    elapsed: float
    angle: float  # by the dials, from where the sweep began
    torque: float
    scale: float
    twist: float  # less the machine's wind-up
    strain: float
    stress: float


UNITS = dict(zip(Reading._fields, ("s", "deg", "N·m", "kg", "deg", "", "MPa"), strict=True))


class Sheet:
    def __init__(self, profile: HandProfile, specimen: Specimen) -> None:
        self._profile = profile
        self._stress_per_torque = specimen.stress_per_load("torsion") or math.nan
        self._strain_per_degree = specimen.strain_per_travel("torsion") or math.nan
        self._least_torque = profile.scale.resolution * profile.scale.torque_per_kg
        self.readings: list[Reading] = []
        torque = min(_RIGIDITY * _YIELD_STRAIN / self._stress_per_torque, profile.load_limit)
        elastic = torque * self._stress_per_torque / _RIGIDITY / self._strain_per_degree + profile.wind_up(torque)
        self._stiffest = torque / elastic
        self._first_step = self._on_a_mark(min(elastic / _ELASTIC_READINGS, _LONGEST_STEP))

    def worked_out(self, elapsed: float, angle: float, kg: float) -> Reading:
        torque = kg * self._profile.scale.torque_per_kg
        twist = angle - self._profile.wind_up(torque)
        stress, strain = torque * self._stress_per_torque, twist * self._strain_per_degree
        return Reading(elapsed, round(angle, 6), torque, kg, twist, strain, stress)

    def doubt(self, reading: Reading, target: float) -> str | None:
        """What makes this look like a slip of the finger."""
        last = self.readings[-1]
        step, turned, gained = target - last.angle, reading.angle - last.angle, reading.torque - last.torque
        if abs(reading.angle - target) > max(abs(step) / 2, 2 * self._profile.dials.resolution) + 1e-6:
            return f"That is {reading.angle:.1f}° from the start, and not the {target:.1f}° that was asked for."
        stiffness = self._slopes()[0] if len(self.readings) > 3 else self._stiffest
        noise = 3 * self._least_torque + stiffness * self._profile.dials.resolution
        is_backward = gained * turned < 0 and abs(gained) > max(noise, 0.1 * last.torque)
        if is_backward or abs(gained) > 1.5 * stiffness * abs(turned) + noise:
            return f"That takes the scale from {last.scale:.2f} to {reading.scale:.2f} kg in {abs(turned):.1f}°."
        return None

    def next_step(self) -> float:
        """Even while the rod is elastic, then growing, and never into the rating. Zero when no room is left."""
        readings, limit = self.readings, self._profile.load_limit
        if readings[-1].torque >= _ENDS_ABOVE * limit:
            return 0.0
        step, (first, latest) = self._first_step, self._slopes()
        if len(readings) > _MOST_EVEN_READINGS or (len(readings) > 6 and latest < _HAS_YIELDED * first):
            step = min(max(_GROWTH * (readings[-1].angle - readings[-2].angle), 2 * step), _LONGEST_STEP)
        room = (_AIMS_BELOW * limit - readings[-1].torque) / latest if latest > 0 else math.inf
        resolution = self._profile.dials.resolution
        return self._on_a_mark(min(step, room - resolution / 2)) if room >= resolution else 0.0

    def step_back(self) -> float:
        spring_back = max(reading.torque for reading in self.readings) / (self._slopes()[0] or self._stiffest)
        return -self._on_a_mark(min(max(spring_back / _UNLOADING_READINGS, self._first_step), _LONGEST_STEP))

    @property
    def warning(self) -> str:
        torque, limit = self.readings[-1].torque, self._profile.load_limit
        most = limit / self._profile.scale.torque_per_kg
        return f"CAUTION: {torque:.1f} of the machine's {limit:g} N·m. Never pass {most:.2f} kg.\n" * (
            torque >= _WARNS_ABOVE * limit
        )

    @property
    def is_unloaded(self) -> bool:
        return self.readings[-1].torque < self._least_torque / 2

    def _slopes(self) -> tuple[float, float]:
        """Torque per degree: the steepest so far and the latest, each over three steps, as one is too coarse."""
        spans = (
            zip(self.readings, self.readings[3:], strict=False) if len(self.readings) > 3 else pairwise(self.readings)
        )
        slopes = [(b.torque - a.torque) / (b.angle - a.angle) for a, b in spans if b.angle > a.angle]
        return (max(0.0, *slopes), slopes[-1]) if slopes else (self._stiffest, self._stiffest)

    def _on_a_mark(self, angle: float) -> float:
        resolution = self._profile.dials.resolution
        return max(1, round(angle / resolution)) * resolution
