"""Telling corrupt readings from a real jump of the load, which the board knows only a few samples later."""

from ._messages import LONGEST_BURST, Flag, Sample

# Shares of a jump: for noise before it, and for ringing after it.
_BEHIND, _BEYOND = 0.01, 0.5


class BurstFilter:
    """Holds doubted samples back until the board's verdict. Corrupt ones then lose their load, and keep the rest."""

    def __init__(self) -> None:
        self.corrupt = self._last_good = 0
        self._held: list[Sample] = []

    def feed(self, samples: list[Sample]) -> list[Sample]:
        passed: list[Sample] = []
        for sample in samples:
            is_valid = sample.flags & Flag.LOAD_VALID
            is_doubted = sample.flags & Flag.LOAD_DOUBTED or (self._held and not is_valid)
            if is_doubted and len(self._held) < LONGEST_BURST:
                self._held.append(sample)
                continue
            if self._held:
                passed += self.flush(sample.raw if sample.flags & Flag.LOAD_JUMPED else None)
            passed.append(sample)
            self._last_good = sample.raw if is_valid else self._last_good
        return passed

    def flush(self, jumped_to: int | None = None) -> list[Sample]:
        """Even after a jump, a reading that is not on the way is corrupt: the specimen may break during a burst."""
        held, self._held = self._held, []
        judged = [each if self._is_on_the_way(each.raw, jumped_to) else _without_load(each) for each in held]
        self.corrupt += sum(not each.flags & Flag.LOAD_VALID for each in judged)
        return judged

    def _is_on_the_way(self, raw: int, to: int | None) -> bool:
        if to is None:
            return False
        return -_BEHIND <= (raw - self._last_good) / (to - self._last_good or 1) <= 1 + _BEYOND


def _without_load(sample: Sample) -> Sample:
    return sample._replace(flags=sample.flags & ~Flag.LOAD_VALID)
