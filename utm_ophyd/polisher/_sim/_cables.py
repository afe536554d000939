"""The two ways to a simulated polisher: within this process, and through a pseudo-terminal."""

import os
import select
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from ._simulation import Simulation

_TICK = 0.01
_LONGEST_SLICE = 0.2  # s: well inside the shortest time-out, so that a pause of this process is none of the host's


class InProcessLine:
    """Time passes while the host waits: at once if it `may_hurry`, and else as on the wall."""

    name = "the simulation"

    def __init__(self, simulation: Simulation) -> None:
        self.simulation = simulation
        self.may_hurry: Callable[[], bool] = lambda: False
        self._lock = threading.Lock()
        self._written = threading.Event()

    def open(self) -> None:
        self._clock = time.monotonic()

    def now(self) -> float:
        return self.simulation.mechanics.time

    def rest(self, seconds: float, wake: threading.Event) -> None:
        if self.may_hurry():
            self._clock = time.monotonic()
        else:
            wake.wait(seconds)
            before, self._clock = self._clock, time.monotonic()
            seconds = min(self._clock - before, _LONGEST_SLICE)
        with self._lock:
            self.simulation.advance(seconds)

    def read(self) -> bytes:
        if self.simulation.is_unplugged:
            raise OSError("the cable was pulled")
        if not (data := self._take()):
            self.rest(_LONGEST_SLICE / 4 if self.may_hurry() else _TICK, self._written)
            self._written.clear()
        return data or self._take()

    def write(self, data: bytes) -> None:
        with self._lock:
            self.simulation.write(data)
        self._written.set()

    def close(self) -> None:
        """The simulated machine outlives a connection, as a real one does."""

    def _take(self) -> bytes:
        with self._lock:
            return self.simulation.read()


def serve_on_a_pty(
    simulation: Simulation, link: Path, truth: Path | None, stopping: threading.Event, on_ready: Callable[[], None]
) -> None:
    from ...sim._pty import linked_pty, open_truth

    mechanics = simulation.mechanics
    with closing(simulation), ExitStack() as files, ExitStack() as cable:
        log = files.enter_context(open_truth(truth)) if truth else None
        masters = [cable.enter_context(linked_pty(link))]
        on_ready()
        clock = next_truth = time.monotonic()
        while not stopping.is_set():
            readable = select.select(masters, [], [], max(0.0, next_truth - time.monotonic()))[0]
            before, clock = clock, time.monotonic()
            for master in readable:  # first, since it came at some time while this process was away
                simulation.write(os.read(master, 4096))
            simulation.advance(min(clock - before, _LONGEST_SLICE))
            output = simulation.read()
            if simulation.is_unplugged:
                cable.close()
                masters = []
            for master in masters if output else ():
                with suppress(BlockingIOError):  # nobody is reading
                    os.write(master, output)
            if clock >= next_truth:
                next_truth = max(next_truth + _TICK, clock)
                if log:
                    state = (
                        f"{mechanics.is_moving:d},{mechanics.has_had_a_fault:d},{simulation.controller.samples_sent}"
                    )
                    log.write(f"{time.time():.4f},{mechanics.angle:.3f},0,{state}\n")
