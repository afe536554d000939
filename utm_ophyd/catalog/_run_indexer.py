"""Copying one journal into Tiled, as it grows."""

from typing import Any

import numpy as np

from ._folder import RunFolder
from ._journal import Document, JournalReader

_ROWS_PER_APPEND = 50_000
_MOST_EVENTS_HELD = 1000


class RunIndexer:
    def __init__(self, runs: Any, run: RunFolder) -> None:
        from bluesky_tiled_plugins import TiledWriter

        self._runs, self._run = runs, run
        self._reader = JournalReader(run.journal)
        self._writer = TiledWriter(runs, batch_size=_MOST_EVENTS_HELD)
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
        elif name == "stream_resource":
            _, is_ours, inside = document["uri"].partition(f"/runs/{self._run.uid}/")
            if is_ours:  # wherever the catalog is now
                document["uri"] = f"{self._run.path.as_uri()}/{inside}"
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
            stream = self._runs.v3[self._run.uid]["primary"].base
            self._table = stream.create_appendable_table(schema=table.schema, key="internal", metadata=self._keys)
        self._table.append_partition(0, table)
        self._rows_indexed += len(rows)
