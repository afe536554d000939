"""Copying one journal into Tiled, as it grows."""

from collections import defaultdict
from typing import Any

import event_model
import numpy as np

from ._folder import RunFolder
from ._journal import Document, JournalReader

_ROWS_PER_APPEND = 50_000
_MOST_EVENTS_HELD = 1000
_TYPES = {"number": "f8", "integer": "i8", "boolean": "?", "string": "U"}
_RESERVED = {"time", "seq_num"}  # which TiledWriter renames


class _Table:
    """A stream of single values, written straight into the table that TiledWriter would make.

    That takes pages apart, and checks each row against a schema, at a few thousand rows a second.
    """

    def __init__(self, descriptor: Document) -> None:
        self.stream, self._keys = descriptor["name"], descriptor["data_keys"]
        self._waiting: dict[str, list[Any]] = defaultdict(list)
        self._node: Any = None
        self._count = 0

    @staticmethod
    def suits(descriptor: Document) -> bool:
        keys = descriptor["data_keys"]
        is_plain = all(
            each["dtype"] in _TYPES and not each["shape"] and "external" not in each for each in keys.values()
        )
        return is_plain and not keys.keys() & _RESERVED

    @property
    def is_full(self) -> bool:
        return len(self._waiting["time"]) >= _ROWS_PER_APPEND

    def add_rows(self, names: list[str], rows: list[list[float]]) -> None:
        times, *columns = zip(*rows, strict=True)
        data, numbers = dict(zip(names[1:], columns, strict=True)), range(self._count + 1, self._count + len(rows) + 1)
        self.add_page({"seq_num": numbers, "time": times, "data": data, "timestamps": dict.fromkeys(data, times)})

    def add_page(self, page: Any) -> None:
        self._count += len(page["time"])
        stamps = {f"ts_{key}": values for key, values in page["timestamps"].items()}
        for key, values in {"seq_num": page["seq_num"], "time": page["time"], **page["data"], **stamps}.items():
            self._waiting[key] += values

    def write(self, runs: Any, uid: str) -> None:
        import pyarrow

        if not self._waiting["time"]:
            return
        names = ["seq_num", "time", *self._keys, *(f"ts_{key}" for key in self._keys)]
        table = pyarrow.table({name: self._typed(name, self._waiting[name]) for name in names})
        if self._node is None:
            stream = runs.v3[uid][self.stream].base
            self._node = stream.create_appendable_table(schema=table.schema, key="internal", metadata=self._keys)
        self._node.append_partition(0, table)
        self._waiting.clear()

    def _typed(self, name: str, values: list[Any]) -> Any:
        """A soft signal that begins at 0 calls itself an integer. Only one that names its type is believed."""
        spec = self._keys.get(
            name, {"dtype": "integer", "dtype_numpy": "<i8"} if name == "seq_num" else {"dtype": "number"}
        )
        if spec["dtype"] == "string":
            return list(map(str, values))
        is_doubtful = spec["dtype"] == "integer" and "dtype_numpy" not in spec
        return np.array(values, "f8" if is_doubtful else _TYPES[spec["dtype"]])


class RunIndexer:
    def __init__(self, runs: Any, run: RunFolder) -> None:
        from bluesky_tiled_plugins import TiledWriter

        self._runs, self._run = runs, run
        self._reader = JournalReader(run.journal)
        self._writer = TiledWriter(runs, batch_size=_MOST_EVENTS_HELD)
        self._descriptors: dict[str, Document] = {}
        self._tables: dict[str, _Table] = {}  # by stream
        self._passed_on: set[str] = set()  # the streams that TiledWriter writes
        self._assets: list[Document] = []
        self._names: list[str] = []

    def catch_up(self) -> None:
        for name, content in self._reader.entries():
            if name == "columns":
                self._names = content
            elif name == "rows":
                self._tables["primary"] = self._tables.get("primary") or _Table(self._primary)
                self._tables["primary"].add_rows(self._names, content)
            elif name in ("event", "event_page"):
                self._take_data(name, content)
            else:
                self._take_other(name, content)
            self._write(only_full=True)
        self._write(only_full=False)

    def _take_data(self, name: str, document: Document) -> None:
        descriptor = self._descriptors[document["descriptor"]]
        stream = descriptor["name"]
        if name == "event_page" and stream not in (*self._tables, *self._passed_on) and _Table.suits(descriptor):
            self._tables[stream] = _Table(descriptor)
        if table := self._tables.get(stream):
            return table.add_page(document if name == "event_page" else event_model.pack_event_page(document))  # type: ignore[arg-type]
        self._passed_on.add(stream)
        # A column takes its type from the first batch, and a first 0 would make it one of integers.
        for key, values in document["data"].items():
            if descriptor["data_keys"][key]["dtype"] == "number" and "external" not in descriptor["data_keys"][key]:
                document["data"][key] = np.array(values, dtype=float).tolist()
        self._writer(name, document)
        return None

    def _take_other(self, name: str, document: Document) -> None:
        if name == "descriptor":
            self._descriptors[document["uid"]] = document
            if document["name"] == "primary":
                self._primary = document
        elif name == "stream_resource":
            _, is_ours, inside = document["uri"].partition(f"/runs/{self._run.uid}/")
            if is_ours:  # wherever the catalog is now
                document["uri"] = f"{self._run.path.as_uri()}/{inside}"
        if name == "stream_datum":  # Tiled cannot read a file while it grows, and one entry is quicker than many
            return self._hold(document)
        if name == "stop":
            self._write(only_full=False)
            for datum in self._assets:
                # TiledWriter would map each row's number in a dictionary that it never reads: gigabytes, for a DAQ.
                first = datum["seq_nums"]["start"]
                self._writer("stream_datum", datum | {"seq_nums": {"start": first, "stop": first + 1}})
        self._writer(name, document)
        return None

    def _hold(self, datum: Document) -> None:
        for earlier in reversed(self._assets):
            if (earlier["stream_resource"], earlier["indices"]["stop"]) == (
                datum["stream_resource"],
                datum["indices"]["start"],
            ):
                earlier["indices"]["stop"] = datum["indices"]["stop"]
                return
        self._assets.append(datum)

    def _write(self, *, only_full: bool) -> None:
        for table in self._tables.values():
            if table.is_full or not only_full:
                table.write(self._runs, self._run.uid)
