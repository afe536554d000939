"""Telling corrupt readings from a real jump of the load, which the board knows only a few samples later."""

from ._messages import LONGEST_BURST, Flag, Sample


class BurstFilter:
    """Holds doubted samples back until the board's verdict. Corrupt ones then lose their load, and keep the rest."""

    def __init__(self) -> None:
        self.corrupt = 0
        self._held: list[Sample] = []

    def feed(self, samples: list[Sample]) -> list[Sample]:
        passed: list[Sample] = []
        for sample in samples:
            is_undecided = sample.flags & Flag.LOAD_DOUBTED or not sample.flags & Flag.LOAD_VALID
            if is_undecided and (self._held or sample.flags & Flag.LOAD_VALID) and len(self._held) < LONGEST_BURST:
                self._held.append(sample)
                continue
            if self._held:
                passed += self.flush(is_real=bool(sample.flags & Flag.LOAD_JUMPED))
            passed.append(sample)
        return passed

    def flush(self, *, is_real: bool = False) -> list[Sample]:
        held, self._held = self._held, []
        if is_real:
            return held
        self.corrupt += len(held)
        return [sample._replace(flags=sample.flags & ~Flag.LOAD_VALID) for sample in held]
