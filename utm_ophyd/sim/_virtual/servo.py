"""Drives that are steered by the encoder: a frequency drive, valves, a person.

The ordered speed moves a reference, and the outputs make the encoder follow it.
"""

import math

from ...link._messages import Configure, DriveKind, Fault

_LOOP_SHARE = 0.3  # of 1/lag: the gain from lead to speed
_AUTHORITY = 0.25  # of the full speed, that the lead may add
_NEARLY = 0.9
_MOST_SLIP = 0.15  # of the full speed
_VALVE_HAS_OPENED = 2  # counts
_STALLED_BELOW = 0.25  # of the travel that the outputs should have given
_TOO_FAST = 1.5  # times the full speed
_SEEPAGE = 0.05  # of the full speed, with the outputs off
_RUNAWAY = 4  # following errors: a break may throw a ram by more than one
_RUNAWAY_INTO_LOAD = 0.25  # the same, while the load rises, as no break makes it


class Servo:
    def __init__(self, config: Configure, position: int) -> None:
        self._config = config
        self._has_valves = config.drive == DriveKind.VALVES
        lag = config.lag_ms / 1000
        self._gain = _LOOP_SHARE / lag
        # What a valve's rest and its opening cost must be made up, or the mean speed would fall short.
        wait = config.rest_ms / 1000 + lag
        self._most_lead = config.full_speed * (2 * wait if self._has_valves else _AUTHORITY / self._gain)
        self._coast = round(config.full_speed * config.coast_ms / 1000) if self._has_valves else 0
        self.way = self._last_way = 0
        self.share = 0.0  # of the full speed
        self._speed = self._lead = self._coasting = self._resting = 0.0
        self._expected = self._achieved = self._excess = 0.0
        self._room = self._calm_load = 0
        self.set_position(position)

    @property
    def is_moving(self) -> bool:
        return bool(self.way or self._coasting)

    @property
    def is_behind(self) -> bool:
        return self._config.drive != DriveKind.MANUAL and self._lead * self.way >= _NEARLY * self._most_lead

    @property
    def committed(self) -> int:
        """Where the drive will be when it has done what it has begun."""
        if self._config.drive == DriveKind.FREQUENCY:
            return self.position + round(self._speed * self._config.lag_ms / 1000)
        if not self._coast:
            return self.position
        if self._is_flowing:
            return self.position + self.way * self._coast
        return self._coasts_to if self._coasting else self.position

    @property
    def calm_for(self) -> float:
        """How long a moving drive can be left as it is."""
        if not (self._has_valves and self.way):
            return self._coasting or math.inf
        return min(self._lead * self.way - self._coast, self._room) / self._config.full_speed * self._is_flowing

    def set_position(self, position: int) -> None:
        self.position = self._coasts_to = self._switched_at = position

    def steer(self, speed: float, stop_at: int) -> None:
        """Set the outputs."""
        direction = 1 if speed > 0 else -1
        self._speed, self._room = speed, (stop_at - self.committed) * direction
        if not speed or self._room <= 0:
            direction, self._speed, self._lead = 0, 0.0, 0.0
        way = self._valve_to_open(direction) if self._has_valves and direction else direction
        self.share = abs(way)
        if way and self._config.drive == DriveKind.FREQUENCY:
            correction = self._gain * self._lead if self._config.counts_per_encoder_count else 0.0
            self.share = min(max((speed + correction) * way / self._config.full_speed, 0.0), 1.0)
        if way and way != self.way:
            self._switched_at, self._coasting = self.position, 0.0
        elif way != self.way:
            self._coasts_to, self._last_way = self.committed, self.way
            self._coasting, self._resting = self._config.coast_ms / 1000, self._config.rest_ms / 1000
        self.way = way

    def follow(self, encoder: int, load: int, seconds: float) -> Fault:
        """Take note of what the outputs have done in that time."""
        self._lead += self._speed * seconds
        before, ratio = self.position, self._config.counts_per_encoder_count
        self.position = round(encoder * ratio) if ratio else before + int(self._lead)
        moved = self.position - before
        self._lead = max(-self._most_lead, min(self._lead - moved, self._most_lead)) if self._speed else 0.0
        fault = (
            self._judge(moved, abs(load), seconds) if ratio and self._config.drive != DriveKind.MANUAL else Fault.NONE
        )
        self._coasting = self._coasting - seconds if self._coasting > seconds + 1e-9 else 0.0
        self._resting = max(0.0, self._resting - seconds)
        return fault

    @property
    def _is_flowing(self) -> bool:
        return (self.position - self._switched_at) * self.way >= _VALVE_HAS_OPENED

    def _valve_to_open(self, direction: int) -> int:
        """One is opened for no less than it takes to see the ram move, and closed early by as much as it runs on."""
        ahead = self._lead * direction
        if not self.way:
            return direction if not self._resting and 2 * ahead >= self._config.least_move else 0
        return self.way if self.way == direction and not (self._is_flowing and ahead <= self._coast) else 0

    def _judge(self, moved: int, load: int, seconds: float) -> Fault:
        config, full = self._config, self._config.full_speed * seconds
        self._excess = max(0.0, self._excess + abs(moved) - full * (_TOO_FAST if self.is_moving else _SEEPAGE))
        if self._coast:  # a ram that goes against its open valve
            self._excess = max(self._excess, (self._switched_at - self.position) * self.way)
        self._calm_load = self._calm_load if self._excess else load
        is_loading = load - self._calm_load > abs(config.load_limit) >> 7
        if self._excess > (_RUNAWAY_INTO_LOAD if is_loading else _RUNAWAY) * config.following_error:
            self._excess = 0.0
            return Fault.RUNAWAY
        self._achieved += moved * (self.way or self._last_way) * self.is_moving
        self._expected += max(0.0, self.share - _MOST_SLIP) * full
        if self._expected < config.following_error:
            return Fault.NONE
        has_stalled = self._achieved < _STALLED_BELOW * self._expected
        self._expected = self._achieved = 0.0
        return Fault.STALL if has_stalled else Fault.NONE
