"""The host's end of the wire: one thread that reads, repeats commands, and keeps the heartbeat."""

import logging
import threading
import time
from collections import deque
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol

from .._errors import MachineFault, RefusedError
from . import _messages as m
from ._faults import refusal, reset_fault
from ._framing import Deframer, frame
from ._transport import Transport

_log = logging.getLogger(__name__)

_PULSE = 0.1  # s between heartbeats, and between repeats of a command
_BOOT_TIME = 4.0  # opening the port resets an Arduino, and its bootloader waits
_SILENCE = 1.5
_GRACE = 0.5  # s beyond the board's own time-out
_MOST_REPEATS = 50


class Listener(Protocol):
    """Called on the link's thread, with its lock held."""

    def on_samples(self, samples: list[m.Sample]) -> None: ...
    def on_status(self, status: m.Status) -> None: ...
    def on_lost(self, fault: MachineFault) -> None: ...


@dataclass
class _Request:
    command: m.Command
    answer: Future[m.Status] = field(default_factory=Future)
    number: int = 0
    tries: int = 0


class Link:
    def __init__(self, transport: Transport, listener: Listener, sibling: "Link | None" = None) -> None:
        """The links of one bench share a lock, so that each one's thread may stop the other."""
        self.transport, self._listener = transport, listener
        self.lock: threading.RLock = sibling.lock if sibling else threading.RLock()
        self.lost: MachineFault | None = MachineFault("unplug", "the machine is not connected. Open it first.")
        self._thread: threading.Thread | None = None
        self._requests: deque[_Request] = deque()
        self._deframer = Deframer()
        self._number = 0
        self._patience = _SILENCE
        self._memo_page: m.MemoPage | None = None

    @property
    def is_quiet(self) -> bool:
        """Every command has been answered."""
        return not self._requests

    @property
    def damaged_frames(self) -> int:
        return self._deframer.damaged

    def open(self) -> m.Identity:
        self.close()
        self.transport.open()
        try:
            self.identity = identity = self._greet()
        except BaseException:
            self.transport.close()
            raise
        self._deframer.damaged = 0  # a port opens in mid-frame
        self.lost = None
        self._looked_at = self._sent_at = time.monotonic()
        self._silence = 0.0
        self._board_us = self._sent_at_board_us = 0
        self._thread = threading.Thread(target=self._serve, name="utm-link", daemon=True)
        self._thread.start()
        return identity

    def close(self) -> None:
        if self._thread:
            with suppress(MachineFault):
                self.stop().result()
            self._lose(MachineFault("closed", "the connection to the machine was closed. Open it again."))
            self._thread.join()
            self._thread = None
            self.transport.close()

    def send(self, command: m.Command) -> Future[m.Status]:
        """Queue a command. The future gives the status that answered it, whatever the reply."""
        request = _Request(command)
        with self.lock:
            if self.lost:
                request.answer.set_exception(self.lost)
            else:
                self._requests.append(request)
                if len(self._requests) == 1:
                    self._transmit()
        return request.answer

    def ask(self, command: m.Command) -> m.Status:
        """Send a command, wait for its answer, and raise if it was refused."""
        status = self.send(command).result()
        with self.lock:  # until the listener has seen it too
            pass
        if status.reply != m.Reply.OK:
            raise refusal(command, status)
        return status

    def configure(self, configuration: m.Configure) -> None:
        """The host then bears a silence for as long as the board does."""
        if configuration.drive == m.DriveKind.STEPPER and configuration.rest_ms and not self.identity.is_current:
            raise RefusedError("This board's firmware is too old for drive.step_pulse. Run `utm flash`.")
        self.ask(configuration)
        self._patience = max(_SILENCE, configuration.heartbeat_ms / 1000 + _GRACE)

    def recall(self, page: int) -> m.MemoPage:
        """A report is sent once, so one that is lost is asked for again."""
        for _ in range(_MOST_REPEATS):
            self._memo_page = None
            self.ask(m.Recall(page))
            if (report := self._memo_page) and report.page == page:
                return report
        raise _unplugged("the board's answers are damaged")

    def stop(self) -> Future[m.Status]:
        """Send Stop now. Whatever was waiting is dropped, so that no repeat can start the drive again."""
        with self.lock:
            dropped, self._requests = self._requests, deque()
            answer = self.send(m.Stop())
            for request in dropped:
                if isinstance(request.command, m.Stop):
                    answer.add_done_callback(lambda done, earlier=request.answer: _copy(done, earlier))  # type: ignore[misc]
                else:
                    request.answer.set_exception(MachineFault("operator", "the machine was stopped."))
            return answer

    def _greet(self) -> m.Identity:
        self._number = (self._number + 1) % 256
        hello = frame(m.encode_command(m.Hello(), self._number))
        began = time.monotonic()
        # An old bootloader goes on listening for as long as bytes keep coming; so wait for a first sign of life.
        next_hello = began + 2.0
        identity = None
        try:
            while (now := time.monotonic()) < began + _BOOT_TIME:
                reports = [m.decode_report(payload) for payload in self._deframer.feed(self.transport.read())]
                for report in reports:
                    if isinstance(report, m.Identity):
                        identity = _compatible(report)
                    elif isinstance(report, m.Status) and identity and _greets(report, self._number):
                        self._listener.on_status(report)
                        return identity
                if now >= next_hello or (any(reports) and next_hello > now + _PULSE):
                    self.transport.write(hello)
                    next_hello = now + _PULSE
        except OSError as error:
            raise RefusedError(f"The port {self.transport.name} failed: {error}. Check the cable.") from None
        raise RefusedError(
            f"No utm board answers on {self.transport.name}. Check the port, or install the firmware with `utm flash`."
        )

    def _serve(self) -> None:
        try:
            while not self.lost:
                data = self.transport.read()
                with self.lock:
                    if not self.lost:
                        self._digest(data)
        except OSError as error:
            self._lose(_unplugged(str(error)))
        except Exception as error:
            _log.exception("The link to the machine failed")
            self._lose(MachineFault("software", f"{type(error).__name__}: {error}. Please report this."))

    def _digest(self, data: bytes) -> None:
        now = time.monotonic()
        # Only time spent listening counts: a pause of this process is no silence of the board's.
        self._silence += min(now - self._looked_at, _PULSE)
        self._looked_at = now
        samples: list[m.Sample] = []
        status = None
        has_reset = False
        for payload in self._deframer.feed(data):
            report = m.decode_report(payload)
            if isinstance(report, m.Status):
                status = report
            elif isinstance(report, m.MemoPage):
                self._memo_page = report
            if isinstance(report, m.Sample | m.Status):
                self._silence = 0.0
                if has_reset := not report.flags & m.Flag.GREETED:
                    break
                if isinstance(report, m.Sample):
                    samples.append(report)
        if samples:
            self._board_us = samples[-1].time_us
            self._listener.on_samples(samples)
        if has_reset:
            return self._lose(reset_fault(status))
        if status:
            self._take(status)
        # Board time counts too, as a simulation's runs ahead of the wall's.
        board_seconds = ((self._board_us - self._sent_at_board_us) & 0xFFFFFFFF) / 1e6
        if self._silence > self._patience:
            self._lose(_unplugged("the board fell silent"))
        elif max(now - self._sent_at, board_seconds) >= _PULSE:
            self._transmit()
        return None

    def _take(self, status: m.Status) -> None:
        """A status says all there is to say, so only the newest of a batch counts."""
        if self._requests and self._requests[0].tries and status.command == self._requests[0].number:
            answered = self._requests.popleft()
            if self._requests:
                self._transmit()
            answered.answer.set_result(status)
        self._listener.on_status(status)

    def _transmit(self) -> None:
        """Send the command whose turn it is, or else a heartbeat."""
        command: m.Command = m.Heartbeat()
        if self._requests:
            request = self._requests[0]
            if not request.tries:
                request.number = self._number = (self._number + 1) % 256
            request.tries += 1
            if request.tries > max(_MOST_REPEATS, self._patience / _PULSE):
                return self._lose(_unplugged("the board does not hear commands"))
            command = request.command
        self._sent_at, self._sent_at_board_us = time.monotonic(), self._board_us
        try:
            self.transport.write(frame(m.encode_command(command, self._number)))
        except OSError as error:
            self._lose(_unplugged(str(error)))
        return None

    def _lose(self, fault: MachineFault) -> None:
        with self.lock:
            if self.lost:
                return
            self.lost = fault
            # It may still hear us. If not, it stops when the heartbeat does.
            with suppress(OSError):
                self.transport.write(frame(m.encode_command(m.Stop(), (self._number + 128) % 256)))
            while self._requests:
                self._requests.popleft().answer.set_exception(fault)
            self._listener.on_lost(fault)


def _greets(status: m.Status, number: int) -> bool:
    return bool(status.flags & m.Flag.GREETED) and status.command == number


def _compatible(identity: m.Identity) -> m.Identity:
    if identity.protocol != m.PROTOCOL_VERSION:
        remedy = "Upgrade utm-ophyd" if identity.protocol > m.PROTOCOL_VERSION else "Run `utm flash`"
        raise RefusedError(f"The board speaks protocol {identity.protocol}, not {m.PROTOCOL_VERSION}. {remedy}.")
    return identity


def _unplugged(detail: str) -> MachineFault:
    return MachineFault("unplug", f"the connection was lost ({detail}). The board stops by itself. Check the cable.")


def _copy(source: Future[m.Status], target: Future[m.Status]) -> None:
    if error := source.exception():
        target.set_exception(error)
    else:
        target.set_result(source.result())
