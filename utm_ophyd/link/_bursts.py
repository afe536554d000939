"""Telling corrupt readings from a real jump of the load, which the board knows only a few samples later."""

from ._messages import LONGEST_BURST, Flag, Sample

# Shares of a jump: for noise before it, and for ringing after it.
_BEHIND, _BEYOND = 0.01, 0.5
# How far a reading may lie off the way: shares of the change and of the reading, and counts.
_ASIDE, _NEAR, _NOISE = 0.25, 0.01, 1000


class BurstFilter:
    """Holds samples back from the first doubt until no burst could still go on. Corrupt ones then lose their load."""

    def __init__(self) -> None:
        self.corrupt = self._last_good = 0
        self._held: list[Sample] = []

    def feed(self, samples: list[Sample]) -> list[Sample]:
        passed: list[Sample] = []
        for sample in samples:
            if len(self._held) == LONGEST_BURST or (self._held and sample.flags & Flag.LOAD_JUMPED):
                passed += self.flush(sample)
            if self._held or sample.flags & Flag.LOAD_DOUBTED:
                self._held.append(sample)
            else:
                passed.append(sample)
                self._last_good = sample.raw if sample.flags & Flag.LOAD_VALID else self._last_good
        return passed

    def flush(self, following: Sample | None = None) -> list[Sample]:
        held, self._held = self._held, []
        judged = [each if self._is_real(each, following) else _without_load(each) for each in held]
        self.corrupt += sum(not each.flags & Flag.LOAD_VALID for each in judged)
        return judged

    def _is_real(self, sample: Sample, following: Sample | None) -> bool:
        """A word of a burst may be near enough to pass the board, and the specimen may break during a burst."""
        is_doubted = sample.flags & Flag.LOAD_DOUBTED
        if following is None or not following.flags & Flag.LOAD_VALID or following.flags & Flag.LOAD_DOUBTED:
            return not is_doubted
        change, rise = following.raw - self._last_good, sample.raw - self._last_good
        if following.flags & Flag.LOAD_JUMPED:
            return -_BEHIND <= rise / (change or 1) <= 1 + _BEYOND
        margin = _ASIDE * abs(change) + max(_NEAR * abs(self._last_good), _NOISE)
        return min(0, change) - margin <= rise <= max(0, change) + margin


def _without_load(sample: Sample) -> Sample:
    return sample._replace(flags=sample.flags & ~Flag.LOAD_VALID)
