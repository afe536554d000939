"""The append-only record of one run: JSON lines of [name, content]. See docs/catalog.md."""

import json
import os
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from .._errors import RefusedError

FORMAT = 1
Document = dict[str, Any]
Entry = tuple[str, Any]
_ROWS = b'["rows",'
_LONGEST_STOP = 16_384  # bytes, as a rule


class JournalWriter:
    """Each line goes to the operating system at once, so a killed process loses none."""

    def __init__(self, path: Path) -> None:
        self._lock = threading.Lock()
        self._file = path.open("ab", buffering=0)
        self._is_torn = self._file.tell() > 0 and not _ends_a_line(path)
        if not self._file.tell():
            self.write("journal", {"format": FORMAT})
        elif self._is_torn:  # it may lack only its line end
            self._append(b"")

    def write(self, name: str, content: Any) -> None:
        # The standard encoder, since it keeps NaN and infinity apart from null.
        self._append(json.dumps([name, content], separators=(",", ":"), default=_plain).encode())

    def write_rows(self, rows: Sequence[Sequence[float]] | NDArray[np.float64]) -> None:
        self._append(orjson.dumps(["rows", rows], option=orjson.OPT_SERIALIZE_NUMPY))

    def sync(self) -> None:
        """Push it to the disk, against a power cut. Does not hold up writers."""
        with self._lock:
            if self._file.closed:
                return
            duplicate = os.dup(self._file.fileno())
        try:
            os.fsync(duplicate)
        finally:
            os.close(duplicate)

    def close(self) -> None:
        try:
            self.sync()
        finally:
            with self._lock:
                self._file.close()

    def _append(self, line: bytes) -> None:
        with self._lock:
            if self._file.closed:
                raise OSError("the run is closed")
            rest = memoryview(b"\n" * self._is_torn + line + b"\n")
            self._is_torn = True
            while rest:
                rest = rest[self._file.write(rest) :]
            self._is_torn = False


class JournalReader:
    """Follows a journal, which may still be growing."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damaged_lines = 0
        self._offset = 0

    def entries(self, *, rows: bool = True) -> Iterator[Entry]:
        """The whole lines that have come since the last call."""
        with self.path.open("rb") as file:
            file.seek(self._offset)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                self._offset += len(line)
                is_rows = line.startswith(_ROWS)
                if line.isspace() or (is_rows and not rows):
                    continue
                try:
                    name, content = orjson.loads(line) if is_rows else json.loads(line)
                except (ValueError, TypeError):
                    self.damaged_lines += 1
                    continue
                if name != "journal":
                    yield name, content
                elif content["format"] > FORMAT:
                    raise RefusedError(f"{self.path} is of format {content['format']}. Upgrade utm-ophyd to read it.")


def read_ends(path: Path) -> tuple[Document, Document | None]:
    """The start document and the stop document, without reading what lies between."""
    name, start = next(JournalReader(path).entries(rows=False), ("", {}))
    if name != "start":
        raise RefusedError(f"{path} holds no run. Restore it from a backup.")
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _LONGEST_STOP))
        tail = file.read()
    _, found, rest = tail.rpartition(b'\n["stop",')
    with suppress(ValueError):
        if found and b"\n" in rest:
            return start, json.loads(found + rest.partition(b"\n")[0])[1]
    if tail.count(b"\n") <= 1:  # a last line that long may yet be the stop
        return start, dict(JournalReader(path).entries(rows=False)).get("stop")
    return start, None


def close_interrupted(path: Path) -> bool:
    """Give a run that has no stop document one that says it failed. Returns whether there is a run at all."""
    start = None
    for name, content in JournalReader(path).entries(rows=False):
        if name == "stop":
            return True
        start = content if name == "start" else start
    if start is None:
        return False
    stop = {
        "uid": str(uuid.uuid4()),
        "run_start": start["uid"],
        "time": min(path.stat().st_mtime, time.time()),
        "exit_status": "fail",
        "reason": "interrupted: the program ended in mid-test. These are the samples that it had received.",
    }
    journal = JournalWriter(path)
    try:
        tally = Tally()
        for entry in JournalReader(path).entries():
            tally.count(*entry)
        journal.write("stop", tally.completed(stop))
    finally:
        journal.close()
    return True


class Tally:
    """Counts what a journal holds, so that its stop document tells the truth whatever the RunEngine saw."""

    def __init__(self) -> None:
        self._streams: dict[str, str] = {}
        self._events: dict[str, int] = {}
        self._sequence_at: int | None = None
        self._last_sequence = -1

    def stream_of(self, document: Document) -> str | None:
        return self._streams.get(document["descriptor"])

    def count(self, name: str, content: Any) -> None:
        if name == "descriptor":
            self._streams[content["uid"]] = content["name"]
            self._events.setdefault(content["name"], 0)
        elif name == "columns":
            self._sequence_at = content.index("sequence")
        elif name == "rows" and self._sequence_at is not None:
            self._events["primary"] += len(content)
            self._last_sequence = content[-1][self._sequence_at]
        elif name in ("event", "event_page") and (stream := self.stream_of(content)):
            self._events[stream] += len(content["seq_num"]) if name == "event_page" else 1

    def completed(self, stop: Document) -> Document:
        stop = {**stop, "num_events": {**self._events, **stop.get("num_events", {})}}
        if self._sequence_at is not None:
            stop["num_events"]["primary"] = self._events["primary"]
            stop["lost_samples"] = self._last_sequence + 1 - self._events["primary"]
        return stop


def _ends_a_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() == b"\n"


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
