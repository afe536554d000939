"""An inverter's ramp, an induction motor's slip, and a platen that the mounts brake."""

import math
from collections.abc import Iterable

from ..._errors import RefusedError, choose
from ..._units import quantity
from .._profile import PolisherProfile

# A motor of 1700 rpm at 60 Hz. The mounts and the belt take about a fifth of its rated torque.
_RATED_SLIP, _RATED_FREQUENCY, _LOAD_SHARE = 100 / 1800, 60.0, 0.2
_COASTING = 450.0  # rpm/s: about 2 N·m of friction on 0.04 kg·m²


class Mechanics:
    def __init__(self, profile: PolisherProfile, faults: Iterable[str], kinds: Iterable[str]) -> None:
        self.profile = profile
        self.time = self.frequency = self.rpm = self.angle = 0.0
        self.relays = 0  # a bit each for the head and the water
        self.has_had_a_fault = False
        self.faults: set[str] = set()
        self._planned = sorted(_planned(text, tuple(kinds)) for text in faults)
        self._first_motion = math.inf

    @property
    def is_moving(self) -> bool:
        return bool(self.rpm or self.frequency or self.relays & 1)

    def is_planned(self, kind: str) -> bool:
        return any(kind == planned for _, planned in self._planned)

    def advance(self, seconds: float, target: float | None, ramp: float) -> None:
        """The inverter heads for `target` Hz, taking `ramp` seconds for its whole range. None lets the motor coast."""
        before = self.rpm
        if target is None:
            self.frequency, self.rpm = 0.0, _towards(self.rpm, 0.0, _COASTING * seconds)
        else:
            self.frequency = _towards(self.frequency, target, self.profile.drive.max_frequency / ramp * seconds)
            rotor = _towards(self.frequency, 0.0, _RATED_SLIP * _RATED_FREQUENCY * _LOAD_SHARE)
            self.rpm = rotor * self.profile.platen.rpm_per_hz / (1 - _RATED_SLIP)
        if "stall" in self.faults:
            self.rpm = 0.0
        self.angle += (before + self.rpm) / 2 * 6 * seconds
        self.time += seconds
        if self.rpm:
            self._first_motion = min(self._first_motion, self.time)
        while self._planned and self.time >= self._first_motion + self._planned[0][0]:
            self.faults.add(self._planned.pop(0)[1])
            self.has_had_a_fault = True


def _towards(value: float, target: float, most: float) -> float:
    return target if abs(target - value) <= most else value + math.copysign(most, target - value)


def _planned(text: str, kinds: tuple[str, ...]) -> tuple[float, str]:
    kind, at, when = text.partition("@")
    kind = choose("fault of this polisher", kind, kinds)
    if not at or (seconds := quantity(when, "s", f"The time of {kind}")) < 0:
        raise RefusedError(f"Say how many seconds after the platen starts the fault comes, as in {kind}@2.5.")
    return seconds, kind
