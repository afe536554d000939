"""The catalog as users see it."""

from __future__ import annotations

import logging
import operator
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from filelock import Timeout

from .._analysing import analyze, with_choices
from .._at_exit import close_at_exit, forget
from .._calibration import Calibration
from .._curve import Analysis, Curve, Result
from .._errors import RefusedError
from .._specimen import Specimen
from .._statistics import batch_statistics
from ._analyses import add_analysis, as_last_analysed, newest_analysis, read_analyses, read_tables, run_summary
from ._folder import Folder, RunFolder, default_location
from ._index import Index
from ._journal import Document
from ._run import StoredRun
from ._where import compare, parse_condition
from ._writer import Writer, recover

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)
_RUN_FIELDS = ("uid", "time", "machine", "plan", "test", "standard", "status", "end_reason", "simulated")
_COUNT_FIELDS = ("samples", "lost_samples")
_SPECIMEN_FIELDS = tuple(field.name for field in fields(Specimen) if field.name != "meta")
# So that a condition on one of these finds nothing, and is not refused, before any run has it.
_USUAL_RESULTS = (
    "max_force",
    "tensile_strength",
    "modulus",
    "yield_strength",
    "proof_strength",
    "strain_at_break",
)


def open_catalog(location: str | Path | None = None) -> Catalog:
    """Open the catalog in a folder: by default `$UTM_CATALOG`, else one in the user's data directory.

    It is created if need be, and runs that were interrupted are recovered.
    """
    catalog = Catalog(location)
    catalog._open_index()
    return catalog


