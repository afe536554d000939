"""The Tiled catalog, served in this process. All of it can be made again from the journals."""

import gc
import json
import logging
import shutil
import sqlite3
import threading
import uuid
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from filelock import FileLock

from ._analyses import read_analyses
from ._folder import Folder, RunFolder, write_whole
from ._journal import Document, JournalReader

_log = logging.getLogger(__name__)
_ROWS_PER_APPEND = 50_000
_MARKER = "made-for.json"


class Index:
    _open_now: ClassVar[dict[Path, "Index"]] = {}
    _lock = threading.RLock()

    @classmethod
    def shared(cls, folder: Folder) -> "Index":
        """One for each folder: Tiled keeps its storage in a table of the process, which closing any copy empties."""
        with cls._lock:
            index = cls._open_now.get(folder.root)
            if index and index._made_for != _read_marker(folder):  # it was deleted or replaced meanwhile
                index._close()
                index = None
            index = cls._open_now[folder.root] = index or cls(folder)
            index._users += 1
            return index

    def __init__(self, folder: Folder) -> None:
        self._folder, self._users = folder, 0
        _import_tiled()
        with FileLock(folder.root / "index.lock"):
            # Tiled stores absolute paths, so the index of a moved or copied catalog would be the original's.
            made_for = {"location": str(folder.root), "schema": _schema_revision(), "layout": 1}
            self._made_for = _read_marker(folder)
            if made_for.items() <= self._made_for.items():
                try:
                    self._open()
                    return
                except Exception as error:
                    _log.warning("The catalog's index is damaged (%s), and is being made again.", error)
            self._create()
            self._made_for = {**made_for, "id": str(uuid.uuid4())}
            write_whole(folder.index / _MARKER, self._made_for)

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users and self._open_now.get(self._folder.root) is self:
                self._close()

    def _close(self) -> None:
        self._open_now.pop(self._folder.root, None)
        self._root.context.close()

    def forget(self, run: RunFolder) -> None:
        """Drop whatever part of a run has been indexed."""
        if run.uid in self.runs.keys():  # noqa: SIM118 - the catalog's own `in` takes scan numbers and prefixes too
            self.runs.delete_contents(run.uid, recursive=True, external_only=False)

    def add_analyses(self, run: RunFolder) -> None:
        for record in read_analyses(run):
            if record["uid"] not in self.analyses:
                self.analyses.create_container(key=record["uid"], metadata=record)

    def _create(self) -> None:
        index = self._folder.index
        for run in self._folder.listed("runs"):
            run.pending.touch()
        if index.exists():
            shutil.rmtree(index)
        index.mkdir()
        # Without WAL, a second process that reads makes this one's writes fail.
        for name in ("catalog.db", "tables.sqlite"):
            with closing(sqlite3.connect(index / name)) as database:
                database.execute("pragma journal_mode=wal")
        with ThreadPoolExecutor(1) as thread:  # of its own, as a notebook's already runs an event loop
            thread.submit(_initialize, f"sqlite+aiosqlite:///{index / 'catalog.db'}").result()
        self._open(new=True)

    def _open(self, *, new: bool = False) -> None:
        from bluesky_tiled_plugins.exporters import json_seq_exporter
        from tiled.catalog import from_uri
        from tiled.client import Context, from_context
        from tiled.media_type_registration import default_serialization_registry
        from tiled.server.app import build_app
        from tiled.structures.core import Spec

        default_serialization_registry.register("BlueskyRun", "application/json-seq", json_seq_exporter)
        index = self._folder.index
        tree = from_uri(
            f"sqlite:///{index / 'catalog.db'}",
            writable_storage=[str(index / "data"), f"sqlite:///{index / 'tables.sqlite'}"],
            readable_storage=[str(self._folder.root / "runs")],
        )
        logging.getLogger("tiled.server.app").setLevel(logging.WARNING)  # it would print its version
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Using `httpx` with")  # between Tiled and Starlette; not the user's
            self._root = from_context(Context.from_app(build_app(tree)))
        try:
            if new:
                self._root.create_container(key="runs", specs=[Spec("CatalogOfBlueskyRuns", version="3.0")])
                self._root.create_container(key="analyses")
            self.runs, self.analyses = self._root["runs"], self._root["analyses"]
        except BaseException:
            self._close()
            raise


class RunIndexer:
    """Copies one journal into the index, as it grows."""

    def __init__(self, index: Index, run: RunFolder) -> None:
        from bluesky_tiled_plugins import TiledWriter

        self._index, self._run = index, run
        self._reader = JournalReader(run.journal)
        self._writer = TiledWriter(index.runs, batch_size=1000)
        self._numbers: dict[str, set[str]] = {}
        self._keys: dict[str, Any] = {}
        self._names: list[str] = []
        self._table: Any = None
        self._rows_indexed = 0

    def catch_up(self) -> None:
        rows: list[list[float]] = []
        for name, content in self._reader.entries():
            if name == "rows":
                rows += content
            if rows and (name == "stop" or len(rows) >= _ROWS_PER_APPEND):
                self._append(rows)
                rows = []
            if name == "columns":
                self._names = content
            elif name != "rows":
                self._writer(name, self._prepared(name, content))
        if rows:
            self._append(rows)

    def _prepared(self, name: str, document: Document) -> Document:
        if name == "descriptor":
            keys = document["data_keys"]
            self._keys = dict(keys) if document["name"] == "primary" else self._keys
            self._numbers[document["uid"]] = {key for key, spec in keys.items() if spec["dtype"] == "number"}
        elif name == "stream_resource" and document["data_key"] == "camera_image":  # wherever the catalog is now
            document["uri"] = f"{(self._run.path / 'frames').as_uri()}/"
        elif name in ("event", "event_page"):
            # A column takes its type from the first batch, and a first 0 would make it one of integers.
            for key in self._numbers[document["descriptor"]] & document["data"].keys():
                document["data"][key] = np.array(document["data"][key], dtype=float).tolist()
        return document

    def _append(self, rows: list[list[float]]) -> None:
        """Straight into the table that TiledWriter would make, as it takes pages apart row by row."""
        import pyarrow

        times, *columns = np.array(rows, dtype=float).T
        data = {
            name: column.astype(self._keys[name]["dtype_numpy"])
            for name, column in zip(self._names[1:], columns, strict=True)
        }
        seq_num = np.arange(len(rows)) + self._rows_indexed + 1
        table = pyarrow.table({"seq_num": seq_num, "time": times, **data, **{f"ts_{name}": times for name in data}})
        if self._table is None:
            stream = self._index.runs.v3[self._run.uid]["primary"].base
            self._table = stream.create_appendable_table(schema=table.schema, key="internal", metadata=self._keys)
        self._table.append_partition(0, table)
        self._rows_indexed += len(rows)


def _read_marker(folder: Folder) -> dict[str, Any]:
    try:
        return dict(json.loads((folder.index / _MARKER).read_bytes())) if (folder.index / "catalog.db").exists() else {}
    except (OSError, ValueError, TypeError):
        return {}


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
            await initialize_database(engine)
            async with engine.begin() as connection:
                await connection.run_sync(stamp)
        finally:
            await engine.dispose()

    asyncio.run(create_tables())
