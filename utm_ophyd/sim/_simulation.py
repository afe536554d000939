"""A whole simulated machine, as seen from the end of its cable."""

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
    def reset(self) -> None: ...
    def wind_counters(self, time_us: int, sequence: int) -> None: ...
    def close(self) -> None: ...


class Simulation:
    """`profile` is the truth about the machine; the host may believe another."""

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

    @property
    def is_unplugged(self) -> bool:
        return "unplug" in self.rig.faults

    def mount(self, specimen: Specimen, test: str = "tensile") -> None:
        """Put in a fresh specimen where the crosshead is, as an operator would."""
        profile = self.rig.profile
        test = "torsion" if profile.axis == "rotary" else test
        is_dummy_bar = specimen.material == "rigid" and specimen.area is None
        material = MATERIALS["rigid"] if is_dummy_bar else self.material.drawn(self._specimen_random)
        train = LoadTrain(material, backbone(material, specimen, test), profile.frame, pushed=test in _PUSHED_TESTS)
        is_gripped = test not in ("torsion", *_PUSHED_TESTS) and specimen.free_length
        opening = specimen.free_length if is_gripped else None
        self.rig.mount(train, min(opening or profile.travel.stroke / 2, 0.9 * profile.travel.stroke))

    def jog_back(self) -> None:
        """Take out the specimen, and hold the jog buttons until the crosshead is about where it began."""
        rig = self.rig
        rig.mount(None, rig.profile.travel.stroke / 2 + rig.position * 0.49)
        direction = -1 if rig.position > 0 else 1
        near = rig.profile.travel.jog_fast / 60 * 0.2
        self.board.advance(0.05)
        rig.buttons = int(Switch.JOG_FAST | (Switch.JOG_UP if direction > 0 else Switch.JOG_DOWN))
        while rig.position * direction < -near:
            before = rig.position
            self.board.advance(0.1)
            if rig.position == before:  # no buttons are wired, or a fault is in the way
                break
        rig.buttons = 0
        self.board.advance(0.2)

    def write(self, data: bytes) -> None:
        if not self.is_unplugged:
            self.board.receive(self._over_the_line(data))

    def read(self) -> bytes:
        data = self.board.take_output()
        return b"" if self.is_unplugged else self._over_the_line(data)

    def advance(self, seconds: float) -> None:
        self.board.advance(seconds)
        if "board-reset" in self.rig.faults:
            self.rig.faults.remove("board-reset")
            self.board.reset()

    def close(self) -> None:
        self.board.close()

    def _over_the_line(self, data: bytes) -> bytes:
        if "line-noise" not in self.rig.faults:
            return data
        chance = self._line_random
        return bytes(byte ^ chance.randrange(1, 256) if chance.random() < _NOISY_BYTES else byte for byte in data)