class Catalog:
    """Runs are named by uid, by the start of a uid, or by a negative number: -1 is the last."""

    def __init__(self, location: str | Path | None = None) -> None:
        """Unlike `open_catalog`, this leaves Tiled's seconds of start-up, and recovery, until they are needed."""
        self._folder = Folder(location or default_location())
        self._index: Index | None = None
        self._writer: Writer | None = None
        self._is_closed = False

    def __repr__(self) -> str:
        return f"<Catalog in {self.path}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __len__(self) -> int:
        return sum(run.journal.exists() for run in self._folder.listed("runs"))

    def __getitem__(self, run: str | int) -> Any:
        """The run as Tiled's `BlueskyRun`."""
        return self.tiled[self._locate(run).uid].v3

    @property
    def path(self) -> Path:
        return self._folder.root

    @property
    def tiled(self) -> Any:
        """The Tiled client of the runs."""
        self._flush()
        return self._open_index().runs.v3

    @property
    def broker(self) -> Any:
        """The runs as databroker's `Broker` sees them."""
        from databroker import Broker

        return Broker(self.tiled)

    @property
    def writer(self) -> Writer:
        """A RunEngine callback that stores runs here."""
        self._writer = self._writer or Writer(self._folder, self._open_index)
        return self._writer

    def results(self, run: str | int = -1) -> dict[str, Result]:
        """The newest analysis of a run."""
        return {name: Result(**result) for name, result in self.summary(run)["results"].items()}

    def summary(self, run: str | int = -1) -> Document:
        """How a run ended, its warnings and its results: what `--json` prints."""
        folder = self._locate(run)
        stored = StoredRun.read(folder, samples=False)
        return run_summary(stored.start, stored.stop, newest_analysis(folder))

    def curve(self, run: str | int = -1) -> Curve:
        """A test's measurements, as analyses take them, with the specimen and the choices of its newest analysis."""
        folder = self._locate(run)
        return as_last_analysed(StoredRun.read(folder).curve(), newest_analysis(folder))

    def tables(self, run: str | int = -1) -> dict[str, pd.DataFrame]:
        """Those of the newest analysis, such as "cycles", "true_curve" or "prony"."""
        import pandas as pd

        return {name: pd.DataFrame(table) for name, table in read_tables(self._locate(run)).items()}

    def analyses(self, run: str | int = -1) -> list[Document]:
        """The record of every analysis of a run, oldest first."""
        return read_analyses(self._locate(run))

    def reanalyze(
        self, run: str | int = -1, *, specimen: dict[str, Any] | None = None, reset: bool = False, **choices: Any
    ) -> dict[str, Result]:
        """Add an analysis and keep the old ones: `reanalyze(standard="iso527", specimen={"thickness": 3.1})`.

        `choices` are `standard`, `test` and the settings of `utm analyze`. What is not given stays as in the newest
        analysis, or with `reset` as the run was recorded.
        """

        def amend(curve: Curve) -> Curve:
            return with_choices(replace(curve, specimen=curve.specimen.replace(**specimen or {})), **choices)

        return self._reanalyze(run, amend, reset=reset)[1].results

    def statistics(self, runs: Iterable[str | int]) -> list[Document]:
        """Of these runs' newest results: one entry for each kind of test, standard and material."""
        return batch_statistics(map(self.summary, runs))

    def find(self, where: str | None = None, **equal: Any) -> pd.DataFrame:
        """One row for each run, oldest first: `find(material="PLA", where="tensile_strength > 50")`."""
        import pandas as pd

        rows = [_flat(run) for run in self._summaries(where, equal)]
        table = pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(_RUN_FIELDS))
        return table.assign(time=pd.to_datetime(table["time"]))

    def close(self) -> None:
        """Finish storing, and let go of the folder."""
        if not self._is_closed:
            self._is_closed = True
            forget(self.close)
            if self._writer:
                self._writer.close()
            if self._index:
                self._index.release()

    def _reanalyze(self, run: str | int, amend: Callable[[Curve], Curve], *, reset: bool) -> tuple[Curve, Analysis]:
        folder = self._locate(run)
        index = self._open_index()  # first, as its recovery takes the run's lock
        try:
            with folder.lock():
                stored = StoredRun.read(folder)
                if stored.start.get("calibrates"):
                    raise RefusedError(f"Run {folder.uid[:8]} is a calibration, not a specimen's test.")
                curve = amend(as_last_analysed(stored.curve(), None if reset else newest_analysis(folder)))
                analysis = analyze(curve)
                was_pending = folder.pending.exists()
                folder.pending.touch()  # so that the next opening indexes the record, should this be cut short
                add_analysis(folder, curve, analysis)
                index.add_analyses(folder)
                if not was_pending:
                    folder.pending.unlink()
        except Timeout:
            raise RefusedError(
                f"Run {folder.uid[:8]} is being recorded or analysed. Try again when it is done."
            ) from None
        except OSError as error:
            raise RefusedError(
                f"Cannot store an analysis in {folder.path}: {error.strerror}. Check the disk."
            ) from None
        return curve, analysis

    def _open_index(self) -> Index:
        if self._index is None:
            try:
                self._index = Index.shared(self._folder)
            except OSError as error:
                raise RefusedError(f"Cannot open the catalog in {self.path}: {error}. Check its permissions.") from None
            close_at_exit(self.close)
            recover(self._folder, self._index)
        return self._index

    def _summaries(self, where: str | None, equal: dict[str, Any]) -> list[Document]:
        self._flush()
        analyses = sorted(
            (node.metadata_copy()[0] for node in self._open_index().analyses.values()), key=lambda a: a["time"]
        )
        newest = {analysis["run"]: analysis for analysis in analyses}
        documents = [run.metadata_copy()[0] for run in self.tiled.values()]
        runs = [run_summary(run["start"], run.get("stop"), newest.get(run["start"]["uid"])) for run in documents]
        runs.sort(key=lambda run: run["time"])
        rows = list(map(_flat, runs))
        known = dict.fromkeys((*_RUN_FIELDS, *_COUNT_FIELDS, *_SPECIMEN_FIELDS, *_USUAL_RESULTS))
        known.update((field, None) for row in rows for field in row)
        matches = parse_condition(where, known) if where else lambda row: True
        return [
            run
            for run, row in zip(runs, rows, strict=True)
            if matches(row) and all(compare(operator.eq, row.get(key), value) for key, value in equal.items())
        ]

    def _calibrations(self) -> list[Calibration]:
        found = []
        for run in self._folder.listed("calibrations"):
            try:
                events = StoredRun.read(run, samples=False).events.get("calibration", ())
                found += [Calibration.model_validate_json(event["calibration"]) for event in events]
            except (OSError, ValueError) as error:
                _log.warning("The calibration in run %s cannot be read, and is not used: %s", run.uid[:8], error)
        return found

    def _stored(self, run: str | int) -> StoredRun:
        return StoredRun.read(self._locate(run))

    def _flush(self) -> None:
        if self._is_closed:
            raise RefusedError(f"This catalog is closed. Open it again with open_catalog({str(self.path)!r}).")
        if self._writer:
            self._writer.flush()

    def _locate(self, run: str | int) -> RunFolder:
        self._flush()
        name = str(run).strip()
        if name == "last" or (name.startswith("-") and name[1:].isdecimal()):
            back = 1 if name == "last" else int(name[1:])
            if not 0 < back <= len(self.tiled):
                raise RefusedError(f"There is no run {name}: the catalog in {self.path} holds {len(self.tiled)}.")
            return self._folder.run(self.tiled.sort(("start.time", -1)).keys()[back - 1])
        if (folder := self._folder.run(name)).journal.exists():
            return folder
        matches = [each for each in self._folder.listed("runs") if each.uid.startswith(name)]
        if len(matches) != 1:
            problem = "Several runs start with" if matches else "No run starts with"
            raise RefusedError(f"{problem} {name!r} in {self.path}. See `utm runs`.")
        return matches[0]


def _flat(run: Document) -> dict[str, Any]:
    """One level of names. A user's label never hides one of ours."""
    specimen = dict(run["specimen"])
    labels = specimen.pop("meta", {})
    row = {field: run.get(field) for field in (*_RUN_FIELDS, *_COUNT_FIELDS)}
    row.update(machine=run["source"], time=datetime.fromtimestamp(run["time"]).isoformat(" ", "seconds"))
    for more in (specimen, {name: result["value"] for name, result in run["results"].items()}, labels):
        row |= {key: value for key, value in more.items() if key not in row}
    return row
