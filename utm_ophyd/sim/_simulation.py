"""A whole simulated machine, as seen from the end of its cable."""

import math
import random
from collections.abc import Iterable
from typing import Protocol

import numpy as np

from .._profile import Profile
from .._specimen import Specimen
from ..link._configuration import configuration
from ..link._messages import Switch
from ._faults import PlannedFault
from ._load_train import LoadTrain
from ._materials import MATERIALS, Material
from ._rig import Rig
from ._sections import backbone
from ._virtual import VirtualBoard

_NOISY_BYTES = 0.001
_LOCK_STEP = 0.0125  # s by which one board of a bench may be ahead of the other
_PATIENCE = 0.6  # s
_PUSHED_TESTS = ("compression", "flexure")


class Board(Protocol):
    """The virtual board or the emulated firmware. It runs on the rig's clock."""

    samples_sent: int

    @property
    def is_busy(self) -> bool:
        """Running segments, or still braking."""

    def receive(self, data: bytes) -> None: ...
    def take_output(self) -> bytes: ...
    def advance(self, seconds: float) -> None: ...
    def install_bootloader(self) -> None: ...
    def reset(self) -> None: ...
    def cut_power(self) -> None: ...
    def wind_counters(self, time_us: int, sequence: int) -> None: ...
    def close(self) -> None: ...


class Simulation:
    """`profile` is the truth about the machine; the host may believe another.

    On a bench with two boards, each of `axes` is one board and its cable, and the first runs both.
    """

    def __init__(
        self,
        profile: Profile,
        material: Material,
        *,
        seed: int = 0,
        faults: Iterable[PlannedFault] = (),
        firmware: bool = False,
        configured: bool = True,
    ) -> None:
        self.material = material
        self.rig = Rig(profile, seed=seed, faults=faults)
        self._specimen_random = np.random.default_rng(abs(seed))
        self._line_random = random.Random(seed)
        eeprom = configuration(profile) if configured else None
        self.board: Board
        if firmware:
            from ._emulated import EmulatedBoard

            self.board = EmulatedBoard(self.rig, eeprom)
        else:
            self.board = VirtualBoard(self.rig, eeprom)
        self.axes = [self]
        if profile.rotation:
            second = Simulation(profile.rotation, material, seed=seed + 1, firmware=firmware, configured=configured)
            self.rig.join(second.rig)
            self.axes.append(second)

    @property
    def is_unplugged(self) -> bool:
        return "unplug" in self.rig.faults or "usb-dropout" in self.rig.faults

    @property
    def is_busy(self) -> bool:
        return any(each.board.is_busy for each in self.axes)

    def open_port(self) -> None:
        """An Arduino restarts when its port is opened, and its bootloader runs."""
        self.board.install_bootloader()
        self.board.reset()
        self.board.take_output()

    def mount(self, specimen: Specimen, test: str = "tensile", *, is_first: bool = True) -> None:
        """Put in a fresh specimen where the crosshead is. The first also says where in the stroke that is."""
        is_dummy_bar = specimen.material == "rigid" and specimen.area is None
        material = MATERIALS["rigid"] if is_dummy_bar else self.material.drawn(self._specimen_random)
        self.mounted = specimen, material
        for rig in (each.rig for each in self.axes):
            profile = rig.profile
            if profile.axis == "rotary":
                is_twisted = specimen.diameter or test == "torsion" or not rig.other
                curve = backbone(material, specimen, "torsion") if is_twisted else None
                train, opening = curve and LoadTrain(material, curve, profile.frame, pushed=False), None
            else:
                is_pushed, stroke = test in _PUSHED_TESTS, profile.travel.stroke
                curve = backbone(material, specimen, "tensile" if test == "torsion" else test)
                train = LoadTrain(material, curve, profile.frame, pushed=is_pushed)
                opening = min(
                    specimen.free_length if specimen.free_length and not is_pushed else stroke / 2, 0.9 * stroke
                )
            rig.mount(train, opening) if is_first else rig.grip(train)

    def take_out(self) -> None:
        for each in self.axes:
            each.rig.grip(None)

    def jog_back(self) -> None:
        """Take out the specimen, and hold the jog buttons until the crosshead is about where it began."""
        self.take_out()
        for rig in (each.rig for each in self.axes):
            rig.mount(None, None)
            direction = -1 if rig.position > 0 else 1
            near = rig.profile.travel.jog_fast / 60 * 0.2
            self._advance_boards(0.05)
            rig.buttons = int(Switch.JOG_FAST | (Switch.JOG_UP if direction > 0 else Switch.JOG_DOWN))
            pressed_at = rig.time
            # It stands still if no buttons are wired, or a fault is in the way.
            while rig.position * direction < -near and rig.time - max(pressed_at, rig.last_step_at) < _PATIENCE:
                self._advance_boards(0.1)
            rig.buttons = 0
            self._advance_boards(0.2)
            while rig.is_driven and "runaway" not in rig.faults:
                self._advance_boards(0.5)
            if rig.last_step_at > pressed_at:  # the board counts the longest coast as part of the jog
                self._advance_boards(configuration(rig.profile).coast_ms / 1000)

    def write(self, data: bytes) -> None:
        if not self.is_unplugged:
            self.board.receive(self._over_the_line(data))

    def read(self) -> bytes:
        data = self.board.take_output()
        return b"" if self.is_unplugged else self._over_the_line(data)

    def advance(self, seconds: float) -> None:
        self._advance_boards(seconds)
        for each in self.axes:
            for kind in each.rig.faults & {"board-reset", "power-cut"}:
                each.rig.faults.remove(kind)
                each.board.reset() if kind == "board-reset" else each.board.cut_power()

    def close(self) -> None:
        for each in self.axes:
            each.board.close()

    def _advance_boards(self, seconds: float) -> None:
        slices = math.ceil(seconds / _LOCK_STEP - 1e-6) if len(self.axes) > 1 else 1
        for _ in range(slices):
            for each in self.axes:
                each.board.advance(seconds / slices)

    def _over_the_line(self, data: bytes) -> bytes:
        if "line-noise" not in self.rig.faults:
            return data
        chance = self._line_random
        return bytes(byte ^ chance.randrange(1, 256) if chance.random() < _NOISY_BYTES else byte for byte in data)
