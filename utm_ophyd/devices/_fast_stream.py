"""Channels that are too fast for documents, such as a DAQ card's. They go into an HDF5 file beside the journal."""

import re
import shutil
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import numpy as np
from event_model import ComposeStreamResource
from numpy.typing import ArrayLike, NDArray

from .._errors import RefusedError

_NAME = re.compile(r"[A-Za-z]\w{0,59}", re.ASCII)
_CHUNK = 65_536  # rows
_PERIOD = 0.05
_LEFT_FREE = 200e6  # bytes: the journal and the index come first


class FastStream:
    """Push blocks of samples into it from any thread; `utm_plans.stream` records them in a test.

    `channels` maps each one's name to its unit. At most `buffer` MB wait for the disk. What comes beyond that is
    counted as lost, and leaves a gap in the column NAME_sample.
    """

    def __init__(self, name: str, channels: Mapping[str, str], *, buffer: float = 200) -> None:
        if not channels or not all(_NAME.fullmatch(each) for each in (name, *channels)) or "sample" in channels:
            raise RefusedError("A stream and its channels are named with letters, digits and _, and none `sample`.")
        self.name = name
        self._units = {f"{name}_{channel}": unit for channel, unit in channels.items()} | {f"{name}_sample": ""}
        self._room = buffer * 1e6
        self._recording: Recording | None = None

    def push(self, block: ArrayLike) -> None:
        """A row for each sample, and a column for each channel. It never waits, and outside a test does nothing."""
        rows, width = np.array(block, np.float64, ndmin=1), len(self._units) - 1
        rows = rows[:, None] if rows.ndim == 1 and width == 1 else rows
        if rows.shape[1:] != (width,):
            raise RefusedError(f"{self.name} takes rows of {width} channels, not an array of shape {rows.shape}.")
        if recording := self._recording:
            recording.take(rows)

    def _record(self, folder: Path) -> "Recording":
        if self._recording and not self._recording.ended.done():
            raise RefusedError(f"{self.name} is being recorded already. Stream it once in a test.")
        self._recording = Recording(self.name, self._units, folder / f"{self.name}.h5", self._room)
        return self._recording


class Recording:
    """One run's file, as something that a RunEngine collects."""

    parent = None

    def __init__(self, name: str, units: dict[str, str], path: Path, room: float) -> None:
        import h5py

        self.name = self.stream = name
        self._units, self._path, self._room = units, path, room
        self._types = {key: "<i8" if key == f"{name}_sample" else "<f8" for key in units}
        self.offered = self.written = self._told = self._bytes_waiting = 0
        self.problem, self.first_at = "the disk was too slow", float("nan")
        self._waiting: deque[tuple[int, NDArray[np.float64]]] = deque()
        self._lock, self._ending = threading.Lock(), threading.Event()
        self.ended: Future[None] = Future()
        self._file = h5py.File(path, "x", libver="latest")
        self._columns = [
            self._file.create_dataset(key, (0,), kind, maxshape=(None,), chunks=(_CHUNK,))
            for key, kind in self._types.items()
        ]
        self._file.swmr_mode = True  # so that it still opens after a kill
        self._resources = [
            ComposeStreamResource()(
                "application/x-hdf5", path.as_uri(), key, {"dataset": f"/{key}", "chunk_shape": [_CHUNK], "swmr": True}
            )
            for key in units
        ]
        threading.Thread(target=self._work, name="utm-stream", daemon=True).start()

    def take(self, rows: NDArray[np.float64]) -> None:
        with self._lock:
            if not self._ending.is_set():
                self.first_at = self.first_at if self.offered else time.time()
                if self._bytes_waiting + rows.nbytes <= self._room:
                    self._waiting.append((self.offered, rows))
                    self._bytes_waiting += rows.nbytes
                self.offered += len(rows)

    def end(self) -> None:
        with self._lock:
            self._ending.set()

    @property
    def has_news(self) -> bool:
        return self.written > self._told

    def describe_collect(self) -> dict[str, dict[str, Any]]:
        common = {"source": f"utm:{self.name}", "external": "STREAM:", "shape": []}
        return {
            key: {
                **common,
                "dtype": "integer" if kind == "<i8" else "number",
                "dtype_numpy": kind,
                "units": self._units[key],
            }
            for key, kind in self._types.items()
        }

    def get_index(self) -> int:
        return self.written

    def collect_asset_docs(self, index: int | None = None) -> Iterator[tuple[str, Any]]:
        if (stop := self.written if index is None else index) > self._told:
            for resource in self._resources:
                if not self._told:
                    yield "stream_resource", resource.stream_resource_doc
                yield "stream_datum", resource.compose_stream_datum({"start": self._told, "stop": stop})
            self._told = stop

    def _work(self) -> None:
        try:
            with self._file:
                while not self._ending.wait(0 if self._waiting else _PERIOD) or self._waiting:
                    self._write_some()
        except (OSError, RuntimeError, ValueError) as error:
            self.problem, self._room = f"it could not be written ({error})", 0
            self._waiting.clear()
            self._ending.wait()  # and go on counting
        finally:
            self.ended.set_result(None)

    def _write_some(self) -> None:
        """A little at a time, since HDF5 keeps other threads waiting."""
        blocks, count = [], 0
        while self._waiting and count < 4 * _CHUNK:
            blocks.append(self._waiting.popleft())
            count += len(blocks[-1][1])
        if not count:
            return
        if shutil.disk_usage(self._path).free < _LEFT_FREE:
            raise OSError("the disk is nearly full")
        rows = np.concatenate([block for _, block in blocks])
        numbers = np.concatenate([np.arange(first, first + len(block)) for first, block in blocks])
        for column, values in zip(self._columns, (*rows.T, numbers), strict=True):
            column.resize((self.written + count,))
            column[self.written :] = values
            column.flush()
        with self._lock:
            self.written, self._bytes_waiting = self.written + count, self._bytes_waiting - rows.nbytes
