"""A platen whose drive takes run, reverse and an analogue speed from our own board, which also keeps the time."""

import logging
import math
import threading
from concurrent.futures import Future
from typing import Any

from .._errors import MachineFault, RefusedError
from ..link import _messages as m
from ..link._bootloader import check_led_pin
from ..link._configuration import pin_codes
from ..link._faults import board_fault
from ..link._feeder import Feeder
from ..link._link import Link
from ..link._transport import Transport
from ._platen import Listener, Reading, Turn, conclude
from ._profile import PolisherProfile

_log = logging.getLogger(__name__)

_FULL_SPEED = 20_000.0  # counts/s at the drive's top frequency; the longest step then fits the board's count
_FARTHEST = 2**30 - 1
_JITTER = 0.03  # of a speed that is worked out from two samples
_ROLES = {
    "run": "drive.forward", "reverse": "drive.reverse", "speed": "drive.speed",
    "head": "relays.first", "water": "relays.second", "emergency_stop": "switches.emergency_stop",
}  # fmt: skip


def configuration(profile: PolisherProfile) -> m.Configure:
    """The fields of a load cell and of jog buttons, which it lacks, only have to be sound."""
    return m.Configure(
        drive=m.DriveKind.FREQUENCY,
        pins=pin_codes({_ROLES[key]: pin for key, pin in profile.board or () if pin}),
        max_speed=_FULL_SPEED,
        acceleration=_FULL_SPEED / profile.drive.ramp,
        jog_slow=1.0,
        jog_fast=1.0,
        travel_min=-_FARTHEST,
        travel_max=_FARTHEST,
        counts_per_encoder_count=0.0,
        following_error=0,
        load_zero=0,
        load_limit=1,
        load_noise=1.0,
        frame_stiffness=1.0,
        heartbeat_ms=round(profile.heartbeat_timeout * 1000),
        enable_delay_ms=0,
        full_speed=_FULL_SPEED,
        least_move=1,
        lag_ms=1,
        coast_ms=round(profile.drive.ramp * 1000),  # it counts as moving for as long as the drive may be braking
    )


class Analogue:
    def __init__(self, profile: PolisherProfile, line: Transport, listener: Listener) -> None:
        self._profile, self.line, self._listener = profile, line, listener
        self._link = Link(line, self)
        self._feeder = Feeder(self._link)
        self.lock = self._link.lock
        self.is_simulated = False
        self.details: dict[str, Any] = {}
        self._news = threading.Condition(self.lock)
        self._turn: Turn | None = None
        self._outcome: Future[None] = Future()
        self._is_paused = False

    @property
    def lost(self) -> MachineFault | None:
        return self._link.lost

    @property
    def fault(self) -> MachineFault | None:
        return self.lost or (_in_a_polishers_words(self._status) if self._status.fault else None)

    def open(self) -> None:
        pins = {f"board.{key}": pin for key, pin in self._profile.board or () if pin}
        for warning in check_led_pin(pins, ("board.run", "board.head")):
            _log.warning("%s", warning)
        self._before: m.Sample | None = None
        self._time = self._frequency = 0.0
        identity = self._link.open()
        try:
            self._link.stop().result()
            with self._news:
                self._news.wait_for(lambda: self._status.state != m.State.RUNNING, 2 * self._profile.drive.ramp + 1)
            self._link.configure(configuration(self._profile))
            if earlier := self.fault:
                self._link.ask(m.Clear())
                _log.warning("Cleared the fault that last stopped this machine (%s)", earlier)
        except BaseException as error:
            self._link.close()
            if isinstance(error, MachineFault):
                raise RefusedError(f"Cannot connect to {self.line.name}: {error.message}") from None
            raise
        self.is_simulated = identity.platform != m.Platform.HARDWARE
        self.details = {
            "speed_source": "the board's analogue output",
            "board": m.Platform(identity.platform).name.lower(),
            "firmware": f"{identity.major}.{identity.minor}.{identity.patch}",
        }

    def run(self, turn: Turn) -> Future[None]:
        segment = m.Segment(
            until=m.Until.TIME,
            rate=self._hertz(turn) / self._profile.drive.max_frequency * _FULL_SPEED,
            duration_ms=max(1, round(turn.seconds * 1000)),
            relays=turn.head | turn.water << 1,
        )
        with self.lock:
            if self._feeder.is_running:
                raise RefusedError("The platen is still stopping. Wait until it is at rest.")
            self.resume()
            self._link.send(m.ZeroPosition())
            ended = self._feeder.run(iter([(segment, 0)]))
            self._turn, self._outcome = turn, Future()
            ended.add_done_callback(self._on_end)
            return self._outcome

    def pause(self) -> None:
        self._is_paused = True
        self._link.send(m.Pause())

    def resume(self) -> None:
        self._is_paused = False
        self._link.send(m.Resume())

    def stop(self, failure: MachineFault) -> None:
        with self.lock:
            self._feeder.stop(failure)
            self._finish(failure)

    def close(self) -> None:
        self._link.close()

    def on_samples(self, samples: list[m.Sample]) -> None:
        for sample in samples:
            before, self._before = self._before or sample, sample
            passed = ((sample.time_us - before.time_us) & 0xFFFFFFFF) / 1e6
            self._time += passed
            self._frequency = self._frequency_after(before, sample, passed)
            has_begun = self._feeder.identify(sample.segment)[0] == self._feeder.segments_sent
            is_timed = has_begun and not self._is_paused and self._status.end == m.End.NONE
            turn, is_driven = self._turn if is_timed else None, bool(sample.flags & m.Flag.MOVING)
            self._listener.on_reading(Reading(self._time, self._frequency, is_driven, turn))

    def on_status(self, status: m.Status) -> None:
        with self._news:
            self._status = status
            self._feeder.on_status(status)
            self._news.notify_all()

    def on_lost(self, fault: MachineFault) -> None:
        self._finish(fault)
        self._feeder.on_lost(fault)
        self._listener.on_lost(fault)

    def _frequency_after(self, before: m.Sample, sample: m.Sample, passed: float) -> float:
        drive, ordered = self._profile.drive, 0.0
        if passed and before.flags & m.Flag.MOVING:  # at rest the position may have been zeroed
            ordered = (sample.position - before.position) / passed / _FULL_SPEED * drive.max_frequency
        if self._turn and abs(ordered / self._hertz(self._turn) - 1) < _JITTER:
            return self._hertz(self._turn)
        # The board drops its output at once, and the drive then brakes along its own ramp.
        braking = abs(self._frequency) - drive.max_frequency / drive.ramp * passed
        return math.copysign(braking, self._frequency) if braking > abs(ordered) else ordered

    def _hertz(self, turn: Turn) -> float:
        return turn.rpm / self._profile.platen.rpm_per_hz

    def _on_end(self, ended: Future[m.End]) -> None:
        if error := ended.exception():
            self._finish(self.fault or error)
        else:
            self._finish(None if ended.result() == m.End.TIME else MachineFault("operator", "the machine was stopped."))

    def _finish(self, failure: BaseException | None) -> None:
        if self._turn:
            self._turn = None
            conclude(self._outcome, failure)


def _in_a_polishers_words(status: m.Status) -> MachineFault:
    """It has no position to lose."""
    return board_fault(status._replace(flags=0))
