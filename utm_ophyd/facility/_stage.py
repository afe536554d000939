"""Somebody else's positioner and force signal, in the board's counts."""

import logging
import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from .._errors import RefusedError
from .._profile import Profile
from .._profile.drives import Positioner

_log = logging.getLogger(__name__)
_INVALID_ALARM = 3
_FARTHEST = 2**30  # counts that a message can carry
_SPELLINGS = {"degree": "deg", "degrees": "deg", "°": "deg", "Nm": "N·m", "N m": "N·m", "N*m": "N·m", "N.m": "N·m"}


class Observation(NamedTuple):
    position: int
    raw: int
    stamp: float  # the signal's own: one that has not changed is no new reading


class Stage:
    """The devices may block or raise at any call. So `look` is for a thread that may hang, and orders get their own."""

    def __init__(self, profile: Profile, devices: Any) -> None:
        assert isinstance(profile.drive, Positioner)
        self.drive = drive = profile.drive
        self._positioner, self._signal = _checked_pair(devices)
        self.name = str(getattr(self._positioner, "name", "the positioner"))
        self.zero = 0  # the axis's, in counts from where it first stood: the positioner's own is its owner's
        self.has_failed = False  # to move, or to stop
        self._orders: list[threading.Thread] = []
        self._is_cancelled, self._has_ended = threading.Event(), threading.Event()
        try:
            for device in devices:
                getattr(device, "wait_for_connection", lambda: None)()
            self._key, units = _the_reading_of(self._signal)
            position_scale = _scale(drive.position_scale, getattr(self._positioner, "egu", ""), profile, "position")
            self._counts = _scale(drive.signal_scale, units, profile, "signal") * profile.load_cell.counts_per_unit
            self._steps = position_scale * profile.steps_per_unit
            self._origin = float(self._positioner.position)
            self.look()
        except RefusedError:
            raise
        except Exception as error:
            raise RefusedError(f"Cannot read the positioner and its signal ({error}). Check both.") from error

    @property
    def is_busy(self) -> bool:
        return any(order.is_alive() for order in self._orders)

    def look(self) -> Observation:
        """Raises unless both give a number that can be trusted."""
        signal, positioner = self._signal, self._positioner
        for device in (signal, positioner):
            if not getattr(device, "connected", True):
                raise ValueError(f"{device.name} is disconnected")
        if hasattr(signal, "trigger"):
            signal.trigger().wait(self.drive.stale_after)
        reading = signal.read()[self._key]
        for device in (signal, getattr(positioner, "user_readback", None)):
            if getattr(device, "alarm_severity", None) == _INVALID_ALARM:
                raise ValueError(f"{getattr(device, 'name', '')} is in an INVALID alarm")
        value, position = float(reading["value"]), float(positioner.position)
        counts = (position - self._origin) * self._steps, value * self._counts
        if not all(math.isfinite(each) and abs(each) < _FARTHEST for each in counts):
            raise ValueError(f"{self._key} reads {value:g}, and {self.name} {position:g}")
        return Observation(round(counts[0]), round(counts[1]), reading["timestamp"])

    def go(self, position: int) -> None:
        self._is_cancelled, self._has_ended = is_cancelled, has_ended = threading.Event(), threading.Event()
        target = self._origin + (self.zero + position) / self._steps

        def move() -> None:
            status = self._positioner.set(target)
            if is_cancelled.is_set():  # the stop may have overtaken it
                self._stop()
                return
            status.add_callback(lambda *_: has_ended.set())
            has_ended.wait()
            if not (is_cancelled.is_set() or status.success):
                raise status.exception() or RuntimeError("the move failed")

        self._order("move", move)

    def halt(self) -> None:
        self._is_cancelled.set()
        self._has_ended.set()
        self._order("stop", self._stop)

    def abandon_orders(self) -> None:
        """One that never returns must not keep the machine from ever moving again."""
        self._orders, self.has_failed = [], False

    def wait(self) -> None:
        for order in self._orders:
            order.join(self.drive.move_timeout)

    def _stop(self) -> None:
        # On a failure ophyd would stop it again a moment later, and with it the next move.
        self._positioner.stop(success=True)

    def _order(self, verb: str, action: Callable[[], None]) -> None:
        def run() -> None:
            try:
                action()
            except Exception as error:
                _log.warning("%s failed to %s (%s: %s).", self.name, verb, type(error).__name__, error)
                self.has_failed = True

        order = threading.Thread(target=run, name="utm-positioner", daemon=True)
        order.start()
        self._orders = [*(each for each in self._orders if each.is_alive()), order]


def _checked_pair(devices: Any) -> tuple[Any, Any]:
    if not (isinstance(devices, tuple | list) and len(devices) == 2):
        raise RefusedError("axis is a pair. Write axis=(positioner, signal).")
    positioner, signal = devices
    if missing := [name for name in ("set", "stop", "position") if name not in dir(positioner)]:
        raise RefusedError(f"{positioner!r:.40} has no {' or '.join(missing)}. Write axis=(positioner, signal).")
    if not (hasattr(signal, "read") and hasattr(signal, "describe")):
        raise RefusedError(f"{signal!r:.40} cannot be read. Give an ophyd signal, as in axis=(positioner, signal).")
    return positioner, signal


def _the_reading_of(signal: Any) -> tuple[str, str]:
    """Its key and its units."""
    described = signal.describe()
    if len(described) != 1:
        raise RefusedError(f"{signal.name} has {len(described)} readings. Give the one signal that is the force.")
    ((key, description),) = described.items()
    return key, description.get("units") or ""


def _scale(given: float | None, units: str, profile: Profile, what: str) -> float:
    wanted = profile.units.position if what == "position" else profile.units.load
    if given is None and units and _SPELLINGS.get(units, units) != wanted:
        raise RefusedError(f"The {what} is in {units}. Set drive.{what}_scale to the {wanted} in one {units}.")
    return given or 1.0
