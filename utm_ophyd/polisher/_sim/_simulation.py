"""A whole simulated polisher, as seen from the end of its cable."""

import random
from typing import Protocol

from ..._errors import RefusedError
from ..._instrument import SimulationOptions
from .._profile import PolisherProfile
from . import _g110
from ._mechanics import Mechanics

_NOISY_BYTES = 0.002


class Controller(Protocol):
    """What is on the cable: the drive itself, or the board in front of it."""

    samples_sent: int

    def receive(self, data: bytes) -> None: ...
    def take_output(self) -> bytes: ...
    def advance(self, seconds: float) -> None: ...
    def reset(self) -> None: ...
    def close(self) -> None: ...


class Simulation:
    def __init__(self, mechanics: Mechanics, controller: Controller, seed: int) -> None:
        self.mechanics, self.controller = mechanics, controller
        self._chance = random.Random(seed)

    @property
    def is_unplugged(self) -> bool:
        return "unplug" in self.mechanics.faults

    def write(self, data: bytes) -> None:
        self.controller.receive(self._carried(data))

    def read(self) -> bytes:
        return self._carried(self.controller.take_output())

    def advance(self, seconds: float) -> None:
        self.controller.advance(seconds)
        if "board-reset" in self.mechanics.faults:
            self.mechanics.faults.remove("board-reset")
            self.controller.reset()

    def close(self) -> None:
        self.controller.close()

    def _carried(self, data: bytes) -> bytes:
        if "line-noise" in self.mechanics.faults:
            noise = (self._chance.randrange(1, 256) * (self._chance.random() < _NOISY_BYTES) for _ in data)
            data = bytes(byte ^ flipped for byte, flipped in zip(data, noise, strict=True))
        return b"" if self.is_unplugged else data


def simulate(profile: PolisherProfile, options: SimulationOptions) -> Simulation:
    truth = options.machine if isinstance(options.machine, PolisherProfile) else profile
    if bool(truth.board) != bool(profile.board):
        raise RefusedError(f"{truth.name} and {profile.name} do not speak the same protocol. Simulate one like it.")
    if truth.board:
        return _with_a_board(truth, options)
    if options.firmware:
        raise RefusedError(f"{truth.name} has no board, and so no firmware to emulate. Leave out --firmware.")
    mechanics = Mechanics(truth, options.faults, _g110.FAULT_KINDS)
    return Simulation(mechanics, _g110.SimulatedG110(mechanics), options.seed)


def _with_a_board(profile: PolisherProfile, options: SimulationOptions) -> Simulation:
    from ...sim._emulated import EmulatedBoard
    from ...sim._virtual import VirtualBoard
    from ._wiring import FAULT_KINDS, Wiring

    mechanics = Mechanics(profile, options.faults, FAULT_KINDS)
    board: Controller = (EmulatedBoard if options.firmware else VirtualBoard)(Wiring(mechanics))
    return Simulation(mechanics, board, options.seed)
