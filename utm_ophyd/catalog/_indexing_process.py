"""Indexing in a process of its own. Tiled's imports and its work would else compete with the heartbeat."""

import json
import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress

from ._folder import Folder
from ._follower import Follower, Following

_log = logging.getLogger(__name__)


class IndexingProcess:
    def __init__(self, folder: Folder, database: str | None = None) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            bufsize=0,
            # Out of the terminal's reach: Ctrl-C ends a test, which is then still to be indexed.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._say(json.dumps([str(folder.root), database]))  # not as an argument, where others could read a password
        self._relay = threading.Thread(target=self._relay_warnings, name="utm-index", daemon=True)
        self._relay.start()

    def wake(self) -> None:
        self._say("look")

    def close(self) -> None:
        """After a last look."""
        self._say("finish")
        with self._child:
            self._relay.join()

    def abandon(self) -> None:
        """What it leaves half done is begun again by the next."""
        self._child.kill()
        self.close()

    def _say(self, line: str) -> None:
        assert self._child.stdin
        with suppress(OSError, ValueError):  # if it has died, the runs stay marked for the next one
            self._child.stdin.write(f"{line}\n".encode())

    def _relay_warnings(self) -> None:
        assert self._child.stderr
        for line in self._child.stderr:
            _log.warning("%s", line.decode(errors="replace").rstrip())


def main() -> None:
    root, database = json.loads(sys.stdin.readline())
    if hasattr(os, "nice"):
        os.nice(5)

    def connect() -> Follower:
        from ._index import Index, Indexer

        folder = Folder(root)
        return Follower(folder, Indexer(lambda: Index.shared(folder, database)))

    following = Following(connect)
    for line in sys.stdin:
        following.wake()
        if line.strip() == "finish":
            threading.Thread(target=lambda: (following.close(), os._exit(0))).start()  # type: ignore[func-returns-value]
    os._exit(0)  # the parent has gone, and the index bears being cut short
