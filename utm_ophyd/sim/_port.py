"""A simulated machine on the end of a cable that never leaves this process."""

import threading
import time
from collections.abc import Callable

from bluesky import Msg

from .._specimen import Specimen
from ..link._transport import READ_TIMEOUT
from ._simulation import Simulation

_SLICE = 0.05
_SLICES_PER_READ = 4  # well inside the shortest heartbeat time-out


class InProcessPort:
    """Time passes as the host reads: as fast as it can while the board has work, and else as on the wall."""

    name = "the simulation"

    def __init__(self, simulation: Simulation, *, realtime: bool = False) -> None:
        self.simulation = simulation
        self.is_host_behind: Callable[[], bool] = lambda: False
        self._is_realtime = realtime
        self._lock = threading.Lock()
        self._written = threading.Event()
        self._clock = time.monotonic()

    def mount(self, specimen: Specimen | None, test: str) -> None:
        """Stand in for the operator: take out the last specimen and, for a new one, jog back and put it in."""
        with self._lock:
            if specimen is None:
                self.simulation.rig.train, self.simulation.rig.load = None, 0.0
            else:
                self.simulation.jog_back()
                self.simulation.mount(specimen, test)

    def stand_in(self, question: Msg) -> str | None:
        """Hang the weights that the operator is asked to, and read the reference cell."""
        rig, task = self.simulation.rig, question.kwargs.get("task")
        if task == "hang":
            rig.hung_load = question.kwargs["load"]
            return ""
        return repr(rig.load + rig.hung_load) if task == "read" else None

    def open(self) -> None:
        self._clock = time.monotonic()

    def read(self) -> bytes:
        simulation = self.simulation
        with self._lock:
            if simulation.is_unplugged:
                raise OSError("the cable was pulled")
            if data := simulation.read():
                return data
            if simulation.board.is_busy and not self._is_realtime and not self.is_host_behind():
                for _ in range(_SLICES_PER_READ):
                    simulation.advance(_SLICE)
                    if not simulation.board.is_busy:
                        break
                self._clock = time.monotonic()
                return simulation.read()
        self._written.wait(READ_TIMEOUT / 2)
        self._written.clear()
        with self._lock:
            before, self._clock = self._clock, time.monotonic()
            simulation.advance(min(self._clock - before, _SLICE * _SLICES_PER_READ))
            return simulation.read()

    def write(self, data: bytes) -> None:
        with self._lock:
            self.simulation.write(data)
        self._written.set()

    def close(self) -> None:
        """The simulated machine outlives a connection, as a real one does."""
