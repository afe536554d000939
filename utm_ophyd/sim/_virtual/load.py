"""What the board makes of its load readings: a clean value, its trend, the stiffness, a break."""

from collections import deque

from ...link._messages import Configure, FramePoint

# The HX711's filter delays the load by two conversions, and the median of three by one more.
LAG = 3
_TANGENT_SPAN = 3
_LEAST_TRAVEL = 4  # counts, for a slope worth having
_BROKEN_BELOW = 0.1  # of the peak
_SLOPE_SPAN = 1024  # load counts
_LEAST_SHARE = 1 / 3
# Times the noise: a change that is not noise, and a load that is not drift.
_CLEAR, _LOADED = 6, 20
_STEEPEST_FALL = 0.4  # of the load, in one reading: the converter's filter spreads a break over four
_LEAST_LEAP = 0.002  # of the limit: a smaller rise is a touch, or vibration
_GATHERING = 3  # times the last change


class Load:
    """Loads here are in counts from the tare, with tension positive."""

    def __init__(self, config: Configure) -> None:
        self._config = config
        self._sign = 1 if config.load_limit > 0 else -1
        self._readings: deque[int] = deque(maxlen=3)
        self._values: deque[int] = deque(maxlen=_TANGENT_SPAN + 1)
        self._positions: deque[int] = deque(maxlen=LAG + 3)
        self._lagged: deque[int] = deque(maxlen=_TANGENT_SPAN + 1)
        self._frame: list[FramePoint] = []
        self.is_ready = False
        self.value = 0
        self.lagged_position = 0  # where the drive was when the load was `value`
        self.travel = 0  # of that, since the last reading
        self._anchor = 0, 0
        self.tare(config.load_zero)

    def tare(self, raw: int) -> None:
        """A new zero, for a new specimen: what was learnt of the last one is forgotten."""
        self._offset = (raw - self._config.load_zero) * self._sign
        if self._values:
            self.value = self._values[-1] - self._offset
        self.stiffness = self.stiffest = self._config.frame_stiffness
        self.is_stiffness_measured = False
        self.forget_slope()
        # For tension (1) and compression (-1): the peak's size, and the furthest position with load on.
        self._peaks, self._furthest = {1: 0, -1: 0}, {1: 0, -1: 0}

    def shift_positions(self, by: int) -> None:
        self._positions = deque((position + by for position in self._positions), self._positions.maxlen)
        self._lagged = deque((position + by for position in self._lagged), self._lagged.maxlen)
        self.lagged_position += by
        self._anchor = self._anchor[0], self._anchor[1] + by
        self._furthest = {sense: position + by for sense, position in self._furthest.items()}

    def is_plausible(self, raw: int, position: int) -> bool:
        """Whether the drive, or a specimen that breaks, can have led from the last reading to this one."""
        if not self.is_ready:
            return True
        config, (_, before, newest) = self._config, self._readings
        last, unseen = newest - self._offset, position - self.lagged_position
        sense = -1 if last < 0 else 1
        rise, last_rise = ((raw - config.load_zero) * self._sign - newest) * sense, (newest - before) * sense
        driven = config.frame_stiffness * abs(unseen)
        if rise >= 0 or abs(last) < _LOADED * config.load_noise:
            allowed = driven + _GATHERING * abs(last_rise) + _LEAST_LEAP * abs(config.load_limit)
        else:
            allowed = driven * (unseen * sense < 0) + _GATHERING * max(0, -last_rise) + _STEEPEST_FALL * abs(last)
        allowed *= raw & 0xFFFF != 0xFFFF  # a converter that is disturbed in mid-word gives ones from there on
        return abs(rise) <= allowed + _CLEAR * config.load_noise

    def skip(self, position: int) -> None:
        """A reading was left out."""
        self._positions.append(position)

    def jump(self, raw: int, position: int) -> None:
        """The load has really jumped, so the readings before say nothing of its trend."""
        before, self.is_ready = self.lagged_position, False
        self.add(raw, position)
        self.travel = position - before

    def add(self, raw: int, position: int) -> None:
        reading = (raw - self._config.load_zero) * self._sign
        if not self.is_ready:
            self._readings.extend([reading] * 3)
            self._values.extend([reading] * (_TANGENT_SPAN + 1))
            self._positions.extend([position] * (LAG + 3))
            self._lagged.extend([position] * (_TANGENT_SPAN + 1))
            self._anchor = reading - self._offset, position
            self.is_ready = True
        self._readings.append(reading)
        self._values.append(sorted(self._readings)[1])  # so that one spike decides nothing
        self._positions.append(position)
        self.value = self._values[-1] - self._offset
        # Smoothed as the load is, or each start and stop would look like a change of stiffness.
        first, early, middle, late, last, _ = self._positions
        self.lagged_position = middle + int((first + 2 * early - 6 * middle + 2 * late + last) / 8)
        self.travel = self.lagged_position - self._lagged[-1]
        self._lagged.append(self.lagged_position)
        self._note_extremes()
        self._learn_stiffness()

    def forget_slope(self) -> None:
        """Measure the next slope from here."""
        self._anchor = self.value, self.lagged_position

    @property
    def on_cell(self) -> int:
        """The load from the cell's own zero: no tare can move the overload limit."""
        return self._values[-1] if self._values else 0

    def on_cell_soon(self, period: float) -> float:
        """The most that the cell will carry, either way, before a stop at the next reading takes hold."""
        now, before = self._values[-1], self._values[-2]
        readings_ahead = LAG + 1 + self._config.coast_ms / 1000 / period
        return abs(now) + readings_ahead * max(0, before - now if now < 0 else now - before)

    def tangent(self, direction: int) -> float:
        """The slope just now if the drive has been going that way, else the last one learnt."""
        if not self.is_ready:  # a board with no cell
            return 0.0
        travel = self.lagged_position - self._lagged[0]
        is_steady = (self._lagged[1] - self._lagged[0]) * direction > 0
        noise, change = self._config.load_noise, self._values[-1] - self._values[0]
        # In the slack, or with the specimen taken out, what was learnt foretells nothing.
        learnt = self.stiffness if self.is_stiffness_measured and abs(self.value) >= _LOADED * noise else 0.0
        if not is_steady or travel * direction < _LEAST_TRAVEL:
            return learnt
        return change / travel if abs(change) >= _CLEAR * noise else min(learnt, _CLEAR * noise / abs(travel))

    def present(self, position: int) -> int:
        """The load now, which the readings have yet to show."""
        travel = position - self.lagged_position
        return self.value + round(max(self.tangent(1 if travel > 0 else -1), 0.0) * travel)

    def extension_share(self) -> float:
        """How much of the drive's travel reaches the specimen, erring high, as it may yield at any moment."""
        if not self.is_stiffness_measured:
            return 1.0
        size = abs(self.value)
        compliance = (self.deflection(size + _SLOPE_SPAN) - self.deflection(size)) / _SLOPE_SPAN
        return max(1 - self.stiffness * compliance, _LEAST_SHARE)

    def is_broken(self, floor: int, sense: int) -> bool:
        """The load on that side is gone, although the drive is as far out as it has been under load."""
        remnant = self._remnant(sense)
        return (
            self._peaks[sense] >= floor
            and self.value * sense < remnant
            and (self.lagged_position - self._furthest[sense]) * sense >= -remnant / self.stiffest
        )

    def set_frame_point(self, point: FramePoint) -> bool:
        before = self._frame[: point.number]
        last = before[-1] if before else FramePoint(0, 0, 0)
        if len(before) < point.number or point.load <= last.load or point.deflection < last.deflection:
            return False
        self._frame = [*before, point]
        return True

    def deflection(self, load: float) -> float:
        """The frame's share of the position at that load. The last slope goes on beyond the curve."""
        low_load = low_deflection = 0
        for point in self._frame:
            if abs(load) <= point.load or point is self._frame[-1]:
                slope = (point.deflection - low_deflection) / (point.load - low_load)
                return (low_deflection + slope * (abs(load) - low_load)) * (1 if load > 0 else -1)
            low_load, low_deflection = point.load, point.deflection
        return 0.0

    def _remnant(self, sense: int) -> float:
        return max(_BROKEN_BELOW * self._peaks[sense], 4 * self._config.load_noise)

    def _note_extremes(self) -> None:
        size, sense = abs(self.value), 1 if self.value > 0 else -1
        if size >= self._remnant(sense):
            if not self._peaks[sense] or (self.lagged_position - self._furthest[sense]) * sense > 0:
                self._furthest[sense] = self.lagged_position
            self._peaks[sense] = max(self._peaks[sense], size)

    def _learn_stiffness(self) -> None:
        noise = self._config.load_noise
        change, travel = self.value - self._anchor[0], self.lagged_position - self._anchor[1]
        # A slope says nothing of the specimen while the filter still holds readings from the slack.
        if min(abs(self.value), abs(self._anchor[0]), abs(self._values[0] - self._offset)) >= 4 * noise:
            if abs(change) < max((_LOADED if self.is_stiffness_measured else 8) * noise, 0.002 * abs(self.value)):
                return
            if abs(travel) < _LEAST_TRAVEL and abs(change) < 2 * _LEAST_TRAVEL * self._config.frame_stiffness:
                return
            if abs(travel) >= _LEAST_TRAVEL and change * travel > 0:
                self._believe(min(change / travel, 2 * self._config.frame_stiffness))
        self.forget_slope()

    def _believe(self, slope: float) -> None:
        if not self.is_stiffness_measured:
            self.stiffness = self.stiffest = slope
            self.is_stiffness_measured = True
        # Too stiff a guess only slows the loop; too soft a one shakes it when a yielded specimen unloads.
        self.stiffness += (slope - self.stiffness) * (0.6 if slope > self.stiffness else 0.3)
        self.stiffest = max(self.stiffness, 0.995 * self.stiffest)
        self.stiffness = max(self.stiffness, self.stiffest / 3)
