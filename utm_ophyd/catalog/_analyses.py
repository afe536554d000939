"""A run's analyses. Each is a record beside the journal, and none is ever rewritten."""

import json
import time
import uuid
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from .._analysing import analysis_record, analyze
from .._analysis_settings import Settings
from .._curve import Analysis, Curve, Table
from .._errors import RefusedError
from .._specimen import Specimen
from ._folder import RunFolder, write_whole
from ._journal import Document
from ._run import StoredRun, summary

FORMAT = 1


def read_analyses(run: RunFolder) -> list[Document]:
    """Oldest first."""
    records = [json.loads(path.read_bytes()) for path in run.analyses()]
    if any(record["format"] > FORMAT for record in records):
        raise RefusedError(f"Run {run.uid[:8]} was analysed by a later version. Upgrade utm-ophyd to read it.")
    return records


def newest_analysis(run: RunFolder) -> Document | None:
    return next(reversed(read_analyses(run)), None)


def read_tables(run: RunFolder) -> dict[str, Table]:
    """Those of the newest analysis."""
    record = newest_analysis(run)
    if not (record and record.get("tables")):
        return {}
    tables = json.loads((run.path / f"tables-{record['uid']}.json").read_bytes())["tables"]
    return {name: {key: np.array(column, float) for key, column in table.items()} for name, table in tables.items()}


def store_first_analysis(run: RunFolder) -> None:
    if run.analyses():
        return
    stored = StoredRun.read(run)
    if not stored.is_a_test:
        return
    curve = stored.curve()
    is_empty = stored.start.get("calibrates") or not len(curve)
    add_analysis(
        run, curve, Analysis({}, curve.standard, curve.warnings, test=curve.test) if is_empty else analyze(curve)
    )


def add_analysis(run: RunFolder, curve: Curve, analysis: Analysis) -> None:
    """Unless it says just what the newest one says. The caller holds the run's lock."""
    content = analysis_record(curve, analysis) | {"asked": {"test": curve.test, "standard": curve.standard}}
    if (newest := newest_analysis(run)) and all(newest.get(key) == value for key, value in content.items()):
        return
    uid = str(uuid.uuid4())
    if analysis.tables:  # apart from the record, which every search reads
        tables = {
            name: {key: np.where(np.isfinite(column), column, None).tolist() for key, column in table.items()}  # type: ignore[call-overload]
            for name, table in analysis.tables.items()
        }
        write_whole(run.path / f"tables-{uid}.json", {"format": FORMAT, "tables": tables})
    number = 1 + max((int(path.stem.partition("-")[2]) for path in run.analyses()), default=0)
    made = max(time.time(), newest["time"] + 0.001 if newest else 0)  # in order, even if the clock was set back
    record = {"format": FORMAT, "uid": uid, "run": run.uid, "time": made, "version": version("utm-ophyd")}
    write_whole(run.path / f"analysis-{number:04}.json", record | content)


def as_last_analysed(curve: Curve, record: Document | None) -> Curve:
    """The same measurements, with the specimen and the choices of that record."""
    if record is None:
        return curve
    settings = Settings().changed(**record.get("settings", {}))
    return replace(curve, specimen=Specimen(**record["specimen"]), settings=settings, **record.get("asked", {}))


def run_summary(start: Document, stop: Document | None, record: Document | None) -> Document:
    """What `--json` prints of a run."""
    more = {key: record[key] for key in ("test", "settings", "tables") if record and record.get(key)}
    return summary(start, stop, record) | more
