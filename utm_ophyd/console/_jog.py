"""Jogging, for as long as a browser keeps saying that its button is held."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

from .._errors import RefusedError
from ..devices import Machine
from ..devices._moves import Move
from ..link._messages import End

_SILENCE = 0.4  # s without a word from the browser, which speaks every 0.1 s
_LOAD_STEP = 0.005  # of the capacity: what one press may add to the load


class Jog:
    """Each press has a name. One that has ended, however it did, never moves anything again."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._lock = threading.Lock()
        self._spent: deque[str] = deque(maxlen=256)
        self._press: str | None = None
        self._heard_at = 0.0
        self._released = threading.Event()
        self._move: Future[End] | None = None

    @property
    def is_moving(self) -> bool:
        return self._move is not None and not self._move.done()

    def hold(self, press: str, machine: Machine, direction: int, *, is_fast: bool) -> None:
        with self._lock:
            if press == self._press:
                self._heard_at = time.monotonic()
            elif press not in self._spent and not self.is_moving:
                self._spent.append(press)
                self._move = move = machine.axis.run([_move(machine, direction, is_fast=is_fast)])
                self._press, self._heard_at, self._released = press, time.monotonic(), threading.Event()
                threading.Thread(target=self._watch, args=(machine, move, self._released), daemon=True).start()

    def release(self, press: str | None = None) -> None:
        """That press, even if its beginning has yet to arrive; or whichever is held."""
        with self._lock:
            if press and press not in self._spent:
                self._spent.append(press)
            if press in (None, self._press):
                self._press = None
                self._released.set()

    def _watch(self, machine: Machine, move: Future[End], released: threading.Event) -> None:
        while not (released.wait(0.02) or move.done() or time.monotonic() - self._heard_at > _SILENCE):
            continue
        if not move.done():
            machine.axis.stop()
        elif not move.exception() and move.result() == End.LOAD:
            self._tell("The jog stopped because the load rose. Press again to go on.")
        elif not move.exception() and move.result() == End.REVERSED:
            self._tell("The jog stopped because the load went against the motion. Check the cell's sign.")
        elif not move.exception() and move.result() == End.POSITION:
            self._tell("The jog stopped at the end of the travel.")


def _move(machine: Machine, direction: int, *, is_fast: bool) -> Move:
    profile, axis = machine.profile, machine.axis
    travel = profile.travel
    if profile.drive.kind == "manual":
        raise RefusedError("This machine is turned by hand.")
    end = min(max(axis.position + direction * travel.stroke, travel.limits[0]), travel.limits[1])
    if (end - axis.position) * direction <= 0:
        raise RefusedError("The jog stopped at the end of the travel.")
    load = direction * (max(0.0, axis.load * direction) + _LOAD_STEP * profile.load_limit)
    speed = travel.jog_fast if is_fast else travel.jog_slow
    return Move(rate=direction * speed / 60, position=end, load=load, is_guarded=True)
