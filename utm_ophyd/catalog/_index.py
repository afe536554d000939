"""The Tiled catalog, served in this process. All of it can be made again from the journals."""

import gc
import hashlib
import json
import logging
import shutil
import sqlite3
import threading
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import urlsplit

from filelock import FileLock

from .._at_exit import come_first
from .._errors import RefusedError
from ._analyses import read_records
from ._folder import Folder, RunFolder, write_whole
from ._run_indexer import RunIndexer

_log = logging.getLogger(__name__)
_RECORDS = {"analysis": "analyses", "note": "notes"}  # and the container of each


class Index:
    """In SQLite files in the folder, or in the PostgreSQL `database`."""

    _open_now: ClassVar[dict[tuple[Path, str], "Index"]] = {}
    _lock = threading.RLock()

    @classmethod
    def shared(cls, folder: Folder, database: str | None = None) -> "Index":
        """One for each folder: Tiled keeps its storage in a table of the process, which closing any copy empties."""
        key = folder.root, outbox_name(database)
        with cls._lock:
            index = cls._open_now.get(key)
            if index and not index.is_current:
                index._close()
                index = None
            index = cls._open_now[key] = index or cls(folder, database)
            index._users += 1
            return index

    def __init__(self, folder: Folder, database: str | None) -> None:
        self._folder, self._database, self._name, self._users = folder, database, outbox_name(database), 0
        self._marker = folder.index / f"{self._name}.json"
        _import_tiled()
        with FileLock(folder.root / "index.lock"):
            # Tiled stores absolute paths, so the index of a moved or copied catalog would be the original's.
            made_for = {"location": str(folder.root), "schema": _schema_revision(), "layout": 1}
            self._made_for = self._read_marker()
            if made_for.items() <= self._made_for.items():
                try:
                    self._open()
                    return
                except Exception as error:
                    if database:
                        raise _no_database(database, error) from None
                    _log.warning("The catalog's index is damaged (%s), and is being made again.", error)
            self._create()
            self._made_for = {**made_for, "id": str(uuid.uuid4())}
            write_whole(self._marker, self._made_for)

    @property
    def is_current(self) -> bool:
        """It was not deleted or made again meanwhile."""
        return self._made_for == self._read_marker()

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users and self._open_now.get((self._folder.root, self._name)) is self:
                self._close()

    def _close(self) -> None:
        self._open_now.pop((self._folder.root, self._name), None)
        self.root.context.close()

    def _read_marker(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError):
            if self._database or (self._folder.index / "sqlite/catalog.db").exists():
                return dict(json.loads(self._marker.read_bytes()))
        return {}

    def _create(self) -> None:
        self._marker.unlink(missing_ok=True)
        files = self._folder.index / self._name
        if files.exists():
            shutil.rmtree(files)
        files.mkdir(parents=True)
        # Without WAL, a second process that reads makes this one's writes fail.
        for name in () if self._database else ("catalog.db", "tables.sqlite"):
            with closing(sqlite3.connect(files / name)) as database:
                database.execute("pragma journal_mode=wal")
        uri = (self._database or f"sqlite:///{files / 'catalog.db'}").partition("://")[2]
        try:
            with ThreadPoolExecutor(1) as thread:  # of its own, as a notebook's already runs an event loop
                driver = "postgresql+asyncpg" if self._database else "sqlite+aiosqlite"
                thread.submit(_initialize, f"{driver}://{uri}").result()
        except Exception as error:
            raise _no_database(self._database, error) if self._database else error from None
        self._open(new=True)

    def _open(self, *, new: bool = False) -> None:
        from tiled.client import Context, from_context
        from tiled.structures.core import Spec

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Using `httpx` with")  # between Tiled and Starlette; not the user's
            self.root = from_context(Context.from_app(tiled_app(self._folder, self._database)))
        come_first()
        try:
            for key in ("runs", *_RECORDS.values()) if new else ():
                if key not in self.root:
                    specs = [Spec("CatalogOfBlueskyRuns", version="3.0")] * (key == "runs")
                    self.root.create_container(key=key, specs=specs)
            self.runs = self.root["runs"]
            self.outbox = self._folder.outbox(self._name, anew=new)
            uids = self._folder.uids()
            for uid in uids if new and self._database else ():  # a database may hold others' runs, which stay
                forget(self.runs, uid)
            if len(self.runs) + len(self._folder.uids(f"outbox/{self._name}")) < len(uids):  # restored by hand
                for uid in set(uids) - set(self.runs.keys()):
                    (self.outbox / uid).touch()
        except BaseException:
            self._close()
            raise


