"""Storing runs as they happen: into the journal at once. A worker syncs it, and settles the runs that end."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from .._errors import RefusedError
from ._analyses import summary_of
from ._folder import Folder
from ._journal import Document, JournalWriter, Tally
from ._settling import reporting, settle

_SYNC_PERIOD = 1.0
_PARENT_KEYS = {
    "descriptor": "run_start", "resource": "run_start", "stream_resource": "run_start", "stop": "run_start",
    "event": "descriptor", "event_page": "descriptor", "stream_datum": "stream_resource",
    "datum": "resource", "datum_page": "resource",
}  # fmt: skip


class _LiveRun:
    def __init__(self, catalog: Folder, start: Document) -> None:
        self._catalog, self.folder = catalog, catalog.run(start["uid"])
        self.tally = Tally()
        self.has_rows = self.is_over = False
        self.done = threading.Event()
        catalog.keep_reserve()
        self.folder.path.mkdir()
        with ExitStack() as undo:
            self.lock = self.folder.lock()
            undo.enter_context(self.lock)
            self.folder.pending.touch()
            if start.get("calibrates"):
                self.folder.calibration_mark.touch()
            self.journal = JournalWriter(self.folder.journal)
            undo.callback(self.journal.close)
            self.write("start", start)
            self.folder.announce()
            undo.pop_all()

    def write(self, name: str, content: Any) -> None:
        try:
            if name == "rows":
                self.journal.write_rows(content)
            else:
                self.journal.write(name, content)
        except OSError:
            self._catalog.spend_reserve()  # the test ends, and its last samples and its stop need room
            raise
        self.tally.count(name, content)


class Writer:
    """A RunEngine callback. Nothing that goes wrong in an index or an analysis reaches the test."""

    def __init__(self, folder: Folder, on_news: Callable[[], None]) -> None:
        self.folder, self._on_news = folder, on_news
        self._runs: list[_LiveRun] = []
        self._by_parent: dict[str, _LiveRun] = {}
        self._wake = threading.Event()
        self._last = threading.local()  # monitors emit from threads of their own
        self._is_closing = False
        self._thread = threading.Thread(target=self._work, name="utm-journal", daemon=True)
        self._thread.start()

    def __call__(self, name: str, document: Document) -> None:
        if document is getattr(self._last, "document", None):  # a test subscribes us, in case its RunEngine has not
            return
        self._last.document = document
        if name == "start":
            self._by_parent[document["uid"]] = run = _LiveRun(self.folder, document)
            self._runs.append(run)
            self._wake.set()
            return
        run = self._by_parent.get(document.get(_PARENT_KEYS.get(name, ""), ""))  # type: ignore[assignment]
        if run is None:  # it began before we were subscribed
            return
        if name == "stop":
            try:
                run.write(name, run.tally.completed(document))
            finally:
                self._end(run)
        elif not (name == "event_page" and run.has_rows and run.tally.stream_of(document) == "primary"):
            run.write(name, document)
            if name in _PARENT_KEYS.values():
                self._by_parent[document["uid"]] = run

    def open_rows(self, run_uid: str, columns: list[str]) -> Callable[[Sequence[Sequence[float]]], None]:
        """Take the primary stream straight from the link's thread, in place of the RunEngine's pages."""
        if (run := self._by_parent.get(run_uid)) is None:
            raise RefusedError(f"The run's journal could not be begun in {self.folder.root}. Free some space.")
        run.write("columns", ["time", *columns])
        run.has_rows = True
        return lambda rows: run.write("rows", rows)

    def flush(self) -> None:
        """Wait until the runs that have ended are analysed."""
        for run in tuple(self._runs):
            if run.is_over:
                run.done.wait()

    def summary(self, run_uid: str) -> Document:
        """Of a run that has ended, once it is analysed."""
        self.flush()
        return summary_of(self.folder.run(run_uid))

    def close(self) -> None:
        for run in set(self._by_parent.values()):
            self._end(run)
        self._is_closing = True
        self._wake.set()
        self._thread.join()

    def _end(self, run: _LiveRun) -> None:
        self._by_parent = {uid: other for uid, other in self._by_parent.items() if other is not run}
        run.is_over = True
        self._wake.set()

    def _work(self) -> None:
        while self._runs or not self._is_closing:
            self._wake.wait(_SYNC_PERIOD)
            self._wake.clear()
            for run in tuple(self._runs):
                reporting(run.folder, "indexed", self._on_news)
                if run.is_over:
                    self._finish(run)
                else:
                    reporting(run.folder, "synced to disk", run.journal.sync)

    def _finish(self, run: _LiveRun) -> None:
        try:
            reporting(run.folder, "synced to disk", run.journal.close)
            settle(self.folder, run.folder)
        finally:
            run.lock.release()
            self._runs.remove(run)
            run.done.set()
        reporting(run.folder, "indexed", self._on_news)
