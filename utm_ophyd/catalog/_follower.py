"""Keeping an index or a server up to date with the journals. It may fail, or die, at any point, and begin again."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from filelock import BaseFileLock, FileLock, Timeout

from .._errors import RefusedError
from ._folder import Folder, RunFolder
from ._journal import read_ends

_log = logging.getLogger(__name__)
_PERIOD = 0.5
_RETRY_AFTER, _LONGEST_PAUSE = 1.0, 30.0
_PATIENCE = 300.0  # s, for another process that is taking the same run


class Destination(Protocol):
    outbox: Path
    purpose: str  # "indexed", "sent to …"

    def take(self, run: RunFolder, *, is_over: bool) -> None:
        """Add what it lacks of the run. Taking a run twice changes nothing."""

    def drop(self, run: RunFolder) -> None:
        """Another process may go on with the run, so forget how far it was taken."""


class Follower:
    def __init__(self, folder: Folder, destination: Destination) -> None:
        self._folder, self._destination = folder, destination
        self._held: dict[str, BaseFileLock] = {}  # for as long as a run is live, so that one process takes all of it
        self._failures: dict[str, tuple[float, float]] = {}  # when to try again, and the pause before that
        self._reported: set[str] = set()

    def _waiting(self) -> list[RunFolder]:
        """Oldest first."""
        runs = self._folder.listed(f"outbox/{self._destination.outbox.name}")
        return sorted(runs, key=_start_time)

    def follow(self) -> None:
        """One look at every run, live ones too. Waits for no other process."""
        for run in self._waiting():
            if time.monotonic() >= self._failures.get(run.uid, (0, 0))[0]:
                self._try(run, patience=0)

    def finish(self) -> bool:
        """Take the runs that have ended, or wait until another process has. False if one failed."""
        is_whole = True
        for run in self._waiting():
            is_whole &= run.pending.exists() or self._try(run, _PATIENCE)
        for uid in tuple(self._held):
            self._let_go(self._folder.run(uid))
        return is_whole

    def _try(self, run: RunFolder, patience: float) -> bool:
        try:
            self._take(run, patience)
        except Timeout:
            return False
        except Exception as error:
            self._let_go(run)
            pause = min(2 * self._failures.get(run.uid, (0, _RETRY_AFTER / 2))[1], _LONGEST_PAUSE)
            self._failures[run.uid] = time.monotonic() + pause, pause
            _log.debug("details", exc_info=True)
            cause = str(error) if isinstance(error, RefusedError) else f"{type(error).__name__}: {error}."
            if cause not in self._reported:
                self._reported.add(cause)
                _log.warning(
                    "Run %s could not be %s. %s Its journal is kept in %s, and this is tried again.",
                    run.uid[:8], self._destination.purpose, cause, self._folder.root,
                )  # fmt: skip
            return False
        if self._failures.pop(run.uid, None) and not self._failures:
            self._reported.clear()
        return True

    def _take(self, run: RunFolder, patience: float) -> None:
        mark = self._destination.outbox / run.uid
        if not run.journal.exists():
            if not run.pending.exists():
                mark.unlink(missing_ok=True)
            return
        if run.uid not in self._held:
            lock = FileLock(run.path / f"{mark.parent.name}.lock", thread_local=False)
            lock.acquire(timeout=patience)
            self._held[run.uid] = lock
        is_over, records = not run.pending.exists(), _records(run)
        if mark.exists():
            self._destination.take(run, is_over=is_over)
        if is_over:
            mark.unlink(missing_ok=True)
            if _records(run) != records:  # one came meanwhile
                mark.touch()
            self._let_go(run)

    def _let_go(self, run: RunFolder) -> None:
        self._destination.drop(run)
        if lock := self._held.pop(run.uid, None):
            lock.release()


class Following:
    """A follower at work on a thread. `connect` is called on that thread."""

    def __init__(self, connect: Callable[[], Follower]) -> None:
        self._connect = connect
        self._wake, self._is_closing = threading.Event(), False
        self._thread = threading.Thread(target=self._work, name="utm-index", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def close(self) -> None:
        """After a last look."""
        self._is_closing = True
        self.wake()
        self._thread.join()

    def _work(self) -> None:
        try:
            follower = self._connect()
            while not self._is_closing:
                with suppress(OSError):  # the folder is gone, or unreadable: the writer says so
                    follower.follow()
                self._wake.wait(_PERIOD)
                self._wake.clear()
            follower.finish()
        except Exception as error:
            _log.debug("details", exc_info=True)
            _log.warning("Runs are not being indexed (%s). Their journals are kept, and indexed later.", error)


def _records(run: RunFolder) -> list[Path]:
    return [*run.records("analysis"), *run.records("note")]


def _start_time(run: RunFolder) -> float:
    try:
        return float(read_ends(run.journal)[0]["time"])
    except (OSError, LookupError, RefusedError):
        return 0.0