class Indexer:
    """The index, as a follower's destination."""

    purpose = "indexed"

    def __init__(self, open_index: Callable[[], Index]) -> None:
        self._open_index, self._index = open_index, open_index()
        self.outbox = self._index.outbox
        self._live: dict[str, RunIndexer] = {}

    def take(self, run: RunFolder, *, is_over: bool) -> None:
        if not self._index.is_current:
            self._index, self._live = self._open_index(), {}
        runs = self._index.runs
        if run.uid not in self._live and "stop" not in (_metadata(runs, run.uid) or {}):
            forget(runs, run.uid)  # starting afresh is what makes each sample appear once
            self._live[run.uid] = RunIndexer(runs, run)
        if run.uid in self._live:
            self._live[run.uid].catch_up()
        for kind, name in _RECORDS.items() if is_over else ():
            for record in read_records(run, kind):
                if _metadata(container := self._index.root[name], record["uid"]) is None:
                    container.create_container(key=record["uid"], metadata=record)

    def drop(self, run: RunFolder) -> None:
        self._live.pop(run.uid, None)


def outbox_name(database: str | None) -> str:
    if database is None:
        return "sqlite"
    parts = urlsplit(database)
    if parts.scheme != "postgresql" or not parts.path.strip("/"):
        raise RefusedError(
            "The database is given as postgresql://USER:PASSWORD@HOST:PORT/NAME. Leave it out for SQLite."
        )
    return f"postgresql-{hashlib.sha256(_without_login(database).encode()).hexdigest()[:8]}"


def discard_index(folder: Folder, database: str | None) -> None:
    """The next opening makes it again."""
    for name in (outbox_name(database), "rows"):
        (folder.index / f"{name}.json").unlink(missing_ok=True)


def tiled_app(folder: Folder, database: str | None, **options: Any) -> Any:
    from bluesky_tiled_plugins.exporters import json_seq_exporter
    from tiled.catalog import from_uri
    from tiled.media_type_registration import default_serialization_registry
    from tiled.server.app import build_app

    default_serialization_registry.register("BlueskyRun", "application/json-seq", json_seq_exporter)
    files = folder.index / outbox_name(database)
    tree = from_uri(
        database or f"sqlite:///{files / 'catalog.db'}",
        writable_storage=[str(files / "data"), database or f"sqlite:///{files / 'tables.sqlite'}"],
        readable_storage=[str(folder.root / "runs")],
    )
    logging.getLogger("tiled.server.app").setLevel(logging.WARNING)  # it would print its version
    return build_app(tree, **options)


def forget(runs: Any, uid: str) -> None:
    if _metadata(runs, uid) is not None:
        runs.delete_contents(uid, recursive=True, external_only=False)


def _metadata(container: Any, key: str) -> Any:
    """By the exact key: the catalog's own look-up takes scan numbers and prefixes too."""
    from tiled.client.container import Container

    try:
        return Container.__getitem__(container, key).metadata
    except KeyError:
        return None


def _without_login(database: str) -> str:
    parts = urlsplit(database)
    return f"{parts.netloc.rpartition('@')[2]}{parts.path}"


def _no_database(database: str, error: Exception) -> RefusedError:
    cause = str(error).partition("\n")[0].replace(database, "")
    return RefusedError(f"Cannot use the database {_without_login(database)}: {cause}. Check that it runs, and exists.")


@cache
def _import_tiled() -> None:
    """With the collector off, and its million objects then hidden from it: each full pass would stall every thread."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        for module in ("tiled.catalog", "tiled.server.app", "tiled.client", "bluesky_tiled_plugins"):
            import_module(module)
        gc.freeze()
    finally:
        if was_collecting:
            gc.enable()


def _schema_revision() -> str:
    from tiled.catalog.core import REQUIRED_REVISION

    return str(REQUIRED_REVISION)


def _initialize(uri: str) -> None:
    """What `tiled catalog init` does, without a second interpreter and without Alembic's resetting of logging."""
    import asyncio

    from alembic.runtime.migration import MigrationContext
    from alembic.script import ScriptDirectory
    from sqlalchemy.ext.asyncio import create_async_engine
    from tiled.catalog.alembic_constants import ALEMBIC_DIR
    from tiled.catalog.core import initialize_database

    def stamp(connection: Any) -> None:
        MigrationContext.configure(connection).stamp(ScriptDirectory(ALEMBIC_DIR), "head")

    async def create_tables() -> None:
        engine = create_async_engine(uri)
        try:
            async with engine.connect() as connection:
                if await connection.run_sync(lambda each: MigrationContext.configure(each).get_current_revision()):
                    return
            await initialize_database(engine)
            async with engine.begin() as connection:
                await connection.run_sync(stamp)
        finally:
            await engine.dispose()

    asyncio.run(create_tables())
