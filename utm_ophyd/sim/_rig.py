"""Everything physical on the far side of the board's pins. Both kinds of board drive this one model."""

import math
import random
from collections import deque
from collections.abc import Callable, Iterable

from .._profile import ADC_FULL_SCALE, Profile
from .._profile.drives import Stepper
from ..link._configuration import pin_codes
from ..link._messages import LONGEST_BURST, Switch
from ._faults import PlannedFault
from ._load_train import LoadTrain
from ._movers import mover_for
from ._surroundings import Outputs

_FILTER_LENGTH = 4  # conversions that an HX711 takes to settle
_CELL_OFFSET = 0.0002  # of the capacity: a cell's zero drifts from the profile's
_SLIP_SHARE = 0.3
_SLIPS_ABOVE = 0.1  # of the specimen's strength
_SPIKE = 0.4  # of the capacity
_NOISE_WIDTHS, _NOISE_GAPS = (100e-6, 500e-6), (0.005, 0.05)  # s, of pulses on the stops' wires
_DROPOUT = 3.0  # s
_GAUGE_STOP = 1.05  # of its travel, where an extensometer meets its end stop
_UPPER, _LOWER, _ESTOP, *_, _INTERLOCK = map(int, Switch)


class Rig:
    def __init__(self, profile: Profile, *, seed: int = 0, faults: Iterable[PlannedFault] = ()) -> None:
        self.profile = profile
        self.pins = pin_codes(profile.pins)
        self.outputs = Outputs()
        self.mover = mover_for(profile)
        self.has_stepper = self.mover is None
        self.other: Rig | None = None  # the other axis of the same bench
        self.time = 0.0
        self.position = 0.0  # of the screw, from where it was at the start
        self.encoder = self._missed = 0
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
        self._tripped_switch = self._noisy_switch = 0
        self._noise_changes_at = self._usb_returns_at = math.inf
        self._burst: list[Callable[[int], int]] = []
        self._updated_at = self._converted_load = self._last_opening = 0.0
        self._means = deque([0.0] * _FILTER_LENGTH, maxlen=_FILTER_LENGTH)
        self._gauge_means = deque([0.0] * _FILTER_LENGTH, maxlen=_FILTER_LENGTH)
        self.mount(None, profile.travel.stroke / 2)

    def join(self, other: "Rig") -> None:
        """Make one bench of two axes. A planned fault falls on the one that moves first."""
        self.other, other.other, other._planned = other, self, self._planned

    def mount(self, train: LoadTrain | None, opening: float | None) -> None:
        """Put in a specimen, or take it out. The grips are then `opening` above the lower switch.

        With None, the operator has parked the drive wherever in its stroke suits the test to come.
        """
        self._is_parked_well, stroke = opening is None, self.profile.travel.stroke
        self._lower_switch = self.position - (stroke if opening is None else opening)
        self._upper_switch = self.position + stroke if opening is None else self._lower_switch + stroke
        self.grip(train)

    def grip(self, train: LoadTrain | None) -> None:
        """Change the specimen where the crosshead is. The switches stay where they are."""
        self.train, self._mounted_at, self.load = train, self.position, 0.0

    def inject(self, kind: str) -> None:
        self.faults.add(kind)
        self.has_had_a_fault = True
        if kind == "estop" and self.other:
            self.other.faults.add(kind)
        if kind == "limit":
            self._tripped_switch = _UPPER if self._direction > 0 else _LOWER
        if kind == "cell-burst":
            self._burst = [self._corruption()] * self._random.randint(2, LONGEST_BURST)
        if kind == "switch-noise":
            self._noise_changes_at = self.time + self._random.uniform(*_NOISE_GAPS)
        if kind == "usb-dropout":
            self._usb_returns_at = self.time + _DROPOUT

    def mend(self) -> None:
        """Take every fault away."""
        self.faults.clear()

    @property
    def switches(self) -> int:
        """Which switches are pressed, whether or not the machine has them wired."""
        pressed = self.buttons | (self.position >= self._upper_switch) * _UPPER
        pressed |= (self.position <= self._lower_switch) * _LOWER
        if self.other and self.other.outputs.is_faulted:
            pressed |= _INTERLOCK
        if self.faults:
            pressed |= ("estop" in self.faults) * _ESTOP | ("limit" in self.faults) * self._tripped_switch
            pressed |= self._noisy_switch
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
        """Steps are reaching the drive, or another kind is in motion."""
        if self.mover:
            return bool(self.mover.speed) and "stall" not in self.faults
        return self.time - self.last_step_at <= min(max(2 * self._step_interval, 0.005), 0.1)

    @property
    def next_event(self) -> float:
        """When the next conversion, movement of a valve or planned fault is due."""
        due = min(self.next_conversion, self.time + self.mover.next_change_in) if self.mover else self.next_conversion
        due = min(due, self._noise_changes_at)
        return min(due, self._first_motion + self._planned[0].seconds) if self._planned else due

    @property
    def is_conversion_due(self) -> bool:
        return self.time >= self.next_conversion - 1e-9

    def advance(self, seconds: float, steps: int) -> None:
        """Let time pass, in which the board sent so many steps."""
        self.time += seconds
        if self.mover:
            travel = self.mover.advance(seconds, self._felt_outputs(), self.load)
            if travel and "stall" not in self.faults:
                self._first_motion = min(self._first_motion, self.time)
                self.last_step_at, self._direction = self.time, 1 if travel > 0 else -1
                self._move_to(self.position + travel)
        elif steps:
            self._first_motion = min(self._first_motion, self.time)
            self._step_interval = (self.time - self.last_step_at) / abs(steps)
            self.last_step_at, self._direction = self.time, 1 if steps > 0 else -1
            if not self._is_stalled():
                self._steps += steps
                self._move_to(self._steps * self._step_size)
        while self._planned and self.time >= self._first_motion + self._planned[0].seconds - 1e-9:
            self.inject(self._planned.popleft().kind)
        if self.time >= self._noise_changes_at - 1e-9:
            self._change_noise()
        if self.time >= self._usb_returns_at:
            self.faults.discard("usb-dropout")
            self._usb_returns_at = math.inf

    def update_load(self) -> float:
        if self.train:
            if "grip-slip" in self.faults and abs(self.load) > _SLIPS_ABOVE * min(
                self.train.strength, self.profile.capacity
            ):
                self.faults.remove("grip-slip")
                self.train.slip(_SLIP_SHARE)
            if self.other and self.other.train and self.other.train.is_broken:
                self.train.is_broken = True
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
        word = max(-ADC_FULL_SCALE - 1, min(ADC_FULL_SCALE, round(reading * cell.counts_per_unit) + cell.zero_counts))
        return self._burst.pop()(word) if self._burst else word

    def convert_gauge(self) -> int | None:
        """The extensometer's conversion. It falls off a specimen that breaks."""
        gauge, train = self.profile.extensometer, self.train
        if gauge is None or (train and train.is_broken):
            return None
        opening = min(train.gauge_strain * gauge.gauge_length if train else 0.0, _GAUGE_STOP * gauge.travel)
        # With its own clock, it is on average half a period older than the cell's.
        self._gauge_means.append(self._last_opening)
        self._last_opening = opening
        mean = sum(self._gauge_means) / _FILTER_LENGTH
        counts = round((mean + self._random.gauss(0, gauge.noise)) * gauge.counts_per_mm)
        return max(-ADC_FULL_SCALE - 1, min(ADC_FULL_SCALE, counts))

    def _corruption(self) -> Callable[[int], int]:
        """What a disturbed HX711 gives: all ones, full scale, ones from some bit down, or anything."""
        chance = self._random
        kinds: list[Callable[[int], int]] = [
            lambda word: -1,
            lambda word: ADC_FULL_SCALE,
            lambda word: word | (1 << chance.randint(18, 23)) - 1,
            lambda word: chance.randint(-ADC_FULL_SCALE, ADC_FULL_SCALE),
        ]
        return chance.choices(kinds, weights=(3, 1, 1, 1))[0]

    def _change_noise(self) -> None:
        chance, is_noisy = self._random, "switch-noise" in self.faults
        self._noisy_switch = 0 if self._noisy_switch or not is_noisy else chance.choice((_UPPER, _LOWER, _ESTOP))
        lasts = chance.uniform(*_NOISE_WIDTHS if self._noisy_switch else _NOISE_GAPS) if is_noisy else math.inf
        self._noise_changes_at = self.time + lasts

    def _felt_outputs(self) -> Outputs:
        outputs = self.outputs if self.profile.drive.enable else self.outputs._replace(enable=True)
        if "runaway" in self.faults:  # a valve that sticks, or a relay that welds
            is_forward = self._direction > 0 or self.profile.drive.kind == "frequency"
            outputs = outputs._replace(forward=is_forward, reverse=self._direction < 0, level=1.0)
        return outputs._replace(enable=False) if "estop" in self.faults else outputs

    def _move_to(self, position: float) -> None:
        self.position = position
        if self._is_parked_well:
            self._lower_switch = max(self._lower_switch, position - self.profile.travel.stroke)
            self._upper_switch = min(self._upper_switch, position + self.profile.travel.stroke)
        counted = round(self.position * self._encoder_scale)
        if "encoder-unplugged" in self.faults:
            self._missed = counted - self.encoder
        self.encoder = counted - self._missed

    def _is_stalled(self) -> bool:
        if "stall" in self.faults or "estop" in self.faults:  # the emergency stop cuts the driver's power
            return True
        drive = self.profile.drive
        if drive.stall_load is None or not isinstance(drive, Stepper):
            return False
        share = min(1.0, self._step_size / self._step_interval * 60 / self.profile.travel.max_speed)
        fade = drive.stall_load - (drive.stall_load_at_max_speed or drive.stall_load)
        return self.load * self._direction > drive.stall_load - fade * share
