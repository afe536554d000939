"""Everything physical on the far side of the board's pins. Both kinds of board drive this one model."""

import math
import random
from collections import deque
from collections.abc import Iterable

from .._profile import ADC_FULL_SCALE, Profile
from ..link._messages import Switch
from ._faults import PlannedFault
from ._load_train import LoadTrain

_FILTER_LENGTH = 4  # conversions that an HX711 takes to settle
_CELL_OFFSET = 0.0002  # of the capacity: a cell's zero drifts from the profile's
_SLIP_SHARE = 0.3
_SLIPS_ABOVE = 0.1  # of the specimen's strength
_SPIKE = 0.4  # of the capacity
_UPPER, _LOWER, _ESTOP = int(Switch.UPPER_LIMIT), int(Switch.LOWER_LIMIT), int(Switch.ESTOP)


class Rig:
    def __init__(self, profile: Profile, *, seed: int = 0, faults: Iterable[PlannedFault] = ()) -> None:
        self.profile = profile
        self.time = 0.0
        self.position = 0.0  # of the screw, from where it was at the start
        self.encoder = 0
        self.load = 0.0
        self.hung_load = 0.0  # weights on the cell
        self.buttons = 0
        self.faults: set[str] = set()
        self.has_had_a_fault = False
        self.period = 1 / profile.load_cell.sample_rate
        self.next_conversion = self.period
        self.train: LoadTrain | None = None
        self._planned = deque(sorted(faults))
        self._first_motion = math.inf
        self._random = random.Random(seed)
        self._step_size = 1 / profile.steps_per_unit
        self._encoder_scale = profile.encoder_counts_per_unit
        self._steps = 0
        self.last_step_at, self._step_interval, self._direction = -math.inf, 0.0, 1
        self._tripped_switch = 0
        self._updated_at = self._converted_load = 0.0
        self._means = deque([0.0] * _FILTER_LENGTH, maxlen=_FILTER_LENGTH)
        self.mount(None, profile.travel.stroke / 2)

    def mount(self, train: LoadTrain | None, opening: float) -> None:
        """Put in a specimen, or take it out. The grips are then `opening` above the lower switch."""
        self.train, self._mounted_at, self.load = train, self.position, 0.0
        self._lower_switch = self.position - opening
        self._upper_switch = self._lower_switch + self.profile.travel.stroke

    def inject(self, kind: str) -> None:
        self.faults.add(kind)
        self.has_had_a_fault = True
        if kind == "limit":
            self._tripped_switch = _UPPER if self._direction > 0 else _LOWER

    @property
    def switches(self) -> int:
        """Which switches are pressed, whether or not the machine has them wired."""
        pressed = self.buttons | (self.position >= self._upper_switch) * _UPPER
        pressed |= (self.position <= self._lower_switch) * _LOWER
        if self.faults:
            pressed |= ("estop" in self.faults) * _ESTOP | ("limit" in self.faults) * self._tripped_switch
        return pressed

    @property
    def is_near_a_switch(self) -> bool:
        reach = self.profile.travel.max_speed / 60 * 0.02
        return not self._lower_switch + reach < self.position < self._upper_switch - reach

    @property
    def is_data_line_low(self) -> bool:
        """The converter's data wire is shorted to ground."""
        return "cell-stuck" in self.faults

    @property
    def is_driven(self) -> bool:
        """Steps are reaching the drive."""
        return self.time - self.last_step_at <= min(max(2 * self._step_interval, 0.005), 0.1)

    @property
    def next_event(self) -> float:
        """When the next conversion or planned fault is due."""
        if self._planned:
            return min(self.next_conversion, self._first_motion + self._planned[0].seconds)
        return self.next_conversion

    @property
    def is_conversion_due(self) -> bool:
        return self.time >= self.next_conversion - 1e-9

    def advance(self, seconds: float, steps: int) -> None:
        """Let time pass, in which the board sent so many steps."""
        self.time += seconds
        if steps:
            self._first_motion = min(self._first_motion, self.time)
            self._step_interval = (self.time - self.last_step_at) / abs(steps)
            self.last_step_at, self._direction = self.time, 1 if steps > 0 else -1
            if not self._is_stalled():
                self._turn(steps)
        while self._planned and self.time >= self._first_motion + self._planned[0].seconds - 1e-9:
            self.inject(self._planned.popleft().kind)

    def update_load(self) -> float:
        if self.train:
            if "grip-slip" in self.faults and abs(self.load) > _SLIPS_ABOVE * min(
                self.train.strength, self.profile.capacity
            ):
                self.faults.remove("grip-slip")
                self.train.slip(_SLIP_SHARE)
            self.load = self.train.update(self.position - self._mounted_at, self.time - self._updated_at)
        self._updated_at = self.time
        return self.load

    def convert(self) -> int | None:
        """Finish the conversion that is due. None if the converter is not there."""
        self.next_conversion += self.period
        cell = self.profile.load_cell
        load = self.update_load() + self.hung_load
        self._means.append((self._converted_load + load) / 2)
        self._converted_load = load
        reading = sum(self._means) / _FILTER_LENGTH + self._random.gauss(_CELL_OFFSET * cell.capacity, cell.noise)
        if self.faults:
            if "cell-unplugged" in self.faults:
                return None
            if "cell-saturated" in self.faults:
                return ADC_FULL_SCALE
            if "cell-spike" in self.faults:
                self.faults.remove("cell-spike")
                reading += self._random.choice((-1, 1)) * _SPIKE * cell.capacity
        return max(-ADC_FULL_SCALE - 1, min(ADC_FULL_SCALE, round(reading * cell.counts_per_unit) + cell.zero_counts))

    def _turn(self, steps: int) -> None:
        self._steps += steps
        self.position = self._steps * self._step_size
        if "encoder-unplugged" not in self.faults:
            self.encoder = round(self.position * self._encoder_scale)

    def _is_stalled(self) -> bool:
        if "stall" in self.faults or "estop" in self.faults:  # the emergency stop cuts the driver's power
            return True
        drive = self.profile.drive
        if drive.stall_load is None:
            return False
        share = min(1.0, self._step_size / self._step_interval * 60 / self.profile.travel.max_speed)
        fade = drive.stall_load - (getattr(drive, "stall_load_at_max_speed", None) or drive.stall_load)
        return self.load * self._direction > drive.stall_load - fade * share
