"""A test's greatest load, and whether the converter was quick enough to show it."""

from collections import deque

_AROUND = 2  # readings on each side, over which the converter's filter spreads a peak


class Peak:
    def __init__(self) -> None:
        self.load = self._rise = self._fall = 0.0
        self._last = deque([0.0] * _AROUND, _AROUND)
        self._since = _AROUND

    @property
    def shortfall(self) -> float:
        """By how much the true peak may be higher. It is nothing if the load stood or turned gently there."""
        return min(self._rise, self._fall)

    def add(self, load: float) -> None:
        """A NaN is passed over, so a gap beside the peak counts against it."""
        if (size := abs(load)) > self.load:
            earlier, last = self._last
            # A rise that has only just begun, as when a valve opens, shows at a fraction of its size.
            self._rise = size - earlier + 2 * _AROUND * max(0.0, (size - last) - (last - earlier))
            self.load, self._fall, self._since = size, 0.0, 0
        elif size >= 0 and self._since < _AROUND:
            self._fall, self._since = self.load - size, self._since + 1
        if size >= 0:
            self._last.append(size)
