"""The catalog as users see it."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from .._analysing import analyze, with_choices
from .._at_exit import close_at_exit, forget
from .._curve import Analysis, Curve, Result
from .._errors import RefusedError
from .._statistics import batch_statistics
from .._workers import spread
from ._analyses import add_analysis, add_note, as_last_analysed, newest_analysis, read_records, read_tables, summary_of
from ._folder import RunFolder, default_location, write_whole
from ._history import history
from ._homes import home_at
from ._journal import Document
from ._rows import RUN_FIELDS, Row
from ._run import StoredRun
from ._settling import recover
from ._where import select
from ._writer import Writer

if TYPE_CHECKING:
    import pandas as pd

    from .._calibration import Calibration

_log = logging.getLogger(__name__)
_WORTH_PROCESSES = 8  # runs; for fewer, starting them takes longer than the work
_INDEXED_WITHIN = 20.0  # s
_Date = str | date | None


def open_catalog(location: str | Path | None = None) -> Catalog:
    """Open the catalog in a folder, or at the address of `utm serve`. By default `$UTM_CATALOG`, else your own.

    A folder is created if need be, and runs that were interrupted are recovered.
    """
    catalog = Catalog(location)
    catalog._flush()
    return catalog


class Catalog:
    """Runs are named by uid, by the start of a uid, or by a negative number: -1 is the last.

    Where several runs are asked for, a table from `find` will do.
    """

    def __init__(self, location: str | Path | None = None) -> None:
        self._home = home_at(location or default_location())
        self._folder = self._home.folder
        self._writer: Writer | None = None
        self._unrecoverable: set[str] = set()
        self._is_closed = False
        close_at_exit(self.close)

    def __repr__(self) -> str:
        return f"<Catalog at {self._home.name}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self._rows())

    def __getitem__(self, run: str | int) -> Any:
        """The run as Tiled's `BlueskyRun`. One that has only just begun is waited for."""
        uid = self._uid(run)
        deadline = time.monotonic() + _INDEXED_WITHIN
        while True:
            is_over, is_late = self._folder.run(uid).checksums.exists(), time.monotonic() > deadline
            with suppress(KeyError):
                found = self._home.tiled()[uid].v3
                if "stop" in found.metadata or (not is_over and (is_late or len(found["primary"]))):
                    return found
            if is_over or is_late:
                raise RefusedError(f"Run {uid[:8]} is not wholly in Tiled yet. Try again, or read it with `curve`.")
            time.sleep(0.2)

    @property
    def path(self) -> Path:
        """The folder. For a server, the one in which this computer keeps its own runs and its copies."""
        return self._folder.root

    @property
    def tiled(self) -> Any:
        """The Tiled client of the runs."""
        self._flush()
        return self._home.tiled()

    @property
    def broker(self) -> Any:
        """The runs as databroker's `Broker` sees them."""
        from databroker import Broker

        return Broker(self.tiled)

    @property
    def writer(self) -> Writer:
        """A RunEngine callback that stores runs here."""
        self._writer = self._writer or Writer(self._folder, self._home.follow)
        return self._writer

    def results(self, run: str | int = -1) -> dict[str, Result]:
        """The newest analysis of a run."""
        results = {name: Result(**result) for name, result in self.summary(run)["results"].items()}
        return {
            name: replace(each, samples=each.samples and (each.samples[0], each.samples[1]))
            for name, each in results.items()
        }

    def summary(self, run: str | int = -1) -> Document:
        """How a run ended, its warnings and its results: what `--json` prints."""
        return summary_of(self._locate(run))

    def curve(self, run: str | int = -1) -> Curve:
        """A test's measurements, as analyses take them, with the specimen and the choices of its newest analysis."""
        folder = self._locate(run)
        return as_last_analysed(StoredRun.read(folder, for_a_curve=True).curve(), newest_analysis(folder))

    def curves(self, runs: Iterable[str | int] | pd.DataFrame) -> pd.DataFrame:
        """The samples of many tests in one long table, with their `uid` and `name`, and any corrected dimensions."""
        import pandas as pd

        from ._export import samples_of

        tables = []
        for folder in map(self._locate, _named(runs)):
            specimen, columns, _ = samples_of(StoredRun.read(folder), newest_analysis(folder))
            tables.append(pd.DataFrame({"uid": folder.uid, "name": specimen.get("name"), **columns}))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["uid", "name"])

    def tables(self, run: str | int = -1) -> dict[str, pd.DataFrame]:
        """Those of the newest analysis, such as "cycles", "true_curve" or "prony"."""
        import pandas as pd

        return {name: pd.DataFrame(table) for name, table in read_tables(self._locate(run)).items()}

    def analyses(self, run: str | int = -1) -> list[Document]:
        """The record of every analysis of a run, oldest first."""
        return read_records(self._locate(run), "analysis")

    def note(self, run: str | int, text: str, *, author: str | None = None) -> None:
        """Add a remark to a run. None is ever changed or removed."""
        folder = self._locate(run)
        self._add(folder, lambda: add_note(folder, text, author))

    def history(self, run: str | int = -1) -> list[Document]:
        """The recording, and each later note, correction and analysis: its `time`, `kind`, `text` and `changes`."""
        return history(self._locate(run))

    def reanalyze(
        self, run: str | int = -1, *, specimen: dict[str, Any] | None = None, reset: bool = False, **choices: Any
    ) -> dict[str, Result]:
        """Add an analysis and keep the old ones: `reanalyze(standard="iso527", specimen={"thickness": 3.1})`.

        `choices` are `standard`, `test` and the settings of `utm analyze`. What is not given stays as in the newest
        analysis, or with `reset` as the run was recorded.
        """
        (results,) = self.reanalyze_many([run], specimen=specimen, reset=reset, **choices).values()
        return results

    def reanalyze_many(
        self,
        runs: Iterable[str | int] | pd.DataFrame,
        *,
        scheduler: str | None = None,
        specimen: dict[str, Any] | None = None,
        reset: bool = False,
        **choices: Any,
    ) -> dict[str, dict[str, Result]]:
        """The same for many runs, by uid: in local processes, or on the Dask cluster at the address `scheduler`."""

        def amend(curve: Curve) -> Curve:
            return with_choices(replace(curve, specimen=curve.specimen.replace(**specimen or {})), **choices)

        uids = list(map(self._uid, _named(runs)))
        curves = (self._amended(uid, amend, reset=reset) for uid in uids)
        return {curve.source: found.results for curve, found in self._analyze(curves, len(uids), scheduler)}

    def statistics(self, runs: Iterable[str | int] | pd.DataFrame) -> list[Document]:
        """Of these runs' newest results: one entry for each kind of test, standard and material."""
        return batch_statistics(map(self.summary, _named(runs)))

    def find(self, where: str | None = None, *, since: _Date = None, until: _Date = None, **equal: Any) -> pd.DataFrame:
        """One row for each run, oldest first: `find(material="PLA", where="tensile_strength > 50")`.

        A list in `equal` means any of its values. `since` and `until` are local dates or times, and both are included.
        """
        import pandas as pd

        rows = select(self._rows(), where, equal, since, until)
        table = pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(RUN_FIELDS))
        return table.assign(time=pd.to_datetime([datetime.fromtimestamp(int(row["time"])) for row in rows]))

    def close(self) -> None:
        """Finish storing, and let go of the folder."""
        if not self._is_closed:
            self._is_closed = True
            forget(self.close)
            if self._writer:
                self._writer.close()
            self._home.close()

    def _amended(self, run: str | int, amend: Callable[[Curve], Curve], *, reset: bool) -> Curve:
        folder = self._locate(run)
        stored = StoredRun.read(folder, for_a_curve=True)
        if stored.stop is None:
            raise RefusedError(f"Run {folder.uid[:8]} is being recorded. Try again when it is done.")
        if stored.start.get("calibrates"):
            raise RefusedError(f"Run {folder.uid[:8]} is a calibration, not a specimen's test.")
        return amend(as_last_analysed(stored.curve(), None if reset else newest_analysis(folder)))

    def _analyze(self, curves: Iterable[Curve], count: int, scheduler: str | None) -> Iterator[tuple[Curve, Analysis]]:
        for curve, analysis in spread(analyze, curves, scheduler, is_worth_it=count >= _WORTH_PROCESSES):
            folder = self._folder.run(curve.source)
            self._add(folder, lambda: add_analysis(folder, curve, analysis))  # noqa: B023 - called at once
            yield curve, analysis

    def _add(self, run: RunFolder, store: Callable[[], None]) -> None:
        try:
            store()
            run.announce()
        except OSError as error:
            raise RefusedError(f"Cannot store a record in {run.path}: {error.strerror}. Check the disk.") from None
        self._home.publish()

    def _rows(self) -> list[Row]:
        self._flush()
        return self._home.rows()

    def _calibrations(self) -> list[Calibration]:
        from .._calibration import Calibration

        found = []
        for run in self._folder.listed("calibrations"):
            try:
                events = StoredRun.read(run, samples=False).events.get("calibration", ())
                found += [Calibration.model_validate_json(event["calibration"]) for event in events]
            except (OSError, ValueError) as error:
                _log.warning("The calibration in run %s cannot be read, and is not used: %s", run.uid[:8], error)
        return found

    def _keep_camera_calibration(self, calibration: Document) -> None:
        (self.path / "cameras").mkdir(exist_ok=True)
        write_whole(self.path / "cameras" / f"{time.time_ns():020d}.json", calibration)

    def _stored(self, run: str | int) -> StoredRun:
        return StoredRun.read(self._locate(run))

    def _flush(self) -> None:
        if self._is_closed:
            raise RefusedError(f"This catalog is closed. Open it again with open_catalog({self._home.name!r}).")
        if self._writer:
            self._writer.flush()
        recover(self._folder, self._unrecoverable)

    def _locate(self, run: str | int, *, frames: bool = False) -> RunFolder:
        folder = self._folder.run(self._uid(run))
        self._home.fetch(folder, frames=frames)
        return folder

    def _uid(self, run: str | int) -> str:
        self._flush()
        name = str(run).strip()
        if name == "last" or (name.startswith("-") and name[1:].isdecimal()):
            back, rows = 1 if name == "last" else int(name[1:]), self._home.rows()
            if not 0 < back <= len(rows):
                raise RefusedError(f"There is no run {name}: the catalog at {self._home.name} holds {len(rows)}.")
            return str(rows[-back]["uid"])
        if self._folder.run(name).journal.exists():
            return name
        matches = [str(row["uid"]) for row in self._home.rows() if row["uid"].startswith(name)]
        if len(matches) != 1:
            problem = "Several runs start with" if matches else "No run starts with"
            raise RefusedError(f"{problem} {name!r} at {self._home.name}. See `utm runs`.")
        return matches[0]


def _named(runs: Any) -> list[str | int]:
    return [runs] if isinstance(runs, str | int) else list(runs["uid"] if hasattr(runs, "columns") else runs)
