"""One board, in its axis's own units. The ophyd devices are views of this."""

import logging
import math
import statistics
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from itertools import islice

from .._errors import MachineFault, RefusedError
from .._profile import Profile
from ..link import _messages as m
from ..link._bursts import BurstFilter
from ..link._configuration import configuration, frame_points
from ..link._faults import RUNAWAY_STAYS, board_fault
from ..link._feeder import Feeder
from ..link._link import Link
from ..link._memo import Memo
from ..link._transport import Transport
from ._moves import Move
from ._readings import Reading, Scale
from ._state import MachineState

_log = logging.getLogger(__name__)

SETTLING_SAMPLES = 5  # after a change, until the converter's filter shows nothing of what came before
_RECENT = 1024
_GAUGE_ZERO_SAMPLES = 10
_FIRST_READINGS = 5
_FOLLOWED = 10  # times the cell's noise
_FIRST_SAMPLES_WITHIN = 5.0
_CLOCK_DRIFT = 0.01  # twice what a ceramic resonator may be off


class Axis:
    def __init__(self, profile: Profile, transport: Transport, other: "Axis | None" = None) -> None:
        """`other` is the bench's first axis, if this is its second."""
        self.other = other
        if other:
            other.other = self
        self.profile = profile
        self.link: Link = Link(transport, self, other.link if other else None)
        self.feeder = Feeder(self.link)
        self.scale = Scale(profile)
        self.state = MachineState(self)
        self.bursts = BurstFilter()
        self.is_sign_proven = False  # the load has followed the drive since the last tare
        self._began_at = 0.0, math.nan  # the position at the last tare or rest, and the raw reading there
        self.moves_run = 0  # not counting standstills
        self.awaited = 0  # calls of `next_readings` that are not yet done
        self.listeners: list[Callable[[list[Reading]], None]] = []  # called on the link's thread: be quick
        self.status = m.Status(*[0] * len(m.Status._fields))
        self.has_been_driven = False
        self._recent: deque[Reading] = deque(maxlen=_RECENT)
        self._news = threading.Condition(self.link.lock)
        self._interlock: MachineFault | None = None
        self._clock_offset = math.inf

    def connect(self, profile_for: Callable[[Memo], Profile] | None = None) -> None:
        """Greet and configure the board, and clear an old fault whose cause has gone, unless it is a runaway.

        `profile_for` is given what the board remembers, and gives the profile to use.
        """
        self.scale.forget_counters()
        self._clock_offset = math.inf
        self.identity = self.link.open()
        try:
            self._check_role()
            self.link.stop().result()
            coast = configuration(self.profile).coast_ms / 1000
            with self._news:
                self._news.wait_for(lambda: self.status.state != m.State.RUNNING, timeout=1 + coast)
            memo = self.state.recall()
            self.configure(profile_for(memo) if profile_for else self.profile)
            if self.has_run_away:
                _log.warning("The machine is stopped (%s) %s", board_fault(self.status), RUNAWAY_STAYS)
            elif self.status.fault:
                earlier = board_fault(self.status)
                if self.link.send(m.Clear()).result().reply == m.Reply.OK:
                    _log.warning("Cleared the fault that last stopped this machine (%s)", earlier)
        except BaseException as error:
            self.link.close()
            if isinstance(error, MachineFault):
                raise RefusedError(f"Cannot connect to {self.link.transport.name}: {error.message}") from None
            raise

    def _check_role(self) -> None:
        """The two boards of a bench look alike, and with their ports swapped it would pull when told to twist."""
        role, port = configuration(self.profile).role, self.link.transport.name
        if role not in (m.Role.ALONE, self.identity.role):
            was = {m.Role.LINEAR: "the linear axis's", m.Role.ROTARY: "the rotary axis's"}.get(
                m.Role(self.identity.role)
            )
            raise RefusedError(
                f"The board on {port} is {was or 'not yet set up for either axis'}. Check the order of the ports; "
                f"if that is right, run `utm doctor --machine {self.profile.name} --port {port}`."
            )

    def configure(self, profile: Profile) -> None:
        self.link.configure(configuration(profile))
        for point in frame_points(profile):
            self.link.ask(point)
        with self.link.lock:
            self.profile = profile
            self.scale.use(profile)
        try:
            self.next_readings(_FIRST_READINGS).result(_FIRST_SAMPLES_WITHIN)
        except TimeoutError:
            raise MachineFault("cell-silent", "the board sends no samples. Run `utm flash`.") from None
        self.tare(self.state.zero)
        self.state.catch_up()

    def close(self) -> None:
        with suppress(MachineFault, RefusedError):
            if not self.link.lost:
                self.link.stop().result()
                self.state.catch_up()
        self.link.close()

    @property
    def has_run_away(self) -> bool:
        return self.status.fault == m.Fault.RUNAWAY

    @property
    def is_simulated(self) -> bool:
        return self.identity.platform not in (m.Platform.HARDWARE, m.Platform.HOST)

    @property
    def fault(self) -> MachineFault | None:
        """Its own, or the other axis's: a fault on one stops both."""
        own, others = self._own_fault, self.other and self.other._own_fault
        if others and (own is None or (own.kind == "other-axis" and others.kind != "other-axis")):
            return self._from_the_other(others)
        return own

    @property
    def _own_fault(self) -> MachineFault | None:
        return self.link.lost or self._interlock or (board_fault(self.status) if self.status.fault else None)

    def _from_the_other(self, fault: MachineFault) -> MachineFault:
        if fault.kind in ("operator", "disk"):
            return fault
        return MachineFault(
            fault.kind, f"on the {'rotary' if self.profile.axis == 'linear' else 'linear'} axis, {fault.message}"
        )

    def host_time(self, board_time: float) -> float:
        """A reading's time on the transport's clock, to within the line's least delay."""
        return board_time + self._clock_offset

    @property
    def latest(self) -> Reading:
        with self.link.lock:
            return self._recent[-1]

    def recent(self, count: int = _RECENT) -> list[Reading]:
        with self.link.lock:
            return list(islice(reversed(self._recent), count))[::-1]

    @property
    def position(self) -> float:
        """Where the drive is by its own count. At rest this is newer than the last sample."""
        is_at_rest = self.status.state in (m.State.IDLE, m.State.PAUSED)
        return self.status.position / self.profile.steps_per_unit if is_at_rest else self.latest.commanded

    @property
    def load(self) -> float:
        """The present load, with a single spike left out."""
        raws = [reading.raw for reading in self.recent(3) if not math.isnan(reading.load)]
        return (
            (statistics.median(raws) - self.scale.zero) / self.profile.load_cell.counts_per_unit if raws else math.nan
        )

    @property
    def period(self) -> float:
        """Seconds between samples, as measured."""
        first, *_, last = self.recent(SETTLING_SAMPLES + 1) * 2
        elapsed, count = last.time - first.time, last.sequence - first.sequence
        return elapsed / count if count else 1 / self.profile.load_cell.sample_rate

    def run(self, moves: Iterable[Move]) -> Future[m.End]:
        """Run moves with no pause between them. The future raises MachineFault if the machine is stopped."""
        with self.link.lock:
            if fault := self.fault:
                raise fault
            return self.feeder.run(self._segments(moves))

    def _segments(self, moves: Iterable[Move]) -> Iterator[tuple[m.Segment, int]]:
        for number, move in enumerate(moves):
            if not move.is_standstill:
                self.state.before_motion()
                self.moves_run += 1
            # Only the first, and only until it has met a load: later a specimen that recovers could look the same.
            is_guarded = move.is_guarded or (move.is_guarded is None and not number and not self.is_sign_proven)
            segment = move.on_the_wire(self.profile, self.scale)
            if is_guarded and move.shape == m.Shape.RAMP and self.identity.is_current:
                segment = segment._replace(until=segment.until | m.Until.REVERSED)
            yield segment, move.cycle

    def _has_load_followed(self) -> bool:
        """For longer than a burst of corrupt words could pretend."""
        cell, readings = self.profile.load_cell, self.recent(m.LONGEST_BURST + 1)
        if not self.feeder.is_running and not any(each.flags & m.Flag.MOVING for each in readings):
            # What changes at rest is someone's doing, such as opening the grips, and proves nothing.
            self._began_at = self.latest.commanded, self.scale.zero + self.load * cell.counts_per_unit
        position, raw = self._began_at
        way = (readings[0].commanded > position) - (readings[0].commanded < position)
        changes = (
            each.load - (raw - self.scale.zero) / cell.counts_per_unit for each in readings
        )  # NaN proves nothing
        clear = _FOLLOWED * cell.noise
        # A load that has gone may have gone with a break.
        return all(change * way > clear for change in changes) and abs(readings[-1].load) > clear

    def stop(self, failure: MachineFault | None = None) -> None:
        """Send a stop, and wait for nothing. Safe from any thread, and in a signal handler."""
        self.feeder.stop(failure)

    def interlock(self, fault: MachineFault) -> None:
        """Stop, and refuse to move until `release`."""
        with self.link.lock:
            self._interlock = self._interlock or fault
            self.stop(fault)
            self._stop_the_other(fault)

    def release(self) -> None:
        self._interlock = None

    def clear_fault(self) -> None:
        """A runaway is cleared only for a person who has been told of it, and not if reconnecting finds one."""
        self.release()
        was_told = self.has_run_away and not self.link.lost
        if self.link.lost:
            self.connect()
        if was_told:
            self.link.ask(m.Clear())
        else:
            self.clear_board_fault()

    def clear_board_fault(self) -> None:
        """Leaves a runaway, and the operator's stop, in force."""
        if self.has_run_away:
            raise board_fault(self.status)
        self.link.ask(m.Clear())

    def tare(self, zero: float) -> None:
        """Take `zero` counts as no load, zero the extensometer, and begin to look for a new specimen."""
        self.link.ask(m.Tare(round(zero)))
        with self.link.lock:
            self.scale.zero, self.is_sign_proven = zero, False
            load = self.load
            self._began_at = self.latest.commanded, zero + load * self.profile.load_cell.counts_per_unit
            if openings := [each.gauge for each in self.recent(_GAUGE_ZERO_SAMPLES) if not math.isnan(each.gauge)]:
                self.scale.gauge_zero += statistics.median(openings)
                self._recent = deque((each._replace(gauge=math.nan) for each in self._recent), _RECENT)
            self.scale.forget_contact(self.latest.position, 0.0 if math.isnan(load) else load)

    def zero_position(self) -> None:
        self.link.ask(m.ZeroPosition())
        with self.link.lock:
            self.scale.forget_contact(0.0, 0.0)
            self._began_at = 0.0, self.latest.raw

    def next_readings(self, count: int) -> Future[list[Reading]]:
        """Readings that show nothing from before this call."""
        future: Future[list[Reading]] = Future()
        gathered: list[Reading] = []

        def gather(readings: list[Reading]) -> None:
            gathered.extend(readings)
            if self.link.lost or len(gathered) >= SETTLING_SAMPLES + count:
                self.listeners.remove(gather)
                self.awaited -= 1
                if self.link.lost:
                    future.set_exception(self.link.lost)
                else:
                    future.set_result(gathered[SETTLING_SAMPLES:][:count])

        with self.link.lock:
            self.listeners.append(gather)
            self.awaited += 1
            gather([])
        return future

    def on_samples(self, samples: list[m.Sample]) -> None:
        if judged := self.bursts.feed(samples):
            self._take(judged)

    def _take(self, samples: list[m.Sample]) -> None:
        readings = [self.scale.read(sample, *self.feeder.identify(sample.segment)) for sample in samples]
        # The message that came soonest is the best witness, for as long as the clocks cannot have drifted apart.
        drift = _CLOCK_DRIFT * (readings[-1].time - self._recent[-1].time) if self._recent else 0.0
        self._clock_offset = min(self._clock_offset + drift, self.link.transport.now() - readings[-1].time)
        self._recent.extend(readings)
        self.has_been_driven |= self.feeder.is_running and any(each.flags & m.Flag.MOVING for each in samples)
        self.is_sign_proven = self.is_sign_proven or self._has_load_followed()
        self.state.on_readings()
        self._tell_listeners(readings)

    def on_status(self, status: m.Status) -> None:
        with self._news:
            self.status = status
            self.feeder.on_status(status)
            if status.fault:
                self._stop_the_other(board_fault(status))
            self._news.notify_all()

    def on_lost(self, fault: MachineFault) -> None:
        if held := self.bursts.flush():
            self._take(held)
        self.feeder.on_lost(fault)
        self._stop_the_other(fault)
        self._tell_listeners([])

    def _stop_the_other(self, fault: MachineFault) -> None:
        if self.other and self.other.feeder.is_running and not self.other.feeder.is_failing:
            self.other.stop(self.other._from_the_other(fault))

    def _tell_listeners(self, readings: list[Reading]) -> None:
        for listener in tuple(self.listeners):
            listener(readings)
