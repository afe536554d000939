"""The overload stop. It goes by what the load does as the drive moves, since the cell may be wired backwards."""

from ...link._messages import Configure
from .load import Load

# The limit over each of these is a load.
_CLEAR_RISE = 200
_RELIEF = 50  # by which an overloaded cell is let down, before it may be loaded again
_LIGHT = 16
_STIFFEST = 16  # times the frame's: a steeper rise is not the drive's doing
_FADING = 0.95  # each stop and each stall shows too low a slope, so the steepest is forgotten slowly
_STEADY = 0.8  # of the present speed: the readings then show how fast the load is rising


class Overload:
    """It outlives a configuration. `latches` are what a restart must not forget."""

    def __init__(self, latches: tuple[int, bool] = (0, False)) -> None:
        self._loading_way, self._is_barred = latches
        self._slope: float | None = None if self._loading_way else 0.0
        self._anchor = self._travel = self._barred_above = 0
        self._was_over, self._last_wanted = False, 0.0

    @property
    def latches(self) -> tuple[int, bool]:
        return self._loading_way, self._is_barred

    def watch(self, config: Configure, load: Load) -> None:
        self._config, self._load, self._limit = config, load, abs(config.load_limit)

    def on_load(self, position: int, speed: float, period: float) -> bool:
        """Whether the drive must stop now."""
        size, most = abs(self._load.on_cell), self._limit
        self._learn(size)
        must_stop, self._was_over = size >= most and not self._was_over, size >= most
        if speed:
            speed *= max(self._last_wanted / speed, 1)  # it may still be gathering speed
            is_steady = self._load.travel / (speed * period) >= _STEADY
            soon = max(self._load.on_cell_soon(period), 0 if is_steady else self._load_ahead(position, speed, period))
            must_stop = soon >= most and self._is_loading(speed)
        self._is_barred = must_stop or (self._is_barred and size >= max(self._barred_above, most // _LIGHT))
        relieved = min(size, most) - most // _RELIEF
        if not self._is_barred or relieved > self._barred_above:
            self._barred_above = relieved
        return must_stop

    def bars(self, position: int, wanted: float, speed: float, period: float) -> bool:
        self._last_wanted = wanted
        is_too_near = not speed and self._load_ahead(position, wanted, period) >= self._limit
        return (self._is_barred or self._was_over or is_too_near) and self._is_loading(wanted)

    def _is_loading(self, speed: float) -> bool:
        return speed * (self._loading_way or (1 if self._load.on_cell > 0 else -1)) > 0

    def _learn(self, size: int) -> None:
        self._travel += self._load.travel
        rise = size - self._anchor
        if 0 < rise < self._limit // _CLEAR_RISE:
            return
        if size < self._limit // _LIGHT:
            self._loading_way, self._slope = 0, 0.0
        elif 0 < rise <= _STIFFEST * self._config.frame_stiffness * abs(self._travel):
            self._loading_way = 1 if self._travel > 0 else -1
            self._slope = max(rise / abs(self._travel), _FADING * (self._slope or 0))
        self._anchor, self._travel = size, 0

    def _load_ahead(self, position: int, speed: float, period: float) -> float:
        """The load by the next reading, from travel that the readings have yet to show."""
        unseen = (position - self._load.lagged_position + speed * period) * (1 if speed > 0 else -1)
        return abs(self._load.on_cell) + (self._config.frame_stiffness if self._slope is None else self._slope) * unseen
