"""The health of the converters."""

from ...link._messages import LONGEST_BURST, Fault, Flag

SLOWEST_PERIOD = 0.125
_SATURATED = (-(2**23), 2**23 - 1)
_SETTLING = 4  # conversions after power-up that are thrown away
_FIRST_READING_WITHIN = 0.6
_SILENT_AFTER = 2.5  # periods
_BAD_IN_A_ROW = 2
_SAME_IN_A_ROW = 8  # a live converter's noise never repeats itself so long
_SAMPLES_PER_GAUGE_READING = 2  # the two converters have their own clocks


class Gauge:
    """The extensometer's converter. Nothing depends on it, so its failure is no fault."""

    def __init__(self) -> None:
        self._to_settle, self._uses_left, self._newest = _SETTLING, 0, 0

    def add(self, raw: int) -> None:
        if self._to_settle:
            self._to_settle -= 1
        else:
            self._newest, self._uses_left = raw, _SAMPLES_PER_GAUGE_READING * (raw not in _SATURATED)

    def take(self) -> int | None:
        if not self._uses_left:
            return None
        self._uses_left -= 1
        return self._newest


class Cell:
    def __init__(self, now: float, *, is_fitted: bool, is_alone: bool) -> None:
        # A bench's other board goes on until this one has a fault, so there a dead cell is not waited out.
        self._most_saturated = LONGEST_BURST if is_alone else _BAD_IN_A_ROW - 1
        self.is_fitted = is_fitted
        self.fault = Fault.NONE
        self.period = SLOWEST_PERIOD  # measured: a module's rate is not what the profile hopes
        self.silent_at = now + _FIRST_READING_WITHIN
        self._last_time = now
        self._to_settle = _SETTLING
        self._last_raw = self._repeats = self._bad = self._doubts = 0

    @property
    def is_in_doubt(self) -> bool:
        """The last readings may be corrupt, or may be a break or an overload. The drive waits to learn which."""
        return self._doubts >= _BAD_IN_A_ROW and not self.fault

    def judge(self, raw: int, now: float, *, is_plausible: bool) -> int | None:
        """The flags of a reading's load; None while the converter settles."""
        interval, self._last_time = now - self._last_time, now
        if self._to_settle:
            self._to_settle -= 1
            self.period = SLOWEST_PERIOD if self._to_settle else min(interval, SLOWEST_PERIOD)
            self.silent_at = now + _SILENT_AFTER * self.period
            return None
        self.period += (min(interval, SLOWEST_PERIOD) - self.period) / 8
        self.silent_at = now + _SILENT_AFTER * self.period
        self._repeats = self._repeats + 1 if raw == self._last_raw else 1
        self._last_raw = raw
        self._bad, is_saturated = 0, raw in _SATURATED
        if (is_saturated or not is_plausible) and self._doubts < (
            self._most_saturated if is_saturated else LONGEST_BURST
        ):
            self._doubts += 1
            return 0 if is_saturated else Flag.LOAD_VALID | Flag.LOAD_DOUBTED
        is_stuck = self._repeats >= _SAME_IN_A_ROW
        self.fault = Fault.CELL_SATURATED if is_saturated else Fault.CELL_STUCK if is_stuck else Fault.NONE
        if self.fault:
            return 0
        self._doubts = 0
        return Flag.LOAD_VALID | Flag.LOAD_JUMPED * (not is_plausible)

    def note_stuck_line(self, now: float) -> None:
        """The data line stayed low, so what was read is no conversion."""
        self._bad += 1
        if self._bad >= _BAD_IN_A_ROW:
            self.fault = Fault.CELL_STUCK
        if self.fault:
            self._to_settle = _SETTLING
        self._last_time, self.silent_at = now, now + _SILENT_AFTER * self.period

    def fall_silent(self, now: float) -> None:
        self.fault, self._to_settle = Fault.CELL_SILENT if self.is_fitted else Fault.NONE, _SETTLING
        self.silent_at = now + SLOWEST_PERIOD
