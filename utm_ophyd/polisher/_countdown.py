"""One line in a terminal that counts a spell down."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ._device import Polisher


@contextmanager
def countdown(machine: Polisher, seconds: float) -> Iterator[Callable[[], None]]:
    """Gives a function that brings the line up to date."""
    end, shown = machine.recorder.seconds_turned + seconds, ""

    def show(text: str) -> None:
        nonlocal shown
        with suppress(OSError):  # a terminal that has gone is no reason to stop
            if text != shown and sys.stderr and sys.stderr.isatty():
                print(f"\r{' ' * len(shown)}\r{text}", end="", file=sys.stderr, flush=True)
        shown = text

    def update() -> None:
        minutes, left = divmod(max(0, math.ceil(end - machine.recorder.seconds_turned)), 60)
        show(f"{minutes}:{left:02d} left, at {abs(machine.speed.get()):.0f} rpm. Ctrl-C stops. ")

    try:
        yield update
    finally:
        show("")
