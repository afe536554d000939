"""Storing runs as they happen: into the journal at once, and into the index from a worker."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from filelock import Timeout

from .._errors import RefusedError
from ._analyses import newest_analysis, run_summary, store_first_analysis
from ._folder import Folder, RunFolder
from ._index import Index, RunIndexer
from ._journal import Document, JournalReader, JournalWriter, Tally, close_interrupted
from ._run import StoredRun

_log = logging.getLogger(__name__)
_INDEX_PERIOD = 1.0
_PARENT_KEYS = {
    "descriptor": "run_start", "resource": "run_start", "stream_resource": "run_start", "stop": "run_start",
    "event": "descriptor", "event_page": "descriptor", "stream_datum": "stream_resource",
    "datum": "resource", "datum_page": "resource",
}  # fmt: skip


class _LiveRun:
    def __init__(self, folder: RunFolder, start: Document) -> None:
        self.folder = folder
        self.tally = Tally()
        self.has_rows = self.is_over = self.has_index_failed = False
        self.indexer: RunIndexer | None = None
        self.done = threading.Event()
        folder.path.mkdir()
        with ExitStack() as undo:
            self.lock = folder.lock()
            undo.enter_context(self.lock)
            folder.pending.touch()
            if start.get("calibrates"):
                folder.calibration_mark.touch()
            self.journal = JournalWriter(folder.journal)
            undo.callback(self.journal.close)
            self.write("start", start)
            undo.pop_all()

    def write(self, name: str, content: Any) -> None:
        if name == "rows":
            self.journal.write_rows(content)
        else:
            self.journal.write(name, content)
        self.tally.count(name, content)


class Writer:
    """A RunEngine callback. Nothing that goes wrong in the index or an analysis reaches the test."""

    def __init__(self, folder: Folder, open_index: Callable[[], Index]) -> None:
        self._folder, self._index = folder, open_index
        self._runs: list[_LiveRun] = []
        self._by_parent: dict[str, _LiveRun] = {}
        self._wake = threading.Event()
        self._last: Document | None = None
        self._is_closing = False
        self._thread = threading.Thread(target=self._work, name="utm-index", daemon=True)
        self._thread.start()

    def __call__(self, name: str, document: Document) -> None:
        if document is self._last:  # a test subscribes us, in case its RunEngine has not
            return
        self._last = document
        if name == "start":
            self._by_parent[document["uid"]] = run = _LiveRun(self._folder.run(document["uid"]), document)
            # Now, while nothing moves: Tiled's imports would keep the heartbeat and a Ctrl-C waiting.
            run.has_index_failed = not _reporting(run.folder, "indexed", self._index)
            self._runs.append(run)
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
            raise RefusedError(f"The run's journal could not be begun in {self._folder.root}. Free some space.")
        run.write("columns", ["time", *columns])
        run.has_rows = True
        return lambda rows: run.write("rows", rows)

    def flush(self) -> None:
        """Wait until the runs that have ended are analysed and indexed."""
        for run in tuple(self._runs):
            if run.is_over:
                run.done.wait()

    def summary(self, run_uid: str) -> Document:
        """Of a run that has ended, once it is analysed."""
        self.flush()
        stored = StoredRun.read(run := self._folder.run(run_uid), samples=False)
        return run_summary(stored.start, stored.stop, newest_analysis(run))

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
            self._wake.wait(_INDEX_PERIOD)
            self._wake.clear()
            for run in tuple(self._runs):
                if run.is_over:
                    self._finish(run)
                else:
                    _reporting(run.folder, "synced to disk", run.journal.sync)
                    self._catch_up(run)

    def _catch_up(self, run: _LiveRun) -> None:
        def catch_up() -> None:
            run.indexer = run.indexer or RunIndexer(self._index(), run.folder)
            run.indexer.catch_up()

        run.has_index_failed = run.has_index_failed or not _reporting(run.folder, "indexed", catch_up)

    def _finish(self, run: _LiveRun) -> None:
        try:
            _reporting(run.folder, "synced to disk", run.journal.close)
            _settle(self._index, run.folder, None if run.has_index_failed else run.indexer)
        finally:
            run.lock.release()
            self._runs.remove(run)
            run.done.set()


def recover(folder: Folder, index: Index) -> None:
    """Close, analyse and index the runs that a process left unfinished. One that is being written is left alone."""
    pending = folder.listed("pending")
    if len(pending) > 20:
        _log.warning("Indexing %d runs from their journals; this takes about a second for each.", len(pending))
    for run in pending:
        if not run.path.is_dir():
            run.pending.unlink(missing_ok=True)
    for run in sorted((run for run in pending if run.journal.exists()), key=_start_time):
        try:
            with run.lock():
                if run.pending.exists():
                    _settle(lambda: index, run, None)
        except Timeout:
            continue


def _settle(index: Callable[[], Index], run: RunFolder, indexer: RunIndexer | None) -> None:
    def close_and_index() -> None:
        if not close_interrupted(run.journal):
            run.pending.unlink()
            return
        is_analysed = _reporting(run, "analysed", lambda: store_first_analysis(run))
        if indexer is None:
            index().forget(run)
        (indexer or RunIndexer(index(), run)).catch_up()
        index().add_analyses(run)
        if is_analysed:
            run.pending.unlink()

    _reporting(run, "indexed", close_and_index)


def _start_time(run: RunFolder) -> float:
    try:
        return float(next(JournalReader(run.journal).entries())[1]["time"])
    except (OSError, StopIteration, LookupError, RefusedError):
        return 0.0


def _reporting(run: RunFolder, what: str, action: Callable[[], object]) -> bool:
    try:
        action()
    except Exception as error:
        _log.debug("details", exc_info=True)
        _log.warning(
            "Run %s could not be %s (%s: %s). Its journal is kept, and the next opening of the catalog tries again.",
            run.uid[:8], what, type(error).__name__, error,
        )  # fmt: skip
        return False
    return True
