"""The platen's speed through a run, as a flyer."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from ophyd.status import StatusBase

from .._instrument import Store
from ..devices._signals import finished
from ._platen import Reading, Turn

_MEASURED = {"elapsed": "s", "speed": "rpm", "frequency": "Hz", "set_speed": "rpm"}
_COUNTED = ("head", "water", "step", "sequence")
_COLUMNS = (*_MEASURED, *_COUNTED)
_PERIOD = 1.0  # s between samples while nothing changes
_NOTABLE_CHANGE = 3.0  # rpm
_ROWS_PER_PAGE = 200
_AT_REST = Turn(0.0, 0.0, head=False, water=False)


class Recorder:
    parent = None

    def __init__(self, name: str, rpm_per_hz: float, lock: Any) -> None:
        self.name, self._rpm_per_hz, self._lock = name, rpm_per_hz, lock
        self.hints = {"fields": ["speed"]}
        self.is_closing = False  # the plan has stopped the platen, and is storing the last of its run
        self._is_recording = False
        self._pending: deque[tuple[float, ...]] = deque()
        self._write: Callable[[list[tuple[float, ...]]], None] | None = None
        self.begin_step(0)

    @property
    def backlog(self) -> int:
        return len(self._pending)

    @property
    def has_a_full_page(self) -> bool:
        return self.backlog >= _ROWS_PER_PAGE

    def begin_step(self, number: int) -> None:
        with self._lock:
            self._step, self.seconds_turned, self.revolutions = number, 0.0, 0.0

    def prepare(self, run: tuple[str, Store | None]) -> StatusBase:
        uid, store = run
        self._write = store.open_rows(uid, list(_COLUMNS)) if store else None
        return finished(self)

    def kickoff(self) -> StatusBase:
        with self._lock:
            self._pending.clear()
            self._seen: Reading | None = None
            self._count, self._is_recording = 0, True
            self.begin_step(0)
        return finished(self)

    def complete(self) -> StatusBase:
        with self._lock:
            self._is_recording = False
        return finished(self)

    def describe_collect(self) -> dict[str, dict[str, Any]]:
        common = {"source": f"utm:{self.name}", "shape": []}
        return {
            **{
                key: {**common, "units": unit, "dtype": "number", "dtype_numpy": "<f8"}
                for key, unit in _MEASURED.items()
            },
            **{key: {**common, "units": "", "dtype": "integer", "dtype_numpy": "<i8"} for key in _COUNTED},
        }

    def collect_pages(self) -> Iterator[dict[str, Any]]:
        if count := min(self.backlog, _ROWS_PER_PAGE):
            times, *columns = map(list, zip(*(self._pending.popleft() for _ in range(count)), strict=True))
            data = dict(zip(_COLUMNS, columns, strict=True))
            yield {"time": times, "data": data, "timestamps": dict.fromkeys(data, times)}

    def take(self, reading: Reading) -> None:
        """Raises OSError if the journal cannot be written."""
        if not self._is_recording:
            return
        before, self._seen = self._seen, reading
        if before is None:
            self._zero, self._began = reading.time, time.time()
        else:
            passed = reading.time - before.time
            self.seconds_turned += passed if before.turn else 0.0
            self.revolutions += abs(reading.frequency + before.frequency) / 2 * self._rpm_per_hz * passed / 60
        if before is None or self._is_news(reading):
            self._keep(reading)

    def _is_news(self, reading: Reading) -> bool:
        kept = self._kept
        return (
            reading.time - kept.time >= _PERIOD - 1e-3
            or (reading.turn, reading.is_driven) != (kept.turn, kept.is_driven)
            or abs(reading.frequency - kept.frequency) * self._rpm_per_hz > _NOTABLE_CHANGE
        )

    def _keep(self, reading: Reading) -> None:
        self._kept: Reading = reading
        elapsed, turn = reading.time - self._zero, reading.turn or _AT_REST
        measured = (self._began + elapsed, elapsed, reading.frequency * self._rpm_per_hz, reading.frequency, turn.rpm)
        row = (*(round(value, 4) + 0.0 for value in measured), int(turn.head), int(turn.water), self._step, self._count)
        self._count += 1
        self._pending.append(row)
        if self._write:
            self._write([row])
