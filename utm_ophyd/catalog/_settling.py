"""What follows a run's last sample, whether its own process gets to do it or a later one."""

import logging
from collections.abc import Callable

from filelock import Timeout

from ._analyses import store_first_analysis
from ._checksums import store_checksums
from ._folder import Folder, RunFolder
from ._journal import close_interrupted

_log = logging.getLogger(__name__)


def settle(folder: Folder, run: RunFolder) -> bool:
    """Close, sum and analyse it. The caller holds its lock."""

    def attempt() -> None:
        if close_interrupted(run.journal):
            store_checksums(run)
            store_first_analysis(run)
            run.announce()
        run.pending.unlink()

    def with_the_reserve() -> None:
        try:
            attempt()
        except OSError:
            folder.spend_reserve()
            attempt()

    return reporting(run, "closed and analysed", with_the_reserve)


def recover(folder: Folder, given_up: set[str]) -> None:
    """Settle the runs that a process left unfinished. One that is being written is left alone."""
    for run in folder.listed("pending"):
        try:
            if not run.path.is_dir():
                run.pending.unlink(missing_ok=True)
            elif run.uid not in given_up and run.journal.exists() and not run.copy_mark.exists():
                with run.lock():
                    if run.pending.exists() and not settle(folder, run):
                        given_up.add(run.uid)
        except Timeout:
            continue
        except OSError:  # a backup on a read-only disk is still read
            given_up.add(run.uid)


def reporting(run: RunFolder, what: str, action: Callable[[], object]) -> bool:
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
