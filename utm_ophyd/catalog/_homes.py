"""Where a catalog lives: in a folder with its own index, or on a server."""

from __future__ import annotations

import logging
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import RefusedError
from ._analyses import summary_of
from ._folder import Folder, RunFolder
from ._follower import Follower, Following
from ._indexing_process import IndexingProcess
from ._journal import Document
from ._remote import Server, ServerDown, is_url
from ._rows import Row, Rows

if TYPE_CHECKING:
    from ._index import Index

_log = logging.getLogger(__name__)
_MANY = 20


def home_at(location: str | Path) -> InFolder | OnServer:
    return OnServer(str(location)) if is_url(location) else InFolder(location)


class InFolder:
    """Tiled is not imported until someone asks for its view."""

    def __init__(self, location: str | Path, database: str | None = None) -> None:
        self.folder, self._database = Folder(location), database
        self.name = str(self.folder.root)
        self.rows = Rows(self.folder).all
        self._index: Index | None = None
        self._following: IndexingProcess | None = None
        self._opening = threading.Lock()

    def summaries(self, uids: list[str]) -> list[Document]:
        return [summary_of(self.folder.run(uid)) for uid in uids]

    def fetch(self, run: RunFolder, *, frames: bool) -> None:
        """It is here."""

    def publish(self) -> None:
        """A new record is indexed when Tiled is next used, which spares a short command its seconds of start-up."""

    def follow(self) -> None:
        """Index in the background, from now until closing."""
        self._following = self._following or IndexingProcess(self.folder)
        self._following.wake()

    def catch_up(self) -> bool:
        follower = self._follower()
        self._announce_a_wait()
        return follower.finish()

    def tiled(self) -> Any:
        """With every run that has ended."""
        self.catch_up()
        return self._open_index().runs.v3

    def close(self) -> None:
        if self._following and "tiled.server.app" in sys.modules:  # which the other process may yet be importing
            self._following.abandon()
            try:
                self.catch_up()
            except Exception as error:
                _log.warning("Runs were not indexed (%s). Their journals are kept, and indexed later.", error)
        elif self._following:
            self._announce_a_wait()
            self._following.close()
        if self._index:
            self._index.release()

    def _announce_a_wait(self) -> None:
        outboxes = (self.folder.root / "outbox").glob("postgresql-*" if self._database else "sqlite")
        if (count := sum(1 for outbox in outboxes for _ in outbox.glob("[!.]*"))) > _MANY:
            _log.warning("Indexing %d runs from their journals; this takes about a second for each.", count)

    def _follower(self) -> Follower:
        from ._index import Indexer

        return Follower(self.folder, Indexer(self._open_index))

    def _open_index(self) -> Index:
        from ._index import Index

        with self._opening:
            if self._index is None or not self._index.is_current:
                try:
                    self._index = Index.shared(self.folder, self._database)
                except OSError as error:
                    remedy = "Check the free space and the permissions."
                    raise RefusedError(f"Cannot open the index in {self.name}: {error}. {remedy}") from None
            return self._index


class OnServer:
    """Runs are recorded in a folder here, and sent on. Others' runs are copied into it as they are asked for."""

    def __init__(self, url: str) -> None:
        self._server = Server(url)
        self.folder, self.name = self._server.folder, self._server.url
        self._following: Following | None = None
        self._client: Any = None
        try:
            self._server.greet()
        except ServerDown as error:
            _log.warning("%s Tests are kept in %s until it does.", error, self.folder.root)
        except RefusedError:
            self._server.close()
            raise

    def rows(self) -> list[Row]:
        self.catch_up()
        return self._server.rows()

    def summaries(self, uids: list[str]) -> list[Document]:
        return self._server.summaries(uids)

    def fetch(self, run: RunFolder, *, frames: bool) -> None:
        try:
            self._server.fetch(run, frames=frames)
        except ServerDown:
            if not run.journal.exists() or run.copy_mark.exists():  # a copy may be out of date
                raise

    def publish(self) -> None:
        self.catch_up()

    def follow(self) -> None:
        self._following = self._following or Following(lambda: Follower(self.folder, self._server))
        self._following.wake()

    def catch_up(self) -> bool:
        return Follower(self.folder, self._server).finish()

    def offer_again(self) -> None:
        """A server that was restored from a backup lacks runs that it once took."""
        for uid in set(self.folder.uids()) - {row["uid"] for row in self._server.rows()}:
            self.folder.run(uid).announce()

    def tiled(self) -> Any:
        from tiled.client import from_uri

        self._server.greet()
        self.catch_up()
        if self._client is None:
            self._client = from_uri(self.name, api_key=self._server.key)
        return self._client["runs"].v3

    def close(self) -> None:
        if self._following:
            self._following.close()
        if self._client is not None:
            self._client.context.close()
        self._server.close()
