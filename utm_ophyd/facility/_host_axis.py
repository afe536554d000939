"""The virtual board's axis, with a real positioner following its count of steps."""

from ..link._messages import Configure, End, Fault, News
from ..sim._virtual.axis import Axis
from ..sim._virtual.load import LAG, Load
from ._stage import Stage

_PLACES = (End.POSITION, End.LOAD, End.EXTENSION)
_DEAD_BAND = 2  # counts by which a positioner at rest may miss its target


class _PairedLoad(Load):
    """Each load is read along with the true position, and no converter's filter delays it."""

    measured = _before = 0

    def add(self, raw: int, position: int) -> None:
        self._positions.extend([self._before] * (LAG + 3))  # the median of three is one reading late
        super().add(raw, self.measured)
        self._before = self.measured

    def shift_positions(self, by: int) -> None:
        super().shift_positions(by)
        self.measured, self._before = self.measured + by, self._before + by


class HostAxis(Axis):
    """The positioner is only ever sent as far as the count has come, so it stops by itself if this process does."""

    load: _PairedLoad

    def __init__(self, config: Configure, now: float, position: int, stage: Stage) -> None:
        super().__init__(config, now, position)
        self.load, self._stage = _PairedLoad(config), stage
        self._sent = self.load.measured = position
        self._most_behind = stage.drive.following_error / stage.drive.resolution
        self._busy_for = 0.0

    @property
    def is_moving(self) -> bool:
        return bool(self.speed) or not (self.fault or self._has_arrived)

    def trip(self, fault: Fault) -> None:
        is_news = not self.fault
        super().trip(fault)
        if is_news:
            self._halt()

    def stop(self) -> None:
        was_driving = self.has_work or self.is_moving
        super().stop()
        if was_driving:
            self._halt()

    def clear(self) -> None:
        if self.fault:
            self._stage.abandon_orders()
        super().clear()

    def set_position(self, position: int) -> None:
        self._stage.zero += self.position - position
        super().set_position(position)
        self._sent = position

    def plan(self, now: float) -> float:
        # A segment ends when the positioner is there, or the next one would cut the corner.
        if self.follower and not self._has_arrived and self.follower.check_position_and_time(self.position) in _PLACES:
            return 0.0
        return super().plan(now)

    def see(self, measured: int) -> None:
        """Take note of where the positioner is."""
        self.load.measured, away = measured, abs(measured - self.position)
        if not (self.has_work or self.is_moving):
            if away > _DEAD_BAND:  # between plans, it is its owner's to move
                self.position = self._sent = measured
                self.news |= News.JOGGED
        elif away > self._most_behind:
            self.trip(Fault.FELL_BEHIND)

    def send_on(self) -> None:
        """Order the next short move, once the last is over."""
        stage = self._stage
        if self._sent != self.position and not (stage.is_busy or stage.has_failed or self.fault):
            self._sent, self._busy_for = self.position, 0.0
            stage.go(self.position)

    def supervise(self, seconds: float) -> None:
        stage = self._stage
        self._busy_for = self._busy_for + seconds if stage.is_busy else 0.0
        if not self.fault and (stage.has_failed or self._busy_for > stage.drive.move_timeout):
            self.trip(Fault.MOVE_FAILED)

    @property
    def _has_arrived(self) -> bool:
        return self._sent == self.position and not (self._stage.is_busy or self._stage.has_failed)

    def _halt(self) -> None:
        self.speed = self._fraction = self._busy_for = 0.0
        self.position = self._sent = self.load.measured
        self._stage.halt()
