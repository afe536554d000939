"""What moves the crosshead when it is no stepper: an induction motor, oil, or an arm."""

import math
from typing import Protocol

from .._profile import Profile
from .._profile.drives import FrequencyDrive, Handwheel, Valves
from ._surroundings import Outputs

_LONGEST_STEP = 0.0125
_IDLE_TORQUE = 0.3  # of the rated torque, which the gears take with no load
_BREAKDOWN = 2  # an induction motor stalls at about twice its rated torque
_STICKS_BELOW = 0.002  # of the full speed
_DROOP = 0.05  # of a flow regulator's speed, at the stall load
_REACTION = 0.3  # s, of a person to a lamp
_UNEVENNESS = 0.15  # of the speed, in the course of a turn of the handwheel


class Mover(Protocol):
    speed: float  # per second
    next_change_in: float

    def advance(self, seconds: float, outputs: Outputs, load: float) -> float:
        """Returns the travel."""


def mover_for(profile: Profile) -> Mover | None:
    drive = profile.drive
    if isinstance(drive, FrequencyDrive):
        return InductionMotor(drive)
    if isinstance(drive, Valves):
        return OnOff(profile.travel.max_speed / 60, drive.opening_delay, drive.closing_delay, drive.stall_load)
    if isinstance(drive, Handwheel):
        return OnOff(profile.travel.jog_slow / 60, _REACTION, _REACTION, None, turn=drive.lead / drive.reduction)
    return None


class InductionMotor:
    """The analogue input is filtered, the inverter ramps its frequency, and the rotor slips behind the field."""

    next_change_in = math.inf

    def __init__(self, drive: FrequencyDrive) -> None:
        self._drive = drive
        self._full_speed = drive.speed_at(drive.synchronous_rpm) / 60
        self._rated_slip = 1 - drive.rated_rpm / drive.synchronous_rpm
        self._input = self.frequency = self.speed = 0.0  # the first two as shares of the rated frequency

    def advance(self, seconds: float, outputs: Outputs, load: float) -> float:
        if not (outputs.level or self._input or self.frequency or self.speed):
            return 0.0
        count = math.ceil(seconds / _LONGEST_STEP)
        return sum(self._step(seconds / count, outputs, load) for _ in range(count))

    def _step(self, seconds: float, outputs: Outputs, load: float) -> float:
        drive = self._drive
        settling = -math.expm1(-seconds / (drive.lag / 2))  # half the lag is the filter's, and half the rotor's
        self._input += (outputs.level - self._input) * settling
        self._input *= self._input > 1e-6
        wanted = self._input * outputs.forward * (-1 if outputs.reverse else 1)
        self.frequency += max(-seconds / drive.ramp, min(wanted - self.frequency, seconds / drive.ramp))
        self.frequency *= outputs.enable
        way = math.copysign(1, self.frequency)
        torque = _IDLE_TORQUE + (_BREAKDOWN - _IDLE_TORQUE) * max(0.0, load * way) / (drive.stall_load or math.inf)
        steady = way * max(0.0, abs(self.frequency) - self._rated_slip * torque) * (torque < _BREAKDOWN)
        before = self.speed
        self.speed += (steady * self._full_speed - before) * settling
        if not steady and abs(self.speed) < _STICKS_BELOW * self._full_speed:
            self.speed = 0.0
        return (before + self.speed) / 2 * seconds


class OnOff:
    """One speed, either way, some time after the output that asks for it. An output too short for that does nothing."""

    def __init__(
        self, speed: float, opening: float, closing: float, stall_load: float | None, turn: float | None = None
    ) -> None:
        self._full_speed, self._opening, self._closing = speed, opening, closing
        self._stall_load, self._turn = stall_load or math.inf, turn
        self._asked = self._way = 0
        self._travel = self.speed = 0.0
        self.next_change_in = math.inf

    def advance(self, seconds: float, outputs: Outputs, load: float) -> float:
        if (asked := outputs.forward - outputs.reverse) != self._asked:
            self._asked = asked
            self._schedule()
        before = min(seconds, self.next_change_in)
        travel = self._pace(outputs, load) * before
        self.next_change_in -= seconds
        if self.next_change_in < 1e-9:
            self._way = 0 if self._way else self._asked
            self._schedule()
        self.speed = self._pace(outputs, load)
        travel += self.speed * (seconds - before)
        self._travel += travel
        return travel

    def _schedule(self) -> None:
        delay = self._closing if self._way else self._opening
        self.next_change_in = math.inf if self._way == self._asked else delay

    def _pace(self, outputs: Outputs, load: float) -> float:
        if self._turn:
            return self._way * self._full_speed * (1 + _UNEVENNESS * math.sin(math.tau * self._travel / self._turn))
        effort = load * self._way / self._stall_load
        return self._way * self._full_speed * (1 - _DROOP * effort) if outputs.enable and effort < 1 else 0.0
