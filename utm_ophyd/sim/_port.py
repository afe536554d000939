"""A simulated machine on the end of a cable that never leaves this process."""

import threading
import time
from collections.abc import Callable

from bluesky import Msg

from .._specimen import Specimen
from ..link._transport import READ_TIMEOUT
from ._simulation import Simulation
from ._surroundings import BOOT_TIME

_SLICE = 0.05
_CAMERA_WAIT = 0.004
_SLICES_PER_READ = 4  # well inside the shortest heartbeat time-out


class _Cable:
    name = "the simulation"

    def __init__(self, bench: "InProcessPort", simulation: Simulation) -> None:
        self._bench, self.simulation = bench, simulation
        self._is_reading = self._was_closed = False
        self._output = b""

    @property
    def has_output(self) -> bool:
        self._output += self.simulation.read()
        return bool(self._output) and self._is_reading

    @property
    def is_waiting(self) -> bool:
        return self._is_reading and not self.has_output

    def now(self) -> float:
        return self.simulation.rig.time

    def open(self) -> None:
        """The machine outlives a connection, and each later one restarts its board."""
        with self._bench.news:
            if self._was_closed and not self.simulation.is_unplugged:
                self._was_closed, self._output = False, b""
                self.simulation.open_port()
                self._bench.boot()

    def read(self) -> bytes:
        with self._bench.news:
            if self.simulation.is_unplugged:
                raise OSError("the cable was pulled")
            self._is_reading = True
            try:
                if not self.has_output:
                    self._bench.pass_time()
            finally:
                self._is_reading = False
            data, self._output = self._output + self.simulation.read(), b""
            return data

    def write(self, data: bytes) -> None:
        with self._bench.news:
            self.simulation.write(data)
            self._bench.news.notify_all()

    def close(self) -> None:
        self._was_closed = True


class InProcessPort(_Cable):
    """Time passes as the host reads: as fast as it can while a board has work, and else as on the wall."""

    def __init__(self, simulation: Simulation, *, realtime: bool = False) -> None:
        super().__init__(self, simulation)
        self.cables = [self, *(_Cable(self, each) for each in simulation.axes[1:])]
        self.is_host_waiting: Callable[[], bool] = lambda: False
        self.is_host_behind: Callable[[], bool] = lambda: False
        self.advance: Callable[[float], None] = simulation.advance  # a camera steps in here
        self.is_camera_behind: Callable[[], bool] = lambda: False
        self.news = threading.Condition()
        self._is_realtime = realtime
        self._clock = time.monotonic()

    def boot(self) -> None:
        """Pass the bootloader's time at once, unless that would cost another board its heartbeat."""
        if not (self._is_realtime or self.simulation.is_busy):
            self.advance(BOOT_TIME)

    def mount(self, specimen: Specimen | None, test: str) -> None:
        """Stand in for the operator: take out the last specimen and, for a new one, jog back and put it in."""
        with self.news:
            if specimen is None:
                self.simulation.take_out()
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

    def pass_time(self) -> None:
        """For a cable that has nothing to read. It never runs ahead of another cable's reader."""
        simulation = self.simulation
        is_read = all(cable.is_waiting for cable in self.cables)
        if not self._is_realtime and self.is_camera_behind():  # drawing a frame takes the real machine no time
            self.news.wait(_CAMERA_WAIT)
        elif is_read and simulation.is_busy and not self._is_realtime and not self.is_host_behind():
            for _ in range(_SLICES_PER_READ):
                self.advance(_SLICE)
                if not simulation.is_busy or self.is_camera_behind():
                    break
        elif is_read and not self._is_realtime and not simulation.is_busy and self.is_host_waiting():
            self.advance(_SLICE)
        elif self.news.wait(READ_TIMEOUT / 2) and any(cable.has_output for cable in self.cables):
            return
        else:
            self.advance(min(time.monotonic() - self._clock, _SLICE * _SLICES_PER_READ))
        self._clock = time.monotonic()
        self.news.notify_all()
