"""Every sample of a test, as a flyer."""

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from ophyd.status import StatusBase

from .._errors import MachineFault
from .._instrument import Store
from .._specimen import Specimen
from ..link._messages import Flag
from ._axis import Axis
from ._readings import Reading
from ._signals import finished

Row = tuple[float, ...]  # the wall time, then the columns
_ROWS_PER_PAGE = 200  # a stock RunEngine validates a page in one go, and can do nothing else meanwhile
_COUNTED = ("segment", "cycle", "sequence")


class Recording(NamedTuple):
    run_uid: str
    specimen: Specimen
    test: str
    store: Store | None


class Recorder:
    parent = None

    def __init__(self, axis: Axis, name: str) -> None:
        self._axis, self.name = axis, name
        self.is_closing = False  # the test has stopped the drive, and is storing the last samples
        self._rows: deque[Row] = deque()
        self._first: Reading | None = None
        self.peak_load = self.seconds_speed_limited = 0.0

    def __repr__(self) -> str:
        return f"Recorder({self.name!r})"

    @property
    def backlog(self) -> int:
        """Samples that the RunEngine has yet to collect."""
        return len(self._rows)

    @property
    def has_a_full_page(self) -> bool:
        return len(self._rows) >= _ROWS_PER_PAGE

    @property
    def hints(self) -> dict[str, list[str]]:
        return {"fields": [self._axis.profile.units.load_name]}

    def prepare(self, recording: Recording) -> StatusBase:
        specimen, test = recording.specimen, recording.test
        self._stress_per_load = specimen.stress_per_load(test) or math.nan
        self._strain_per_travel = specimen.strain_per_travel(test) or math.nan
        self._write = recording.store.open_rows(recording.run_uid, list(self._units)) if recording.store else None
        return finished(self)

    def kickoff(self) -> StatusBase:
        with self._axis.link.lock:
            self._rows.clear()
            self._first, self._segments_before = None, self._axis.feeder.segments_sent
            self.peak_load = self.seconds_speed_limited = 0.0
            self._axis.listeners.append(self._record)
        return finished(self)

    def complete(self) -> StatusBase:
        with self._axis.link.lock:
            if self._record in self._axis.listeners:
                self._axis.listeners.remove(self._record)
        return finished(self)

    def describe_collect(self) -> dict[str, dict[str, Any]]:
        source = f"utm:{self._axis.profile.name}"
        return {
            column: {"source": source, "shape": [], "units": unit}
            | (
                {"dtype": "integer", "dtype_numpy": "<i8"}
                if column in _COUNTED or unit == "counts"
                else {"dtype": "number", "dtype_numpy": "<f8", "precision": 5}
            )
            for column, unit in self._units.items()
        }

    def collect_pages(self) -> Iterator[dict[str, Any]]:
        if rows := [self._rows.popleft() for _ in range(min(len(self._rows), _ROWS_PER_PAGE))]:
            times, *columns = map(list, zip(*rows, strict=True))
            data = dict(zip(self._units, columns, strict=True))
            yield {"time": times, "data": data, "timestamps": dict.fromkeys(data, times)}

    @property
    def _units(self) -> dict[str, str]:
        units = self._axis.profile.units
        return {
            "elapsed": "s",
            units.position_name: units.position,
            units.load_name: units.load,
            f"raw_{units.load_name}": "counts",
            units.extension_name: units.position,
            "strain": "",
            "stress": "MPa",
            **dict.fromkeys(_COUNTED, ""),
        }

    def _record(self, readings: list[Reading]) -> None:
        if not readings:
            return
        if self._first is None:
            self._first, self._began = readings[0], time.time()
        rows = list(map(self._row, readings))
        if self._write:
            try:
                self._write(rows)
            except OSError as error:
                # An interlock, as no move may be running just now for a stop to end.
                self._axis.interlock(MachineFault("disk", f"the journal cannot be written ({error}). Free some space."))
        self._rows.extend(rows)
        self.peak_load = max(self.peak_load, *(abs(reading.load) for reading in readings))
        if limited := sum(bool(reading.flags & Flag.SPEED_LIMITED) for reading in readings):
            self.seconds_speed_limited += limited * self._axis.period

    def _row(self, reading: Reading) -> Row:
        assert self._first
        elapsed = reading.time - self._first.time
        segment = max(0, reading.segment - self._segments_before)
        # Rounded far below any sensor's resolution, to keep the journal small.
        return (
            round(self._began + elapsed, 6),
            round(elapsed, 6),
            round(reading.position, 6),
            round(reading.load, 6),
            reading.raw,
            round(reading.extension, 6),
            round(reading.extension * self._strain_per_travel, 9),
            round(reading.load * self._stress_per_load, 7),
            segment,
            reading.cycle if segment else 0,
            reading.sequence - self._first.sequence,
        )
