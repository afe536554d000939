"""What one command leaves to the next: the zero, the load on the specimen, and where specimens are mounted."""

import logging
import math
import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._calibration import Calibration
from .._errors import MachineFault, RefusedError
from ..link._faults import OLD_FIRMWARE, POSITION_LOST
from ..link._memo import Home, Memo, MemoStore, Mover, key, packed_calibration
from ..link._messages import Flag, News, State

if TYPE_CHECKING:
    from ._axis import Axis
    from ._readings import Reading

_log = logging.getLogger(__name__)

_READINGS = 5  # whose median is the load here
_STILL = 9  # readings, after which those show nothing of a motion
_LONGEST_SETTLING = 3.0  # s
_UNLOADED = 4  # times the cell's noise
_HOME_LOST = "The position is unknown, since it was lost after the machine was homed. Home the machine again."
_MOUNTING_LOST = "The position is unknown: the board lost power or count since the last specimen was mounted."


class MachineState:
    """Everything that moves an axis or zeroes its cell goes through this. The board keeps it between connections."""

    def __init__(self, axis: "Axis") -> None:
        self._axis = axis
        self.spare: Path | None = None  # for a board that keeps no memo
        self._memo = Memo()
        self._store: MemoStore | None = None
        self._resting: float | None = None  # the raw reading before a host moved the drive
        self._mover_before, self._resting_at = Mover.NOBODY, 0.0
        self._is_preload = self._keeps_mounting = self._is_testing = False

    @property
    def zero(self) -> float:
        """The raw reading with no load on the specimen."""
        profile = self._axis.profile
        return profile.load_cell.zero_counts if (zero := self._memo.zero_of(profile)) is None else zero

    @property
    def is_zero_known(self) -> bool:
        """The cell has been tared, now or by an earlier command."""
        return self._memo.zero_of(self._axis.profile) is not None

    @property
    def load(self) -> float:
        """From that zero, whatever a plan has tared since. NaN while the cell gives nothing."""
        return self.load_at(self._raw())

    @property
    def mover(self) -> Mover:
        return self._memo.mover

    @property
    def is_loaded(self) -> bool:
        return bool(self.is_zero_known or self.mover) and self.is_a_load(self.load)

    @property
    def is_load_unknown(self) -> bool:
        return bool(self._axis.link.lost) or math.isnan(self.load)

    @property
    def is_preload(self) -> bool:
        """Any load was put on by hand or by a stub since connecting, and not left by a test."""
        return self._is_preload

    @property
    def resting(self) -> float | None:
        """The raw reading before a host moved the drive, unless that is not known or was a load too."""
        return self._resting

    @property
    def was_jogged(self) -> bool:
        """By the machine's own buttons, which may have loaded the specimen unseen."""
        return (self._mover_before if self.mover == Mover.HOST else self.mover) == Mover.BUTTONS

    @property
    def has_leftover_load(self) -> bool:
        return self.mover == Mover.HOST and not self._is_preload and self.is_loaded

    @property
    def warnings(self) -> list[str]:
        if not self._axis.identity.is_current:
            return [OLD_FIRMWARE, *[POSITION_LOST] * self._is_position_lost]
        return [POSITION_LOST] if self._is_position_lost else [_HOME_LOST] * self._memo.is_home_lost

    def load_at(self, raw: float) -> float:
        return (raw - self.zero) / self._axis.profile.load_cell.counts_per_unit

    def is_a_load(self, offset: float) -> bool:
        return self._memo.is_a_load(self._axis.profile, offset)

    def is_beyond_drift(self, offset: float) -> bool:
        """For a reading that no host's motion explains."""
        return replace(self._memo, mover=Mover.NOBODY).is_a_load(self._axis.profile, offset)

    def describe_load(self, load: float | None = None) -> str:
        load = self.load if load is None else load
        return f"{load:.{0 if abs(load) >= 100 else 1 if abs(load) >= 1 else 3}f} {self._axis.profile.units.load}"

    def recall(self) -> Memo:
        """On connecting."""
        self._store = MemoStore(self._axis.link, self.spare)
        self._memo, self._is_preload = self._store.load(), False
        self._resting = self._memo.resting
        self.catch_up()
        return self._memo

    def catch_up(self) -> None:
        """Ask the board what has happened to the position, and leave all that is known with it."""
        assert self._store
        news = self._store.news()
        with self._axis.link.lock:
            was_known = self._memo.mounting is not None and not self._memo.is_mounting_lost
            if news & News.DISPLACED:
                is_homed = self._memo.home in (Home.UPPER, Home.LOWER)
                self._change(is_mounting_lost=self._memo.mounting is not None)
                self._change(is_home_lost=self._memo.is_home_lost or is_homed)
            if news & News.JOGGED:
                self._change(is_repositioned=True, mover=max(self.mover, Mover.BUTTONS))
        if news & News.DISPLACED and was_known and not self._is_position_lost:  # which is said anyway
            _log.warning("%s", _MOUNTING_LOST)
        self._store.save(self._memo, news)

    def keep_calibration(self, force: Calibration) -> None:
        self._change(calibration=packed_calibration(force))

    def before_motion(self) -> None:
        """With the link's lock held. The board hears of it first, so that even a killed program leaves word."""
        assert self._store
        if not (self.mover or self._is_testing) and self.is_loaded:
            _log.warning("The cell reads %s, and nothing explains that. It is taken as a load.", self.describe_load())
        self._is_preload = (self._is_preload or self.mover != Mover.HOST) and not self._is_testing
        self._change(mover=Mover.HOST, is_repositioned=self._memo.is_repositioned or not self._keeps_mounting)
        self._change(resting=self._resting)
        self._store.send(self._memo)

    def on_readings(self) -> None:
        """On the link's thread. Seeing the cell unloaded is not saved at once, which would wear the EEPROM out."""
        axis = self._axis
        if axis.status.state == State.JOGGING:
            self._change(mover=max(self.mover, Mover.BUTTONS))
        if axis.feeder.is_running or not self.has_settled or math.isnan(raw := self._raw()):
            return
        cell = axis.profile.load_cell
        near = _UNLOADED * cell.noise * abs(cell.counts_per_unit)
        if abs(raw - self.zero) <= near:
            self._change(mover=Mover.NOBODY)
        elif self.mover == Mover.HOST and self._resting is not None and abs(raw - self._resting) <= near:
            self._change(mover=self._mover_before)
        if self.mover != Mover.HOST:
            self._resting, self._mover_before, self._resting_at = raw, self.mover, axis.position

    def await_rest(self) -> None:
        """Until the readings show the load that the drive has left, if that is soon."""
        deadline = time.monotonic() + _LONGEST_SETTLING
        with suppress(MachineFault, TimeoutError):
            while not self.has_settled and (left := deadline - time.monotonic()) > 0:
                self._axis.next_readings(0).result(left)
        with self._axis.link.lock:
            self.on_readings()

    def check_it_may_be_tared(self, raw: float) -> None:
        if self.mover and self.is_a_load(load := self.load_at(raw)):
            raise RefusedError(
                f"The specimen is loaded, at {self.describe_load(load)}, and a tare would hide that. Unload it first, "
                "with `utm run unload`. If nothing is gripped, and the fixture has changed, "
                "run `utm run tare --new-fixture`."
            )

    def declare_zero(self, raw: float) -> None:
        self._axis.tare(raw)
        with self._axis.link.lock:
            self._change(zero=raw, cell=key(self._axis.profile.load_cell.name), mover=Mover.NOBODY)
            self._resting, self._mover_before = raw, Mover.NOBODY
        self.catch_up()

    def restore_zero(self) -> None:
        """Undo a tare that a test made under load."""
        if self._axis.scale.zero != self.zero:
            self._axis.tare(self.zero)

    def note_unloaded(self) -> None:
        """Nothing can be loading the cell, so a small offset is drift."""
        with self._axis.link.lock:
            if not self.is_beyond_drift(self.load):
                self._change(mover=Mover.NOBODY)

    def note_preload(self) -> None:
        """The operator says that the reading is a load on the specimen."""
        with self._axis.link.lock:
            self._change(mover=Mover.HOST)
            self._resting, self._is_preload = None, True

    def note_new_specimen(self) -> None:
        """A simulation's stand-in has put one in, wherever the crosshead now is."""
        self._change(is_repositioned=True)

    @property
    def next_mounting(self) -> float:
        """Where the specimen of a test that began now was mounted. It is here, if the operator has come here for it."""
        memo, axis = self._memo, self._axis
        is_new = (memo.is_repositioned or axis.profile.drive.kind == "manual") and not self.has_load_from_the_drive
        is_unknown = memo.mounting is None or memo.is_mounting_lost
        is_preloaded = self.has_load_from_the_drive and self._is_preload and self._resting is not None
        if is_preloaded and not self.was_jogged and (is_unknown or memo.is_repositioned):
            return self._resting_at  # where it last stood before it was loaded
        if is_unknown or is_new:
            return axis.position
        return (memo.mounting or 0) / axis.profile.steps_per_unit

    @property
    def has_load_from_the_drive(self) -> bool:
        return bool(self.mover) and self.is_loaded

    def mounting(self) -> float:
        """Where a return goes. Before any test, that is the zero of position."""
        self.catch_up()
        memo = self._memo
        if memo.is_mounting_lost or (memo.mounting is None and self._is_position_lost):
            by_homing = ", or home the machine again" * (memo.home in (Home.UPPER, Home.LOWER) and memo.is_home_lost)
            raise RefusedError(f"{_MOUNTING_LOST} Jog to where specimens are mounted{by_homing}.")
        return (memo.mounting or 0) / self._axis.profile.steps_per_unit

    def note_mounting(self, position: float) -> None:
        """As a test or a preload begins."""
        counts = round(position * self._axis.profile.steps_per_unit)
        home = Home.NONE if self._memo.is_home_lost else self._memo.home
        self._change(mounting=counts, is_mounting_lost=False, is_repositioned=False, home=home)

    def note_returned(self) -> None:
        self._change(is_repositioned=False)

    def zero_position(self, home: Home) -> None:
        """The mounting position stays the same place. A lost one is found again, if it counts from this switch."""
        self.catch_up()
        memo, here = self._memo, self._axis.status.position
        self._axis.zero_position()
        if home == Home.HERE:
            self._change(mounting=0, is_mounting_lost=False)
        elif memo.mounting is not None and not memo.is_mounting_lost:
            self._change(mounting=memo.mounting - here)
        elif memo.home == home and memo.is_home_lost:
            self._change(is_mounting_lost=False)
        self._change(home=home, is_home_lost=False, is_repositioned=True)
        self.catch_up()

    @contextmanager
    def keeping_the_mounting(self, *, is_a_test: bool = False) -> Iterator[None]:
        """Motion meanwhile is not the operator's choice of a new place to mount specimens."""
        before = self._keeps_mounting, self._is_testing
        self._keeps_mounting, self._is_testing = True, is_a_test or self._is_testing
        try:
            yield
        finally:
            self._keeps_mounting, self._is_testing = before

    @property
    def _is_position_lost(self) -> bool:
        return bool(self._axis.status.flags & Flag.POSITION_LOST)

    @property
    def has_settled(self) -> bool:
        if self._axis.status.state not in (State.IDLE, State.PAUSED):
            return False
        readings, profile = self._axis.recent(_STILL), self._axis.profile
        if profile.drive.kind in ("valves", "frequency") and _travel(readings) > profile.least_move:
            return False  # these may go on though the board has stopped them
        return len(readings) == _STILL and not any(each.flags & Flag.MOVING for each in readings)

    def _raw(self) -> float:
        raws = [each.raw for each in self._axis.recent(_READINGS) if not math.isnan(each.load)]
        return statistics.median(raws) if raws else math.nan

    def _change(self, **changes: Any) -> None:
        with self._axis.link.lock:
            self._memo = replace(self._memo, **changes)


def _travel(readings: list["Reading"]) -> float:
    return abs(readings[-1].position - readings[0].position) if readings else 0.0
