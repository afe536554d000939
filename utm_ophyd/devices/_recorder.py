"""Every sample of a test, as a flyer."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ophyd.status import StatusBase

from .._errors import MachineFault
from .._instrument import Store
from .._specimen import Specimen
from ..link._messages import Flag
from ._axis import Axis
from ._peak import Peak
from ._readings import Reading
from ._second_axis import SecondAxis
from ._signals import finished
from ._thinner import Thinner

Row = tuple[float, ...]  # the wall time, then the columns
_ROWS_PER_PAGE = 200  # a stock RunEngine validates a page in one go, and can do nothing else meanwhile
_COUNTED = ("segment", "cycle", "sequence")
_LONGEST_WAIT = 0.5  # s that a sample is kept from the journal for the other axis's


class Recording(NamedTuple):
    run_uid: str
    store: Store | None
    axis: Axis  # the leading one, whose every sample is a row
    specimen: Specimen
    test: str
    uses_extensometer: bool
    period: float = 0.0  # s between the samples that are kept, beside the peaks; 0 keeps all


class _Columns:
    """One axis's share of a row."""

    def __init__(self, axis: Axis, specimen: Specimen, test: str, prefix: str) -> None:
        self._stress_per_load = specimen.stress_per_load(test) or math.nan
        self._strain_per_travel = specimen.strain_per_travel(test) or math.nan
        units = axis.profile.units
        self.units = {
            units.position_name: units.position,
            units.load_name: units.load,
            f"raw_{units.load_name}": "counts",
            units.extension_name: units.position,
            f"{prefix}strain": "",
            f"{prefix}stress": "MPa",
        }

    def of(self, reading: Reading) -> Row:
        # Rounded far below any sensor's resolution, to keep the journal small.
        return (
            round(reading.position, 6),
            round(reading.load, 6),
            reading.raw,
            round(reading.extension, 6),
            round(reading.extension * self._strain_per_travel, 9),
            round(reading.load * self._stress_per_load, 7),
        )


class Recorder:
    parent = None

    def __init__(self, name: str) -> None:
        self.name = name
        self.is_closing = False  # the test has stopped the drive, and is storing the last samples
        self._rows: deque[Row] = deque()
        self._waiting: deque[Reading] = deque()
        self._listening: list[tuple[Axis, Callable[[list[Reading]], None]]] = []
        self.peak, self.seconds_speed_limited = Peak(), 0.0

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

    def times(self, host_time: float) -> tuple[float, float] | None:
        """A moment on the host's clock, as the run's wall time and elapsed time. None before the first sample."""
        if self._first is None:
            return None
        elapsed = host_time - self._axis.host_time(self._first.time)
        return self._began + elapsed, elapsed

    def prepare(self, recording: Recording) -> StatusBase:
        self._axis = axis = recording.axis
        self._first: Reading | None = None
        self._own = _Columns(axis, recording.specimen, recording.test, "")
        self._units = {"elapsed": "s", **self._own.units, **dict.fromkeys(_COUNTED, "")}
        gauge = axis.profile.extensometer if recording.uses_extensometer else None
        self._gauge_length = gauge.gauge_length if gauge else None
        self._units |= {"gauge_strain": ""} if gauge else {}
        if other := axis.other:
            test, prefix = ("torsion", "shear_") if other.profile.axis == "rotary" else ("tensile", "axial_")
            self._others = _Columns(other, recording.specimen, test, prefix)
            self._units |= self._others.units
        sequence_at = 1 + list(self._units).index("sequence")
        self._thinner = Thinner(recording.period, axis.profile, sequence_at) if recording.period else None
        self._write = recording.store.open_rows(recording.run_uid, list(self._units)) if recording.store else None
        return finished(self)

    def kickoff(self) -> StatusBase:
        axis = self._axis
        with axis.link.lock:
            self._rows.clear()
            self._segments_before = axis.feeder.segments_sent
            self.peak, self.seconds_speed_limited = Peak(), 0.0
            self._second = SecondAxis(axis.other) if axis.other else None
            self._listening = [(axis, self._take), *([(axis.other, self._take_second)] if axis.other else [])]
            for each, listener in self._listening:
                each.listeners.append(listener)
        return finished(self)

    def complete(self) -> StatusBase:
        while self._listening:
            axis, listener = self._listening.pop()
            with axis.link.lock:
                axis.listeners.remove(listener)
                self._record(len(self._waiting))
                self._store(self._thinner.rest() if self._thinner else [])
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

    def _take(self, readings: list[Reading]) -> None:
        self._waiting.extend(readings)
        self._record(sum(map(self._is_ready, self._waiting)) if self._second else len(self._waiting))

    def _take_second(self, readings: list[Reading]) -> None:
        assert self._second
        self._second.add(readings)
        self._take([])

    def _is_ready(self, reading: Reading) -> bool:
        assert self._second
        is_overdue = self._waiting[-1].time - reading.time > _LONGEST_WAIT
        return is_overdue or self._second.has_reached(self._axis.host_time(reading.time))

    def _record(self, count: int) -> None:
        if not (readings := [self._waiting.popleft() for _ in range(count)]):
            return
        if self._first is None:
            self._first, self._began = readings[0], time.time()
        rows = list(map(self._row, readings))
        self._store(self._thinner.kept(readings, rows) if self._thinner else rows)
        for reading in readings:
            self.peak.add(reading.load)
        if limited := sum(bool(reading.flags & Flag.SPEED_LIMITED) for reading in readings):
            self.seconds_speed_limited += limited * self._axis.period

    def _store(self, rows: list[Row]) -> None:
        if self._write and rows:
            try:
                self._write(rows)
            except OSError as error:
                # An interlock, as no move may be running just now for a stop to end.
                self._axis.interlock(MachineFault("disk", f"the journal cannot be written ({error}). Free some space."))
        self._rows.extend(rows)

    def _row(self, reading: Reading) -> Row:
        assert self._first
        elapsed = reading.time - self._first.time
        segment = max(0, reading.segment - self._segments_before)
        row = (
            round(self._began + elapsed, 6),
            round(elapsed, 6),
            *self._own.of(reading),
            segment,
            reading.cycle if segment else 0,
            reading.sequence - self._first.sequence,
        )
        if self._gauge_length:
            row += (round(reading.gauge / self._gauge_length, 9),)
        if self._second:
            row += self._others.of(self._second.at(self._axis.host_time(reading.time)))
        return row
