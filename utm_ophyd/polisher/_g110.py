"""A platen on a SINAMICS G110, by USS. One thread keeps the telegrams going; without them the drive stops."""

import logging
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from .._errors import MachineFault, RefusedError
from . import _g110_setup as g110
from ._platen import Listener, Reading, Turn, conclude
from ._profile import PolisherProfile, Uss
from ._uss import Line, Master, Telegram

_log = logging.getLogger(__name__)

_TELEGRAMS_PER_TIME_OUT = 5
_LONGEST_REST = 0.2  # s between telegrams
_MOST_UNANSWERED = 6
_STUCK_FOR = 3.0  # s that the frequency may stand still, away from where it should be
_CLOSED = MachineFault("closed", "the connection to the drive was closed. Open it again.")


class G110:
    def __init__(self, profile: PolisherProfile, line: Line, listener: Listener) -> None:
        self._profile, self.line, self._listener = profile, line, listener
        self._uss = profile.uss or Uss()
        self._master = Master(line, self._uss.address)
        self.lock = threading.RLock()
        self.lost: MachineFault | None = _CLOSED
        self.is_simulated = False
        self.details: dict[str, Any] = {}
        self._tripped: MachineFault | None = None
        self._thread: threading.Thread | None = None
        self._wake = threading.Event()
        self._turn: Turn | None = None
        self._outcome: Future[None] = Future()
        self._seconds_left = self._sent_at = 0.0
        self._is_paused = self._is_braking = False

    @property
    def fault(self) -> MachineFault | None:
        return self.lost or self._tripped

    def open(self) -> None:
        self.close()
        self.line.open()
        try:
            self._setup = self._greet()
        except BaseException:
            self.line.close()
            raise
        self.is_simulated = self._setup.is_simulated
        self.details = {
            "speed_source": "the drive's output frequency",
            "telegram_time_out": self._setup.time_out,
            "reference_frequency": self._setup.reference_frequency,
        }
        self.lost = self._tripped = None
        self._is_on = self._may_be_on = self._has_started = self._is_ready = self._must_acknowledge = False
        self._sign, self._unanswered = 1, 0
        self._steady = (0.0, self.line.now())
        self._thread = threading.Thread(target=self._serve, name="utm-link", daemon=True)
        self._thread.start()

    def run(self, turn: Turn) -> Future[None]:
        with self.lock:
            self._turn, self._seconds_left, self._is_paused = turn, turn.seconds, False
            self._outcome = Future()
            self._wake.set()
            return self._outcome

    def pause(self) -> None:
        self._is_paused = True
        self._wake.set()

    def resume(self) -> None:
        self._is_paused = False
        self._wake.set()

    def stop(self, failure: MachineFault) -> None:
        with self.lock:
            self._is_braking = True
            self._wake.set()
            self._finish(failure)

    def close(self) -> None:
        if self._thread:
            self._lose(_CLOSED)
            self._thread.join()
            self._thread = None
            self.line.close()

    def _greet(self) -> g110.Setup:
        try:
            setup = g110.read_setup(self._master, self._profile)
            g110.clear_old_fault(self._master)
        except TimeoutError:
            raise RefusedError(
                f"No drive answers on {self.line.name}. Check its power and the wires P+ and N-, and that it has "
                f"{self._uss.baud} baud (P2010), P2011 = {self._uss.address}, P2012 = 2 and P2013 = 4."
            ) from None
        except OSError as error:
            raise RefusedError(f"The port {self.line.name} failed: {error}. Check the cable.") from None
        return setup

    def _serve(self) -> None:
        period = min(_LONGEST_REST, self._setup.time_out / _TELEGRAMS_PER_TIME_OUT)
        try:
            while not self.lost:
                self._wake.clear()
                self._exchange()
                if not self._unanswered:
                    due = min(period, self._seconds_left) if self._is_on else period
                    self.line.rest(max(0.0, self._sent_at + due - self.line.now()), self._wake)
        except OSError as error:
            self._lose(_unplugged(str(error) or "the drive fell silent"))
        except Exception as error:
            _log.exception("The link to the drive failed")
            self._lose(MachineFault("software", f"{type(error).__name__}: {error}. Please report this."))
        with suppress(OSError):  # it may still hear us; if not, it stops when its time-out passes
            self._master.send(Telegram(word=g110.FAST_STOP if self.lost is _CLOSED else g110.COAST))

    def _exchange(self) -> None:
        with self.lock:
            request = self._next_request()
        reply = self._master.exchange(request)
        self._unanswered = 0 if reply else self._unanswered + 1
        if self._unanswered >= _MOST_UNANSWERED:
            raise TimeoutError
        if reply:
            is_news = reply.word & g110.HAS_FAULT and not self._tripped and not request.word & g110.ACKNOWLEDGE
            fault = g110.read_fault(self._master) if is_news else None
            with self.lock:
                self._take(request, reply, fault)

    def _next_request(self) -> Telegram:
        now, turn = self.line.now(), self._turn
        if self._is_on and not self._is_braking:
            self._seconds_left -= now - self._sent_at
        self._sent_at = now
        self._is_on = self._is_wanted and not self._is_braking and (self._is_on or self._is_ready)
        self._is_ready = False
        if turn and self._is_on:
            self._may_be_on, self._sign = True, -1 if turn.rpm < 0 else 1
            setpoint = round(self._hertz(turn) / self._setup.reference_frequency * g110.FULL_SCALE)
            return Telegram(word=g110.RUN | g110.REVERSE * (turn.rpm < 0), frequency=setpoint)
        control = g110.FAST_STOP if self._is_braking else g110.RAMP_STOP
        control, self._must_acknowledge = control | g110.ACKNOWLEDGE * self._must_acknowledge, False
        return Telegram(word=control)

    def _take(self, request: Telegram, reply: Telegram, fault: MachineFault | None) -> None:
        is_running = bool(reply.word & g110.IS_RUNNING)
        frequency = abs(reply.frequency) / g110.FULL_SCALE * self._setup.reference_frequency
        is_timed = self._is_on and not fault
        now = self.line.now()
        self._listener.on_reading(
            Reading(now, self._sign * frequency, is_running or self._is_on, self._turn if is_timed else None)
        )
        if fault and fault.kind == "host-silent":
            self._must_acknowledge = True  # and at rest it has done no harm
        elif fault:
            self._tripped = fault
        if fault and (self._may_be_on or self._tripped):
            self.stop(fault)
        elif self._is_on and self._has_started and not is_running:
            self.stop(MachineFault("drive-fault", "the drive switched itself off. Check its power and its terminals."))
        self._has_started = self._is_on and (self._has_started or is_running)
        if not self._is_on:
            self._may_be_on = False
            if request.word & ~g110.ACKNOWLEDGE == g110.FAST_STOP and not is_running:
                self._is_braking = False
            # Starting takes an edge, and only from rest.
            state = reply.word & (g110.IS_READY | g110.IS_RUNNING | g110.HAS_FAULT | g110.IS_INHIBITED)
            self._is_ready = request.word == g110.RAMP_STOP and state == g110.IS_READY
            if self._turn and self._seconds_left < 1e-3:
                self._finish(None)
        self._check_that_it_follows(frequency, now)

    def _check_that_it_follows(self, frequency: float, now: float) -> None:
        """Its ramps are its own, so any progress will do."""
        wanted = self._hertz(self._turn) if self._turn and self._is_wanted else 0.0
        earlier, since = self._steady
        if abs(frequency - wanted) <= max(0.2, 0.03 * wanted) or abs(frequency - earlier) > 0.2:
            self._steady = (frequency, now)
        elif now - since > _STUCK_FOR:
            self._steady = (frequency, now)
            if wanted:
                remedy = "Check that the platen turns freely, and the limits P1080 and P1082."
                self.stop(MachineFault("stall", f"the drive gives {frequency:.1f} Hz for {wanted:.1f}. {remedy}"))
            else:
                self._lose(MachineFault("runaway", "the drive does not stop when told to. Cut its power."))

    @property
    def _is_wanted(self) -> bool:
        return self._turn is not None and not self._is_paused and self._seconds_left >= 1e-3

    def _hertz(self, turn: Turn) -> float:
        return abs(turn.rpm) / self._profile.platen.rpm_per_hz

    def _finish(self, failure: MachineFault | None) -> None:
        if self._turn:
            self._turn = None
            conclude(self._outcome, failure)

    def _lose(self, fault: MachineFault) -> None:
        with self.lock:
            if not self.lost:
                self.lost = fault
                self.stop(fault)
                self._listener.on_lost(fault)


def _unplugged(detail: str) -> MachineFault:
    return MachineFault("unplug", f"the connection was lost ({detail}). The drive stops by itself. Check the cable.")
