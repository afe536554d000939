"""The health of the load cell's converter."""

from ...link._messages import Fault

SLOWEST_PERIOD = 0.125
_SATURATED = (-(2**23), 2**23 - 1)
_SETTLING = 4  # conversions after power-up that are thrown away
_FIRST_READING_WITHIN = 0.6
_SILENT_AFTER = 2.5  # periods
_BAD_IN_A_ROW = 2
_SAME_IN_A_ROW = 8  # a live converter's noise never repeats itself so long


class Cell:
    def __init__(self, now: float) -> None:
        self.fault = Fault.NONE
        self.period = SLOWEST_PERIOD  # measured: a module's rate is not what the profile hopes
        self.silent_at = now + _FIRST_READING_WITHIN
        self._last_time = now
        self._to_settle = _SETTLING
        self._last_raw = self._repeats = self._bad = 0

    def judge(self, raw: int, now: float) -> bool | None:
        """Whether a reading is a load; None while the converter settles."""
        interval, self._last_time = now - self._last_time, now
        if self.fault == Fault.CELL_SILENT and not self._to_settle:
            self._to_settle = _SETTLING
        if self._to_settle:
            self._to_settle -= 1
            self.period = min(interval, SLOWEST_PERIOD)
            self.silent_at = now + _SILENT_AFTER * (SLOWEST_PERIOD if self._to_settle else self.period)
            if not self._to_settle:
                self.fault = Fault.NONE
            return None
        self.period += (min(interval, SLOWEST_PERIOD) - self.period) / 8
        self.silent_at = now + _SILENT_AFTER * self.period
        self._repeats = self._repeats + 1 if raw == self._last_raw else 1
        self._last_raw = raw
        self._bad = self._bad + 1 if raw in _SATURATED else 0
        if self._bad:
            self.fault = Fault.CELL_SATURATED if self._bad >= _BAD_IN_A_ROW else self.fault
        else:
            self.fault = Fault.CELL_STUCK if self._repeats >= _SAME_IN_A_ROW else Fault.NONE
        return not self._bad and not self.fault

    def fall_silent(self, now: float) -> None:
        self.fault = Fault.CELL_SILENT
        self.silent_at = now + SLOWEST_PERIOD
