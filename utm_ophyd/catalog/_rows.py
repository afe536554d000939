"""One flat row for each run, which is what queries look at. They are cached, since a catalog may hold many."""

import logging
import os
import time
from contextlib import suppress
from dataclasses import fields
from datetime import datetime
from typing import Any

import orjson

from .._errors import RefusedError
from .._specimen import Specimen
from ._analyses import summary_of
from ._folder import UID, Folder, write_whole
from ._journal import Document

_log = logging.getLogger(__name__)
Row = dict[str, Any]
RUN_FIELDS = (
    "uid", "time", "date", "machine", "operator", "plan", "test", "standard", "status", "end_reason", "simulated",
    "samples", "lost_samples",
)  # fmt: skip
# So that a condition on one of these finds nothing, and is not refused, before any run has it.
USUAL_FIELDS = (
    *RUN_FIELDS, *(field.name for field in fields(Specimen) if field.name != "meta"), "batch", "notes",
    "max_force", "tensile_strength", "modulus", "yield_strength", "proof_strength", "strain_at_break",
)  # fmt: skip
_LAYOUT = 1
_UNSETTLED = 2.5e9  # ns for which a folder's time stamp may yet hide a change
_WORTH_SAVING = 50


class Rows:
    def __init__(self, folder: Folder) -> None:
        self._folder, self._file = folder, folder.index / "rows.json"
        self._known: dict[str, tuple[int, Row]] | None = None
        self._unsaved = 0
        self._reported: set[str] = set()

    def all(self) -> list[Row]:
        """Oldest first. A run is read again when its folder has changed, as it does with each new record."""
        known = self._load() if self._known is None else self._known
        found, now = {}, time.time_ns()
        with os.scandir(self._folder.root / "runs") as entries:
            for entry in entries:
                try:
                    stamp = entry.stat().st_mtime_ns
                    if (cached := known.get(entry.name)) and cached[0] == stamp:
                        found[entry.name] = cached
                    elif UID.fullmatch(entry.name) and (run := self._folder.run(entry.name)).journal.exists():
                        row = flat(summary_of(run))
                        is_final = row["status"] != "running" and abs(now - stamp) > _UNSETTLED
                        found[entry.name] = stamp if is_final else -1, row
                        self._unsaved += is_final
                except (OSError, ValueError, LookupError) as error:
                    self._report(entry.name, error)
        self._known = found
        if self._unsaved >= _WORTH_SAVING:
            self._save()
        return sorted((row for _, row in found.values()), key=lambda row: row["time"])

    def _report(self, uid: str, error: Exception) -> None:
        is_beginning = isinstance(error, RefusedError) and (self._folder.root / "pending" / uid).exists()
        if uid not in self._reported and not is_beginning:
            self._reported.add(uid)
            _log.warning("Run %s cannot be read, and is left out (%s). Run `utm catalog verify`.", uid[:8], error)

    def _load(self) -> dict[str, tuple[int, Row]]:
        with suppress(OSError, ValueError, LookupError, TypeError):
            stored = orjson.loads(self._file.read_bytes())
            if stored["made_for"] == _made_for():
                return dict(stored["runs"])
        return {}

    def _save(self) -> None:
        self._unsaved = 0
        with suppress(OSError, TypeError):  # it is only a cache
            self._file.parent.mkdir(exist_ok=True)
            write_whole(self._file, orjson.dumps({"made_for": _made_for(), "runs": self._known}))


def _made_for() -> list[Any]:
    return [_LAYOUT, time.timezone]


def flat(run: Document) -> Row:
    """One level of names, with `time` in Unix seconds. A user's label never hides one of ours."""
    specimen = dict(run["specimen"])
    labels = specimen.pop("meta", {})
    row = {field: run.get(field) for field in RUN_FIELDS}
    row.update(machine=run["source"], date=datetime.fromtimestamp(run["time"]).date().isoformat())
    row.update(operator=run["operator"] or labels.get("operator"), has_results=bool(run["results"]))
    notes = {"notes": "\n".join(note["text"] for note in run["notes"])} if run["notes"] else {}
    results = {name: result["value"] for name, result in run["results"].items()}
    for more in (specimen, results, notes, labels, run["md"]):
        row |= {key: value for key, value in more.items() if key not in row}
    return row
