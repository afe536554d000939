"""Running one segment: the speed that it asks for, and when it is over."""

import math

from ...link._messages import Configure, Control, End, Segment, Shape, Until
from .load import LAG, Load

_BANDWIDTH = 0.1  # rad per sample: a gain margin of four, with the load's lag
_INTEGRAL_SHARE = 0.2
_NEAR_SHARE = 0.02  # of a held load
_NOISE_SHARE = 0.05  # of the speed limit, which the cell's noise may stir up
_LIGHT_LOAD = 50  # times the noise
_WAVE_LOOKAHEAD, _WAVE_LOOKAHEAD_LAGS = 0.02, 4  # s, and more for a drive that lags
_REVERSED_NOISES = 30
_REVERSED_SHARE = 0.001  # of the limit
_DEAD_BAND = 0.75  # of the least move: any less, and a valve would hunt
_UNTIL_POSITION, _UNTIL_LOAD, _UNTIL_EXTENSION, _UNTIL_TIME, _UNTIL_BREAK, _UNTIL_REVERSED = map(int, Until)


class Follower:
    def __init__(
        self, segment: Segment, config: Configure, load: Load, position: int, start_load: int, period: float
    ) -> None:
        self.segment = segment
        self._config, self._load = config, load
        self._limit = min(segment.speed_limit or config.max_speed, config.max_speed)
        self._direction = 1 if segment.rate > 0 else -1
        self._is_ramp = segment.shape == Shape.RAMP
        self._target = (segment.position, segment.load, segment.extension)[segment.control]
        self._drive_lag = config.lag_ms / 1000
        self._duration = segment.duration_ms / 1000
        self.holds_or_waves_load = segment.control == Control.LOAD and not self._is_ramp
        self.elapsed = 0.0
        self.is_speed_limited = False
        self._stop_at: tuple[int, End] | None = None
        self._start = self._started_at = 0.0
        self.restart(position, start_load, period)

    def restart(self, position: int, load: int, period: float) -> None:
        """Begin, or go on after a pause. A ramp takes up from where the specimen has relaxed to."""
        if self._is_ramp or not self.elapsed:
            self._start = (position, load, position - self._load.deflection(load))[self.segment.control]
            self._started_at = self.elapsed
        self._integral = self._feedback = 0.0
        self._gain = self._present_gain()
        self._blind_samples = LAG  # the readings still show what came before
        self._is_in_slack, self._touching_samples = False, 0
        self._best: tuple[int, int] | None = None
        self._set_off = -load * self._direction, position  # the load against a ramp, where it is first seen under way
        # Now, since a near end could be passed before the first reading.
        self._foresee_end(position, 0.0, period)

    @property
    def time_left(self) -> float:
        return self._duration - self.elapsed if self.segment.until & _UNTIL_TIME else math.inf

    @property
    def stop_at(self) -> int | None:
        """A position that the drive must brake for."""
        return self._stop_at[0] if self._stop_at else None

    def speed(self, position: int) -> float:
        segment = self.segment
        if segment.control != Control.POSITION:
            wanted = self._reference_rate() / self._gain + self._feedback
        elif segment.shape == Shape.WAVE:
            ahead = _WAVE_LOOKAHEAD + _WAVE_LOOKAHEAD_LAGS * self._drive_lag
            wanted = (self._reference(self.elapsed + ahead) - position) / ahead
        else:
            wanted = segment.rate if self._is_ramp else 0.0
        self.is_speed_limited = abs(wanted) > self._limit * 1.001
        return _clamp(wanted, self._limit)

    def check_position_and_time(self, position: int) -> End:
        if self._stop_at and (position - self._stop_at[0]) * self._direction >= 0:
            return self._stop_at[1]
        if self.time_left > 1e-9:
            return End.NONE
        is_position_wave = self.segment.shape == Shape.WAVE and self.segment.control == Control.POSITION
        return End.NONE if is_position_wave and abs(position - self._target) > self._config.least_move else End.TIME

    def on_sample(self, position: int, speed: float, period: float) -> End:
        segment, load = self.segment, self._load
        if segment.until & _UNTIL_REVERSED and self._is_reversed():
            return End.REVERSED
        is_closed_loop = segment.control != Control.POSITION
        if is_closed_loop or segment.until & _UNTIL_BREAK:
            for sense in (self._direction,) if self._is_ramp and not is_closed_loop else (1, -1):
                if load.is_broken(segment.break_floor, sense):
                    return End.BREAK
        if self._is_ramp and segment.until & (_UNTIL_LOAD | _UNTIL_EXTENSION):
            self._foresee_end(position, speed, period)
        if self._blind_samples:
            self._blind_samples -= 1
        elif is_closed_loop:
            return self._close_the_loop(period)
        return End.NONE

    def _is_reversed(self) -> bool:
        """Travel forward cannot add to a push, nor travel back to a pull. If it seems to, a sign is wrong."""
        load, config = self._load, self._config
        against = -load.value * self._direction
        if (load.lagged_position - self._set_off[1]) * self._direction <= 0:
            self._set_off = against, load.lagged_position
        clear = max(_REVERSED_NOISES * config.load_noise, _REVERSED_SHARE * abs(config.load_limit))
        return against > (1 + _NEAR_SHARE) * max(self._set_off[0], 0) + clear

    def _fixed_stop(self) -> tuple[int, End] | None:
        has_one = self._is_ramp and self.segment.until & _UNTIL_POSITION
        return (self.segment.position, End.POSITION) if has_one else None

    def _foresee_end(self, position: int, speed: float, period: float) -> None:
        """Turn a load or extension that is about to be reached into a position, which the drive can hit exactly."""
        segment, load, direction = self.segment, self._load, self._direction
        tangent = max(load.tangent(direction), 0.0)
        # At the ramp's own speed at least: a drive that has braked for its end would otherwise lose sight of it.
        own_speed = abs(segment.rate) / (1.0 if segment.control == Control.POSITION else self._gain)
        speed = max(abs(speed), min(own_speed, self._limit))
        # As far as the drive can be by the next reading, with room to brake.
        reach = abs(position - load.lagged_position) + speed * (1.5 * period + self._drive_lag)
        reach += speed**2 / (2 * self._config.acceleration) + self._config.least_move + 1
        ends: list[tuple[float, float, End]] = []
        if segment.until & _UNTIL_LOAD:
            # The slack lies at zero load, and no slope sees across it.
            is_in_sight = load.value * segment.load >= 4 * self._config.load_noise * abs(segment.load)
            ends.append((segment.load - load.value, tangent * reach * is_in_sight, End.LOAD))
        if segment.until & _UNTIL_EXTENSION:
            flex = load.deflection(load.value)
            more_flex = abs(load.deflection(load.value + direction * tangent * reach) - flex)
            ends.append((segment.extension - load.lagged_position + flex, reach - more_flex, End.EXTENSION))
        self._stop_at = self._fixed_stop()
        for to_go, gain_within_reach, end in ends:
            if to_go * direction <= 0:
                # Just after a turn, the reading is from before it.
                is_stale = (position - load.lagged_position) * direction < 0
                stop = None if is_stale else position
            else:
                is_near = to_go * direction <= gain_within_reach
                stop = load.lagged_position + round(to_go / gain_within_reach * reach) if is_near else None
            if stop is not None and (not self._stop_at or (stop - self._stop_at[0]) * direction < 0):
                self._stop_at = stop, end

    def _present_gain(self) -> float:
        """How much of what is controlled one count of travel gives."""
        return self._load.stiffness if self.segment.control == Control.LOAD else self._load.extension_share()

    def _reference(self, elapsed: float) -> float:
        if self._is_ramp:
            return self._start + self.segment.rate * (elapsed - self._started_at)
        if self.segment.shape == Shape.HOLD or elapsed >= self._duration:
            return self._target
        return self._start + (self._target - self._start) * (1 - math.cos(math.pi * elapsed / self._duration)) / 2

    def _reference_rate(self) -> float:
        if self.segment.shape != Shape.WAVE:
            return self.segment.rate if self._is_ramp else 0.0
        pace = math.pi / self._duration
        return (self._target - self._start) / 2 * pace * math.sin(pace * min(self.elapsed, self._duration))

    def _close_the_loop(self, period: float) -> End:
        load = self._load
        gain = self._gain = self._present_gain()
        measured_at = max(self._started_at, self.elapsed - LAG * period)
        bandwidth = _BANDWIDTH / (period + self._drive_lag / LAG)
        is_load = self.segment.control == Control.LOAD
        if is_load:
            error, lasting = self._load_errors(measured_at)
            bandwidth = min(bandwidth, _NOISE_SHARE * self._limit * gain / self._config.load_noise)
        else:
            extension = load.lagged_position - load.deflection(load.value)
            error = lasting = self._reference(measured_at) - extension
        if self._config.least_move:  # leave what the drive is too coarse to mend
            band = _DEAD_BAND * self._config.least_move
            error -= _clamp(error, max(band * load.stiffest, 3 * self._config.load_noise) if is_load else band)
            lasting = _clamp(lasting, abs(error))
            if not error and self.segment.shape == Shape.HOLD:
                self._integral = 0.0
        if not self.is_speed_limited or self._integral * error < 0:
            self._integral += _INTEGRAL_SHARE * bandwidth * period * bandwidth * lasting / gain
        self._feedback = bandwidth * error / gain + self._integral
        return End.YIELD if is_load and self._is_giving_way(error) else End.NONE

    def _load_errors(self, measured_at: float) -> tuple[float, float]:
        """The error to correct, and the part of it that is worth integrating."""
        load, noise = self._load, 4 * self._config.load_noise
        was_in_slack, self._is_in_slack = self._is_in_slack, abs(load.value) < noise
        if self._is_ramp and was_in_slack and not self._is_in_slack:
            self._touching_samples = LAG + 2
        if self._touching_samples:
            # The time lost is not made up: the ramp begins anew, once the readings show the contact.
            self._touching_samples -= 1
            self._start, self._started_at, self._integral = load.value, measured_at, 0.0
        error = self._reference(measured_at) - load.value
        if self._is_in_slack:
            # In the slack no speed helps, and what is gathered there would hit the specimen.
            if self.segment.until & _UNTIL_LOAD:
                error = _clamp(error, abs(self._target - load.value))
            return error, 0.0
        if self.segment.shape != Shape.HOLD:
            return error, error
        # A large error is a slip or a step, and integrating it all would overshoot.
        lasting = _clamp(error, max(_NEAR_SHARE * abs(self._target), noise))
        if lasting == error:
            load.forget_slope()  # the travel here is creep, which says nothing of the stiffness
        return error, lasting

    def _is_giving_way(self, error: float) -> bool:
        """Short of its load, the specimen has taken half its elastic stretch again for no gain."""
        load, noise = self._load, 4 * self._config.load_noise
        reference = load.value + error
        sense = 1 if reference > 0 else -1
        light = _LIGHT_LOAD * self._config.load_noise
        # Crossing the slack is no yield, nor is meeting a soft specimen whose stiffness is not yet known.
        is_loaded = load.value * sense > (noise if load.is_stiffness_measured else light)
        if not is_loaded or error * sense < max(0.01 * abs(reference), noise):
            self._best = None
            return False
        if self._best is None or (load.value - self._best[0]) * sense > max(0.01 * abs(load.value), noise):
            self._best = load.value, load.lagged_position
        allowed = max(0.5 * abs(self._best[0]), light) / load.stiffest
        return (load.lagged_position - self._best[1]) * sense > allowed


def _clamp(value: float, bound: float) -> float:
    return max(-bound, min(bound, value))
