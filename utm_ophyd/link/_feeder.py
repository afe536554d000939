"""Keeping the board's queue full from a sequence of segments, which may have no end."""

from collections import OrderedDict
from collections.abc import Iterator
from concurrent.futures import Future

from .._errors import MachineFault, RefusedError
from . import _messages as m
from ._faults import board_fault, refusal
from ._link import Link

_CYCLES_REMEMBERED = 1024  # segments; far more than can be queued or on the wire


class Feeder:
    """Segments are numbered from 1 for as long as the host lives; the wire carries the low 16 bits."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.segments_sent = 0
        self._cycles: OrderedDict[int, int] = OrderedDict()
        self._outcome: Future[m.End] | None = None
        self._segments: Iterator[tuple[m.Segment, int]] = iter(())
        self._failure: Exception | None = None

    @property
    def is_running(self) -> bool:
        return self._outcome is not None

    @property
    def is_failing(self) -> bool:
        return self._failure is not None

    def identify(self, wire_id: int) -> tuple[int, int]:
        """The number and the cycle of the segment that a sample names."""
        number = self.segments_sent - ((self.segments_sent - wire_id) & 0xFFFF)
        return number, self._cycles.get(number, 0)

    def run(self, segments: Iterator[tuple[m.Segment, int]]) -> Future[m.End]:
        """Run (segment, cycle) pairs. The future gives why the last one ended, once the drive is at rest."""
        outcome: Future[m.End] = Future()
        with self._link.lock:
            if self._link.lost:
                raise self._link.lost
            if self._outcome:
                raise RefusedError("The machine is already moving. Wait for that move, or stop it.")
            first = next(segments)
            self._outcome, self._segments, self._failure = outcome, segments, None
            self._send(*first, chained=False)
        return outcome

    def stop(self, failure: Exception | None = None) -> Future[m.Status]:
        """Stop the drive. What was running ends with `failure`, or else with End.STOP."""
        with self._link.lock:
            self._segments, self._failure = iter(()), self._failure or failure
            return self._link.stop()

    def on_status(self, status: m.Status) -> None:
        if not self._outcome or not self._link.is_quiet:
            return
        if status.fault:
            self._finish(board_fault(status))
        elif status.end < m.End.BREAK and status.queue_free and (following := self._next()):
            self._send(*following, chained=True)
        elif status.state in (m.State.IDLE, m.State.JOGGING) and self._link.is_quiet:
            self._finish(self._failure or m.End(status.end))

    def on_lost(self, fault: MachineFault) -> None:
        self._finish(fault)

    def _next(self) -> tuple[m.Segment, int] | None:
        try:
            return next(self._segments, None)
        except Exception as error:
            self.stop(error)
            return None

    def _send(self, segment: m.Segment, cycle: int, *, chained: bool) -> None:
        self.segments_sent += 1
        self._cycles[self.segments_sent] = cycle
        if len(self._cycles) > _CYCLES_REMEMBERED:
            self._cycles.popitem(last=False)
        segment = segment._replace(id=self.segments_sent & 0xFFFF, chained=chained)

        def check(answer: Future[m.Status]) -> None:
            if not answer.exception() and answer.result().reply not in (m.Reply.OK, m.Reply.CHAIN_ENDED):
                self.stop(refusal(segment, answer.result()))

        self._link.send(segment).add_done_callback(check)

    def _finish(self, result: m.End | Exception) -> None:
        outcome, self._outcome, self._segments = self._outcome, None, iter(())
        if outcome and isinstance(result, Exception):
            outcome.set_exception(result)
        elif outcome and isinstance(result, m.End):
            outcome.set_result(result)
