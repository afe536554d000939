"""Recording a long test at a lower rate, without losing a peak."""

import math

from .._profile import Profile
from ._readings import Reading

Row = tuple[float, ...]
_TURN_OVER_NOISE = 8
_SUDDEN = 0.1  # of the largest load so far, from one sample to the next


class Thinner:
    """Keeps the first sample of each period; each turn of the load or the position; both sides of a change of
    move; and all of a period in which the load leaps.

    What it leaves out is not lost, so the rows' sequence numbers close up over it.
    """

    def __init__(self, period: float, profile: Profile, sequence_at: int) -> None:
        self._period, self._sequence_at, self._noise = period, sequence_at, profile.load_cell.noise
        self._turns = _Turns(_TURN_OVER_NOISE * self._noise), _Turns(profile.least_move * _TURN_OVER_NOISE)
        self._waiting: list[tuple[Reading, Row]] = []
        self._wanted: set[int] = set()
        self._left_out, self._largest, self._due = 0, 0.0, -math.inf

    def kept(self, readings: list[Reading], rows: list[Row]) -> list[Row]:
        kept: list[Row] = []
        for reading, row in zip(readings, rows, strict=True):
            self._look_at(reading)
            if reading.time >= self._due - 1e-6:
                kept += self._release()
                self._wanted, self._due = self._wanted | {reading.sequence}, reading.time + self._period
            self._waiting.append((reading, row))
        return kept

    def rest(self) -> list[Row]:
        self._wanted.update(reading.sequence for reading, _ in self._waiting[-1:])
        return self._release()

    def _look_at(self, reading: Reading) -> None:
        for turns, value in zip(self._turns, (reading.load, reading.position), strict=True):
            self._wanted.update(turns.take(value, reading.sequence))
        if self._waiting:
            last = self._waiting[-1][0]
            if last.segment != reading.segment or math.isnan(last.load) != math.isnan(reading.load):
                self._wanted |= {last.sequence, reading.sequence}
            if abs(reading.load - last.load) > max(_SUDDEN * self._largest, 100 * self._noise):
                self._wanted |= {reading.sequence, *(each.sequence for each, _ in self._waiting)}
        self._largest = max(self._largest, abs(reading.load))

    def _release(self) -> list[Row]:
        # An extreme that is not yet known to be a turn has to be kept now, or never.
        wanted, kept, at = self._wanted | {turns.at for turns in self._turns}, [], self._sequence_at
        for reading, row in self._waiting:
            if reading.sequence in wanted:
                kept.append((*row[:at], row[at] - self._left_out, *row[at + 1 :]))
            else:
                self._left_out += 1
        newest = self._waiting[-1][0].sequence if self._waiting else -1
        self._waiting, self._wanted = [], {each for each in self._wanted if each > newest}
        return kept


class _Turns:
    """The extremes of a signal after which it went back by more than `least`."""

    def __init__(self, least: float) -> None:
        self._least, self._sense = least, 1
        self._extreme, self.at = -math.inf, -1

    def take(self, value: float, sequence: int) -> list[int]:
        """The sample that has just proved to be a turn, if any."""
        gain, turn = self._sense * (value - self._extreme), self.at
        if gain > 0 or gain < -self._least:
            self._extreme, self.at, self._sense = value, sequence, self._sense if gain > 0 else -self._sense
        return [turn] if gain < -self._least else []
