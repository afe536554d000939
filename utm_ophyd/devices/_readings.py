"""From the board's counts to time, load and extension."""

import math
from bisect import bisect_left
from collections import deque
from typing import NamedTuple

from .._profile import Profile
from ..link._messages import Flag, Sample

# In units of the cell's noise.
_UNLOADED, _TOUCHING = 2, 5
_TOUCHING_IN_A_ROW = 4


class Reading(NamedTuple):
    sequence: int  # counts on from connecting, and so does the time
    time: float
    position: float  # by the encoder, if there is one
    commanded: float  # by the drive's steps
    raw: int
    load: float  # NaN if the converter gave no load
    extension: float
    segment: int
    cycle: int
    flags: int
    gauge: float  # the extensometer's opening since its zero; NaN if it gave none, or is beyond its travel


class Scale:
    def __init__(self, profile: Profile) -> None:
        self.zero = float(profile.load_cell.zero_counts)
        self.gauge_zero = 0.0
        self._last: Sample | None = None
        self._sequence = self._microseconds = 0
        self.use(profile)
        self.forget_contact(0.0, 0.0)

    @property
    def is_in_contact(self) -> bool:
        return bool(self._side)

    def use(self, profile: Profile) -> None:
        self._steps, self._encoder_counts = profile.steps_per_unit, profile.encoder_counts_per_unit
        self._counts, self._noise = profile.load_cell.counts_per_unit, profile.load_cell.noise
        self._gauge = profile.extensometer
        self._is_filtered = profile.drive.kind != "positioner"  # whose signal is read along with its position
        self._free_play = profile.frame.slack + profile.frame.backlash
        self._loads, self._deflections = (0.0, *profile.frame.load), (0.0, *profile.frame.deflection)

    def forget_counters(self) -> None:
        """The board may have restarted, so its next sample follows no other."""
        self._last = None

    def forget_contact(self, position: float, load: float) -> None:
        self.origin, self.extension = position - self.deflection(load), 0.0
        self.began_loaded = abs(load) > _TOUCHING * self._noise  # so the origin is not where the load begins
        self._side = self.began_loaded * (1 if load > 0 else -1)  # on which the specimen first took load
        self._sense = self.began_loaded * load  # has the sign of the load, and is zero in the slack
        self._touching = 0
        self._positions: deque[float] = deque(maxlen=5)

    def position_at(self, extension: float, sense: float) -> float:
        """Less the frame's deflection. Loading in the other sense than at first has to cross the free play."""
        return self.origin + extension - self._side * self._free_play * (sense * self._side < 0)

    def deflection(self, load: float) -> float:
        """How far the frame, cell and grips give at that load."""
        loads, deflections = self._loads, self._deflections
        i = min(max(bisect_left(loads, abs(load)), 1), len(loads) - 1)
        slope = (deflections[i] - deflections[i - 1]) / (loads[i] - loads[i - 1])
        return math.copysign(deflections[i - 1] + slope * (abs(load) - loads[i - 1]), load)

    def read(self, sample: Sample, segment: int, cycle: int) -> Reading:
        if last := self._last:
            self._sequence += (sample.sequence - last.sequence) & 0xFFFF
            self._microseconds += (sample.time_us - last.time_us) & 0xFFFFFFFF
        self._last = sample
        commanded = sample.position / self._steps
        position = sample.encoder / self._encoder_counts if self._encoder_counts else commanded
        load = (sample.raw - self.zero) / self._counts if sample.flags & Flag.LOAD_VALID else math.nan
        extension = self._extension(position, load)
        time = self._microseconds / 1e6
        return Reading(
            self._sequence,
            time,
            position,
            commanded,
            sample.raw,
            load,
            extension,
            segment,
            cycle,
            sample.flags,
            self._opening(sample.gauge) if sample.flags & Flag.GAUGE_VALID else math.nan,
        )

    def _opening(self, raw: int) -> float:
        opening = raw / self._gauge.counts_per_mm - self.gauge_zero if self._gauge else math.nan
        return opening if self._gauge and abs(opening) <= self._gauge.travel else math.nan

    def _extension(self, position: float, load: float) -> float:
        """The specimen's own stretch. Crossing the slack stretches nothing."""
        # The load is a mean over four periods. Paired with the newest position, it would show a false hysteresis.
        self._positions.extend([position] * (1 if self._positions and self._is_filtered else 5))
        oldest = self._positions[0]
        filtered = (2 * sum(self._positions) - oldest - position) / 8
        if math.isnan(load):
            return math.nan
        is_unloaded, is_touching = abs(load) <= _UNLOADED * self._noise, abs(load) > _TOUCHING * self._noise
        if not self.is_in_contact:
            # The origin follows until the load leaves the noise for good.
            self.origin = position if is_unloaded else self.origin
            self._touching = self._touching + 1 if is_touching else 0
            self._side = 0 if self._touching < _TOUCHING_IN_A_ROW else 1 if load > 0 else -1
            self._sense = load
            self.extension = filtered - self.deflection(load) - self.origin if is_touching else 0.0
        elif is_touching or (self._sense and not is_unloaded):
            self._sense = load if is_touching else self._sense
            self.extension = filtered - self.deflection(load) - self.position_at(0.0, self._sense)
        elif self._sense:  # the load has just gone, where the drive was as the filter's window began
            self.extension, self._sense = oldest - self.position_at(0.0, self._sense), 0.0
        return self.extension
