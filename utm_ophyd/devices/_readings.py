"""From the board's counts to time, load and extension."""

import math
from bisect import bisect_left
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


class Scale:
    def __init__(self, profile: Profile) -> None:
        self.zero = float(profile.load_cell.zero_counts)
        self.origin = 0.0
        self.is_in_contact = False
        self._touching = 0
        self._last: Sample | None = None
        self._sequence = self._microseconds = 0
        self.use(profile)

    def use(self, profile: Profile) -> None:
        self._steps, self._encoder_counts = profile.steps_per_unit, profile.encoder_counts_per_unit
        self._counts, self._noise = profile.load_cell.counts_per_unit, profile.load_cell.noise
        self._loads, self._deflections = (0.0, *profile.frame.load), (0.0, *profile.frame.deflection)

    def forget_counters(self) -> None:
        """The board may have restarted, so its next sample follows no other."""
        self._last = None

    def forget_contact(self, position: float, load: float) -> None:
        self.origin, self.is_in_contact, self._touching = position - self.deflection(load), False, 0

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
        if not self.is_in_contact:
            # Crossing the slack stretches nothing: the origin follows until the load leaves the noise for good.
            if abs(load) <= _UNLOADED * self._noise:
                self.origin = position
            self._touching = self._touching + 1 if abs(load) > _TOUCHING * self._noise else 0
            self.is_in_contact = self._touching >= _TOUCHING_IN_A_ROW
        extension = position - self.origin - self.deflection(load)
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
        )
