"""A run as its journal tells it."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._curve import Column, Curve
from .._errors import RefusedError
from .._reading import MACHINE_COLUMNS, curve_columns
from .._specimen import Specimen
from ._folder import RunFolder
from ._journal import Document, JournalReader
from ._optical import optical_fields

IMPORT_FORMAT = 1
_ROWS_PER_BLOCK = 10_000
_OWN_KEYS = (
    "uid", "time", "machine", "operator", "plan_name", "plan_type", "test", "standard", "simulated", "board",
    "zero_counts", "calibrates", "specimen",
)  # fmt: skip
IMPORTED = "imported"  # the end reason of a run from a file that gives none


@dataclass
class StoredRun:
    start: Document
    stop: Document | None
    columns: dict[str, Column]  # of the primary stream's numbers
    units: dict[str, str]
    events: dict[str, list[dict[str, Any]]]  # the data of the other streams
    damaged_lines: int

    @classmethod
    def read(cls, run: RunFolder, *, samples: bool = True, for_a_curve: bool = False) -> StoredRun:
        """A long run takes less memory without the columns that its curve has no use for."""
        reader = JournalReader(run.journal)
        documents: dict[str, Document] = {}
        streams: dict[str, str] = {}
        events: dict[str, list[dict[str, Any]]] = defaultdict(list)
        keys: dict[str, Any] = {}
        names: list[str] = []
        rows: list[list[float]] = []
        packed: dict[str, array[float]] = {}  # these grow in place, where joining blocks would need the room twice

        def pack() -> None:
            block = np.array(rows, dtype=float).reshape(-1, len(names))
            for key, column in packed.items():
                column.frombytes(block[:, names.index(key)].tobytes())
            rows.clear()

        for name, content in reader.entries(rows=samples):
            if name == "rows":
                rows += content
                if len(rows) >= _ROWS_PER_BLOCK:
                    pack()
            elif name == "columns":
                names = content
                wanted = _measured(documents.get("start", {})) if for_a_curve else names[1:]
                packed = {key: array("d") for key in names if key in wanted}
            elif name == "descriptor":
                streams[content["uid"]] = content["name"]
                keys = content["data_keys"] if content["name"] == "primary" else keys
            elif name == "event":
                events[streams[content["descriptor"]]].append(content["data"])
            elif name == "event_page":
                page = content["data"]
                values = zip(*page.values(), strict=True)
                events[streams[content["descriptor"]]] += [dict(zip(page, row, strict=True)) for row in values]
            else:
                documents[name] = content
        if "start" not in documents:
            raise RefusedError(f"{run.journal} holds no run. Restore it from a backup.")
        if names:
            pack()
            columns = {key: np.frombuffer(column) for key, column in packed.items()}
        else:
            numbers = [
                key for key, spec in keys.items() if spec["dtype"] in ("number", "integer") and not spec["shape"]
            ]
            undone = {event.get("row") for event in events.get("undone", ())}  # slips in typing a reading
            primary = [event for row, event in enumerate(events.pop("primary", [])) if row not in undone]
            columns = {key: np.array([event.get(key) for event in primary], dtype=float) for key in numbers}
        units = {key: keys.get(key, {}).get("units") or "" for key in columns}
        return cls(documents["start"], documents.get("stop"), columns, units, events, reader.damaged_lines)

    @property
    def is_a_test(self) -> bool:
        """A mechanical test, and not a stock plan's run."""
        return "specimen" in self.start and ("profile" in self.start or bool(self.origin))

    @property
    def origin(self) -> Document:
        """The file that the run was imported from, and how it was read. Empty for a machine's run."""
        origin = self.start.get("imported") if self.start.get("plan_name") == "import" else None
        if origin and origin["format"] > IMPORT_FORMAT:
            raise RefusedError(f"Run {self.start['uid'][:8]} was imported by a later version. Upgrade utm-ophyd.")
        return origin or {}

    @property
    def warnings(self) -> list[str]:
        warnings = [
            *self.start.get("warnings", ()),
            *(event["note"] for event in self.events.get("notes", ())),
        ]
        if self.damaged_lines and end_reason(self.stop) != "interrupted":  # a kill may tear the last line
            warnings.append(f"{self.damaged_lines} lines of the journal are damaged, and were left out.")
        return warnings

    @property
    def _machines_facts(self) -> Document:
        """What its profile and its calibration say of the cell."""
        cell = self.start.get("profile", {}).get("load_cell", {})
        force = self.start.get("calibrations", {}).get("force", {})
        return {
            "compliance_removed": not self.origin,
            "load_capacity": cell.get("capacity"),
            "lowest_load": force.get("lowest_within_1_percent") or cell.get("accurate_above"),
            "load_accuracy": force["class"] / 100 if force.get("class") else None,
        }

    def curve(self) -> Curve:
        if not self.is_a_test:
            raise RefusedError(
                f"Run {self.start['uid'][:8]} is a {self.start.get('plan_name')}, not a specimen's test."
            )
        measured = _measured(self.start)
        columns = curve_columns({name: values for name, values in self.columns.items() if name in measured})
        if "strain" not in columns:  # a clip-on extensometer comes first
            columns |= optical_fields(self.events.get("camera", ()), columns.get("time"))
        reason = end_reason(self.stop) or "running"
        return Curve(
            source=self.start["uid"],
            specimen=Specimen(**self.start["specimen"]),
            test=self.start.get("test"),
            standard=self.start.get("standard"),
            **columns | (self.origin.get("facts") or self._machines_facts),
            end_reason=None if reason == IMPORTED else reason,
            lost_samples=(self.stop or {}).get("lost_samples", 0),
            warnings=tuple(self.warnings),
            reading=tuple(self.origin.get("reading", ())),
        )


def _measured(start: Document) -> Collection[str]:
    is_imported = start.get("plan_name") == "import" and "imported" in start
    return list(start["imported"]["measured"]) if is_imported else MACHINE_COLUMNS


def end_reason(stop: Document | None) -> str | None:
    """The word before the colon in a stop document's reason."""
    if stop is None:
        return None
    word = stop.get("reason", "").partition(":")[0]
    fallback = {"success": "complete", "abort": "operator"}.get(stop["exit_status"], "error")
    return word if word and " " not in word else fallback


def _is_plain(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, int | float) and abs(value) < 2**53)


def summary(start: Document, stop: Document | None, analysis: Document | None) -> Document:
    """What `--json` prints of a run."""
    analysis = analysis or {}
    specimen = analysis.get("specimen", start.get("specimen", {}))
    return {
        "uid": start["uid"],
        "source": start.get("machine"),
        "time": start["time"],
        "operator": start.get("operator"),
        "plan": start.get("plan_name"),
        "test": start.get("test"),
        "simulated": start.get("simulated", False),
        "specimen": specimen if isinstance(specimen, dict) else {"name": specimen},
        "standard": analysis.get("standard", start.get("standard")),
        "status": stop["exit_status"] if stop else "running",
        "end_reason": end_reason(stop),
        "message": (stop or {}).get("reason", "").partition(": ")[2] or None,
        "samples": stop.get("num_events", {}).get("primary", 0) if stop else None,
        "lost_samples": stop.get("lost_samples", 0) if stop else None,
        "warnings": analysis.get("warnings", start.get("warnings", [])),
        "results": analysis.get("results", {}),
        "md": {key: value for key, value in start.items() if key not in _OWN_KEYS and _is_plain(value)},
    }
