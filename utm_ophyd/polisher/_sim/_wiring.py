"""What the board of the analogue variant is wired to."""

import math

from ...link._messages import Switch
from ...sim._surroundings import Outputs
from .._analogue import configuration
from ._mechanics import Mechanics

FAULT_KINDS = ("estop", "line-noise", "board-reset", "unplug")


class Wiring:
    """A drive that follows its terminals, two relays, and no sensor but the emergency stop's."""

    encoder = 0
    next_event = math.inf
    is_near_a_switch = is_data_line_low = is_conversion_due = has_stepper = False

    def __init__(self, mechanics: Mechanics) -> None:
        self._mechanics = mechanics
        self.pins = configuration(mechanics.profile).pins
        self.outputs = Outputs()
        self.time = 0.0

    @property
    def switches(self) -> int:
        return int(Switch.ESTOP) if "estop" in self._mechanics.faults else 0

    @property
    def is_driven(self) -> bool:
        return self._mechanics.is_moving

    def advance(self, seconds: float, steps: int) -> None:
        mechanics, outputs = self._mechanics, self.outputs
        drive = mechanics.profile.drive
        target = outputs.forward * outputs.level * drive.max_frequency * (-1 if outputs.reverse else 1)
        mechanics.advance(seconds, None if "estop" in mechanics.faults else target, drive.ramp)
        mechanics.relays, self.time = outputs.relays, mechanics.time

    def convert(self) -> None:
        """There is no load cell."""

    def convert_gauge(self) -> None:
        """Nor an extensometer."""
