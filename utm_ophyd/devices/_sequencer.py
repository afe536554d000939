"""The board's queue of segments, as something that a plan can set."""

from collections.abc import Iterable
from concurrent.futures import Future

from ophyd.status import Status

from ..link._messages import End, Pause, Resume
from ._axis import Axis
from ._moves import Move


class Motion(Status):
    """Done when the drive is at rest, however that came about; `outcome` says how."""

    def __init__(self, sequencer: "Sequencer", outcome: Future[End]) -> None:
        super().__init__(sequencer)
        self.outcome = outcome
        outcome.add_done_callback(lambda _: self.set_finished())


class Sequencer:
    """It has no `stop`, on purpose: a RunEngine that pauses stops all it has set, and a pause must lose nothing."""

    parent = None

    def __init__(self, axis: Axis, name: str) -> None:
        self._axis, self.name = axis, name

    def __repr__(self) -> str:
        return f"Sequencer({self.name!r})"

    def set(self, moves: Iterable[Move]) -> Motion:
        return Motion(self, self._axis.run(moves))

    def pause(self) -> None:
        """Hold the position. The board keeps the segment, and stops its clock."""
        if self._axis.feeder.is_running:
            self._axis.link.send(Pause())

    def resume(self) -> None:
        self._axis.link.send(Resume())
