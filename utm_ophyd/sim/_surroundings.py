"""What a simulated board is wired to."""

from typing import NamedTuple, Protocol

BOOT_TIME = 1.4  # s for which an Uno's bootloader keeps the pins floating


class Outputs(NamedTuple):
    """The board's slow outputs. These defaults are what a board in reset leaves."""

    forward: bool = False  # an inverter's run
    reverse: bool = False
    enable: bool = False
    level: float = 0.0  # of the analogue speed, from 0 to 1
    relays: int = 0
    is_faulted: bool = True  # the interlock to another board


class Surroundings(Protocol):
    """A test frame's is the `Rig`. The board runs on its clock."""

    time: float
    encoder: int
    outputs: Outputs
    has_stepper: bool  # whose driver is live while its enable floats; a contactor drops out

    @property
    def pins(self) -> bytes:
        """The wiring, in the order and coding of a Configure message."""

    @property
    def switches(self) -> int: ...

    @property
    def is_near_a_switch(self) -> bool: ...

    @property
    def is_driven(self) -> bool: ...

    @property
    def is_data_line_low(self) -> bool: ...

    @property
    def next_event(self) -> float:
        """The time that one call of `advance` must not pass."""

    @property
    def is_conversion_due(self) -> bool: ...

    def advance(self, seconds: float, steps: int) -> None: ...

    def convert(self) -> int | None:
        """The load cell's conversion that is due. None if the converter is not there."""

    def convert_gauge(self) -> int | None:
        """The extensometer's, after each of the cell's."""
