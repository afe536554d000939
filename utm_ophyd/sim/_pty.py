"""A simulated machine in real time, behind a pseudo-terminal that any serial program can open."""

import os
import select
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from .._errors import RefusedError
from .._specimen import Specimen
from ..link._transport import rotation_port
from ._simulation import Simulation

_TICK = 0.004
_TRUTH_PERIOD = 0.01
_HOST_GONE = 1.5  # s without a byte


def serve(
    simulation: Simulation,
    specimen: Specimen,
    test: str,
    link: Path,
    truth_path: Path | None,
    stopping: threading.Event,
    on_ready: Callable[[], None],
) -> None:
    """Run until `stopping` is set. When the host has left a broken specimen behind, mount another."""
    simulation.mount(specimen, test)
    with ExitStack() as stack:
        truth = stack.enter_context(open_truth(truth_path, len(simulation.axes) > 1)) if truth_path else None
        cables: dict[int, tuple[Simulation, ExitStack]] = {}
        # The link that users wait for comes last.
        for axis, path in reversed(list(zip(simulation.axes, (link, Path(rotation_port(str(link)))), strict=False))):
            cable = stack.enter_context(ExitStack())
            cables[cable.enter_context(linked_pty(path))] = axis, cable
        on_ready()
        clock = heard_at = next_truth = time.monotonic()
        while not stopping.is_set():
            wait = min(_TICK, max(0.0, next_truth - time.monotonic())) if truth else _TICK
            readable = select.select(list(cables), [], [], wait)[0]
            before, clock = clock, time.monotonic()
            simulation.advance(clock - before)
            for master, (axis, cable) in list(cables.items()):
                if axis.is_unplugged:
                    cable.close()
                    del cables[master]
                    continue
                if master in readable:
                    axis.write(os.read(master, 4096))
                    heard_at = clock
                with suppress(BlockingIOError):  # nobody is reading
                    os.write(master, axis.read())
            for axis in simulation.axes:
                if axis.is_unplugged:
                    axis.read()
            if truth and clock >= next_truth:
                _write_truth(truth, simulation, time.time() - (time.monotonic() - clock))
                next_truth = max(next_truth + _TRUTH_PERIOD, clock)
            train, is_at_rest = simulation.rig.train, not any(each.rig.is_driven for each in simulation.axes)
            if train and train.is_broken and clock - heard_at > _HOST_GONE and is_at_rest:
                simulation.mount(specimen, test)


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
def linked_pty(link: Path) -> Iterator[int]:
    if sys.platform == "win32":
        raise RefusedError("Windows has no pseudo-terminals. Use `utm run --sim MATERIAL --realtime`.")
    import tty

    if link.exists() and not link.is_symlink():
        raise RefusedError(f"{link} exists, and is not a link. Choose another path.")
    master, slave = os.openpty()  # the slave stays open, or the master would fail between hosts
    try:
        tty.setraw(slave)
        os.set_blocking(master, False)
        device = Path(os.ttyname(slave))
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
    finally:
        os.close(master)
        os.close(slave)
