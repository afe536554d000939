"""The other axis of a bench, read at the moments of the leading one's samples."""

import math
from collections import deque

from ._axis import Axis
from ._readings import Reading

_LONGEST_GAP = 3.5  # periods, beyond which nothing is made up between two samples


class SecondAxis:
    """Each board has its own clock, so times here are the host's."""

    def __init__(self, axis: Axis) -> None:
        self.axis = axis
        self._readings: deque[tuple[float, Reading]] = deque()
        self.add(axis.recent(4))

    def add(self, readings: list[Reading]) -> None:
        self._readings.extend((self.axis.host_time(reading.time), reading) for reading in readings)

    def has_reached(self, time: float) -> bool:
        return self._readings[-1][0] >= time

    def at(self, time: float) -> Reading:
        """Interpolated, with the nearer sample's raw counts; NaN in a gap. Times must not go back."""
        readings = self._readings
        while len(readings) > 1 and readings[1][0] < time:
            readings.popleft()
        (early_at, early), (late_at, late) = readings[0], readings[min(1, len(readings) - 1)]
        share = min(max((time - early_at) / (late_at - early_at), 0.0), 1.0) if late_at > early_at else 0.0
        nearer = late if share > 0.5 else early
        if max(time, late_at) - early_at > _LONGEST_GAP * self.axis.period:
            return nearer._replace(position=math.nan, load=math.nan, extension=math.nan, gauge=math.nan)
        return nearer._replace(
            position=early.position + share * (late.position - early.position),
            load=early.load + share * (late.load - early.load),
            extension=early.extension + share * (late.extension - early.extension),
        )
