"""A board that lives in this process, and drives a real positioner by a real signal."""

import logging
import time
from types import SimpleNamespace
from typing import cast

from ..link import _messages as m
from ..link._messages import Fault, Flag, Reply
from ..sim._surroundings import Surroundings
from ..sim._virtual import VirtualBoard
from ._host_axis import HostAxis
from ._stage import Observation, Stage

_log = logging.getLogger(__name__)
_ALL_WIRED = bytes(len(m.PIN_ORDER))  # a board refuses load control unless its cell has pins
_BAD_IN_A_ROW = 2
_GAP = 2.5  # periods between two readings, beyond which some count as lost
_LONGEST_WATCH = 0.1  # s that count between two looks: a pause of this process is no silence of the signal's


class HostBoard(VirtualBoard):
    """It has the virtual board's wire and segments. But each step waits for a new, valid reading of the force."""

    _platform = m.Platform.HOST
    _axis: HostAxis | None

    def __init__(self, stage: Stage, period: float) -> None:
        self._stage, self._period = stage, period
        self._sampled_at = self._watched_at = now = time.monotonic()
        self._stamp: float | None = None
        self._stale_for = self._unheard_for = 0.0
        self._bad = 0
        # Of its surroundings, the wire's half of a board needs no more.
        super().__init__(cast(Surroundings, SimpleNamespace(time=now, encoder=0)))

    def receive(self, data: bytes) -> None:
        self._unheard_for = 0.0
        super().receive(data)

    def take(self, seen: Observation) -> None:
        if (axis := self._axis) is None:
            return
        axis.see(seen.position - self._stage.zero)
        if seen.stamp != self._stamp:
            self._stamp, self._stale_for, self._bad = seen.stamp, 0.0, 0
            axis.cell.fault = Fault.NONE
            seconds = self._pass_time()
            axis.cell.period = self._period
            axis.on_load(seen.raw)
            self._report(axis, seen.raw, is_valid=True)
            self._step(axis, seconds)
        self._tell_news()

    def take_error(self, error: Exception) -> None:
        if (axis := self._axis) is None:
            return
        self._stale_for, self._bad = 0.0, self._bad + 1
        if self._bad == _BAD_IN_A_ROW:
            _log.warning("No valid reading: %s", error)
        if self._bad >= _BAD_IN_A_ROW:
            self._lose_the_signal(axis, Fault.SIGNAL_INVALID)
        self._pass_time()
        self._report(axis, 0, is_valid=False)
        self._tell_news()

    def watch(self) -> None:
        """Called from another thread than the readings, which may hang."""
        now = time.monotonic()
        seconds, self._watched_at = min(now - self._watched_at, _LONGEST_WATCH), now
        if (axis := self._axis) is None:
            return
        self._stale_for += seconds
        if self._stale_for > self._stage.drive.stale_after:
            self._lose_the_signal(axis, Fault.SIGNAL_STALE)
            if now - self._sampled_at >= self._period:  # a test records its own end, so samples must go on
                self._pass_time()
                self._report(axis, 0, is_valid=False)
        axis.supervise(seconds)
        self._tell_news()

    def _step(self, axis: HostAxis, seconds: float) -> None:
        self._unheard_for += seconds
        if axis.has_work and self._unheard_for > axis.config.heartbeat_ms / 1000:
            axis.trip(Fault.HOST_SILENT)
        wanted = axis.plan(self._sampled_at)
        if axis.follower and axis.follower.time_left > 0:
            seconds = min(seconds, axis.follower.time_left)
        axis.move(wanted, seconds)
        axis.send_on()

    def _pass_time(self) -> float:
        """Returns the time to move by. A gap is counted, and not made up for with one long, blind step."""
        now = time.monotonic()
        interval, self._sampled_at = now - self._sampled_at, now
        longest = _GAP * self._period
        if interval > longest:
            self._sequence += round(interval / self._period) - 1
        seconds = min(interval, longest)
        self._period += (seconds - self._period) / 8
        return seconds

    def _report(self, axis: HostAxis, raw: int, *, is_valid: bool) -> None:
        time_us = round((self._sampled_at - self._booted_at) * 1e6) & 0xFFFFFFFF
        flags = self._flags() | Flag.LOAD_VALID * is_valid
        self._send(m.Sample(self._sequence & 0xFFFF, time_us, axis.load.measured, 0, raw, axis.segment_id, flags, 0))
        self._sequence += 1

    def _tell_news(self) -> None:
        if self._reported != self._news():
            self._send_status()

    @staticmethod
    def _lose_the_signal(axis: HostAxis, fault: Fault) -> None:
        axis.cell.fault = fault
        axis.trip(fault)

    def _obey(self, command: m.Command) -> Reply:
        return super()._obey(command._replace(pins=_ALL_WIRED) if isinstance(command, m.Configure) else command)

    @staticmethod
    def _refusal(config: m.Configure) -> Reply:
        """The profile has been checked, and a chip's limits on pins and step rates do not apply."""
        return Reply.OK

    def _new_axis(self, config: m.Configure, position: int) -> HostAxis:
        self._sampled_at = now = time.monotonic()
        return HostAxis(config, now, position, self._stage)
