"""A simulated machine in real time, behind a pseudo-terminal that any serial program can open."""

import os
import select
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from .._errors import RefusedError
from .._specimen import Specimen
from ..link._transport import rotation_port
from ._operator import Operator
from ._simulation import Simulation

_TICK = 0.004
_TRUTH_PERIOD = 0.01
_LONGEST_SLICE = 0.2  # s: a pause of this process is no silence of the host's


class _Cable:
    """One board's port. Opening it restarts the board, and it vanishes while the cable is out."""

    def __init__(self, axis: Simulation, link: Path, operator: Operator) -> None:
        self._axis, self._link, self._operator = axis, link, operator
        self._plug = ExitStack()
        self._master: int | None = None
        self._is_open = False
        self._plug_in()

    @property
    def to_watch(self) -> list[int]:
        return [self._master] if self._master is not None and self._is_open else []

    def carry(self) -> None:
        if self._axis.is_unplugged:
            self.close()
        elif self._master is None:
            self._plug_in()
        if self._master is not None:
            self._listen(self._master)
        self._operator.see(self._axis, output := self._axis.read())
        for master in self.to_watch if output else ():
            with suppress(OSError):  # nobody is reading
                os.write(master, output)

    def close(self) -> None:
        self._plug.close()
        self._master, self._is_open = None, False

    def _plug_in(self) -> None:
        self._master = self._plug.enter_context(linked_pty(self._link, holds_it_open=False))

    def _listen(self, master: int) -> None:
        try:
            data = os.read(master, 4096)
            is_open = bool(data)
        except OSError as error:  # a master whose other end is closed fails, where an open one would block
            data, is_open = b"", isinstance(error, BlockingIOError)
        if is_open and not self._is_open:
            self._axis.open_port()
        self._is_open = is_open
        if data:
            self._operator.hear(self._axis, data)
            self._axis.write(data)


def serve(
    simulation: Simulation,
    specimen: Specimen,
    test: str,
    link: Path,
    truth_path: Path | None,
    stopping: threading.Event,
    on_ready: Callable[[], None],
    orders: Iterable[str] = (),
) -> None:
    """Run until `stopping` is set. `orders` are lines for the operator, and may block."""
    operator, pending = Operator(simulation, specimen, test), deque[str]()
    threading.Thread(target=pending.extend, args=(orders,), daemon=True).start()
    with ExitStack() as stack:
        truth = stack.enter_context(open_truth(truth_path, len(simulation.axes) > 1)) if truth_path else None
        # The link that users wait for comes last.
        paths = reversed(list(zip(simulation.axes, (link, Path(rotation_port(str(link)))), strict=False)))
        cables = [stack.enter_context(closing(_Cable(axis, path, operator))) for axis, path in paths]
        on_ready()
        clock = next_truth = time.monotonic()
        while not stopping.is_set():
            wait = min(_TICK, max(0.0, next_truth - time.monotonic())) if truth else _TICK
            select.select([master for cable in cables for master in cable.to_watch], [], [], wait)
            before, clock = clock, time.monotonic()
            simulation.advance(min(clock - before, _LONGEST_SLICE))
            while pending:
                operator.obey(pending.popleft())
            for cable in cables:
                cable.carry()
            if truth and clock >= next_truth:
                _write_truth(truth, simulation, time.time() - (time.monotonic() - clock))
                next_truth = max(next_truth + _TRUTH_PERIOD, clock)


def open_truth(path: Path, has_rotation: bool = False) -> TextIO:
    try:
        file = path.open("w", buffering=1, encoding="utf-8")
    except OSError as error:
        raise RefusedError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    file.write(f"wall_time,position,force,moving,fault,samples_sent{',angle,torque' * has_rotation}\n")
    return file


def _write_truth(file: TextIO, simulation: Simulation, wall_time: float) -> None:
    rigs = [each.rig for each in simulation.axes]
    first, *second = (f"{rig.position:.6f},{rig.update_load():.4f}" for rig in rigs)
    flags = f"{any(rig.is_driven for rig in rigs):d},{any(rig.has_had_a_fault for rig in rigs):d}"
    file.write(",".join([f"{wall_time:.4f}", first, flags, str(simulation.board.samples_sent), *second]) + "\n")


@contextmanager
def linked_pty(link: Path, *, holds_it_open: bool = True) -> Iterator[int]:
    """The master's end. Unless the other is held open, the master fails between hosts, which shows when one comes."""
    if sys.platform == "win32":
        raise RefusedError("Windows has no pseudo-terminals. Use `utm run --sim MATERIAL --realtime`.")
    import tty

    if link.exists() and not link.is_symlink():
        raise RefusedError(f"{link} exists, and is not a link. Choose another path.")
    master, slave = os.openpty()
    with ExitStack() as ends:
        ends.callback(os.close, master)
        tty.setraw(slave)
        os.set_blocking(master, False)
        device = Path(os.ttyname(slave))
        ends.callback(os.close, slave) if holds_it_open else os.close(slave)
        if link.exists() and link.resolve() != device:
            raise RefusedError(f"{link} already leads to {link.resolve()}. Remove it, or choose another path.")
        try:
            link.unlink(missing_ok=True)
            link.symlink_to(device)
        except OSError as error:
            raise RefusedError(f"Cannot make the link {link}: {error.strerror}. Choose another path.") from None
        try:
            yield master
        finally:
            link.unlink(missing_ok=True)
