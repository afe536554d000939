"""What the polisher needs of its platen's drive, however that is wired."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple, Protocol

from .._errors import MachineFault


class Turn(NamedTuple):
    rpm: float  # negative against the head
    seconds: float  # from the order to start until the order to stop, so the two ramps make up for each other
    head: bool
    water: bool


class Reading(NamedTuple):
    time: float  # s, on the drive's clock
    frequency: float  # Hz, signed as `Turn.rpm`
    is_driven: bool  # the motor has power, if only to brake
    turn: Turn | None  # whose time is running


class Listener(Protocol):
    """Called on the drive's thread."""

    def on_reading(self, reading: Reading) -> None: ...
    def on_lost(self, fault: MachineFault) -> None: ...


class PlatenDrive(Protocol):
    is_simulated: bool
    details: dict[str, Any]  # for the run's record

    @property
    def lock(self) -> Any:
        """Re-entrant, and held while the listener is called."""

    @property
    def lost(self) -> MachineFault | None: ...

    @property
    def fault(self) -> MachineFault | None:
        """What keeps it from turning, until it is opened again."""

    def open(self) -> None:
        """Connect, stop the platen, and clear an old fault whose cause has gone. Refuses an unsafe drive."""

    def run(self, turn: Turn) -> Future[Any]:
        """The future is done when the time is up, or raises what cut it short."""

    def pause(self) -> None: ...
    def resume(self) -> None: ...

    def stop(self, failure: MachineFault) -> None:
        """As quickly as may be, and waiting for nothing."""

    def close(self) -> None: ...


DriveFor = Callable[[Listener], PlatenDrive]


def conclude(outcome: Future[None], failure: BaseException | None) -> None:
    if failure:
        outcome.set_exception(failure)
    else:
        outcome.set_result(None)
