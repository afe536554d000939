"""A run's analyses and notes. Each is a record beside the journal, and none is ever rewritten."""

import json
import time
import uuid
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from .._analysing import analysis_record, analyze
from .._analysis_settings import Settings
from .._curve import Analysis, Curve, Table
from .._errors import RefusedError
from .._specimen import Specimen
from ._folder import RunFolder, write_whole
from ._journal import Document, read_ends
from ._run import StoredRun, summary

FORMAT = 1
_LONGEST_NOTE = 10_000


def read_records(run: RunFolder, kind: str) -> list[Document]:
    """Each "analysis" or each "note", oldest first."""
    return list(map(_read, run.records(kind)))


def _read(path: Path) -> Document:
    try:
        record = dict(json.loads(path.read_bytes()))
        is_later = record["format"] > FORMAT
    except (ValueError, LookupError, TypeError):
        raise RefusedError(f"{path} is damaged. Restore it from a backup, or remove it.") from None
    if is_later:
        raise RefusedError(f"{path} was written by a later version. Upgrade utm-ophyd to read it.")
    return record


def _write(run: RunFolder, kind: str, uid: str, content: Document) -> None:
    """Its name holds the uid, since another computer may be adding a record of the same number."""
    earlier = run.records(kind)
    number = 1 + max((int(path.stem.split("-")[1]) for path in earlier), default=0)
    made = max(time.time(), _read(earlier[-1])["time"] + 0.001 if earlier else 0)  # even if the clock was set back
    record = {"format": FORMAT, "uid": uid, "run": run.uid, "time": made, "version": version("utm-ophyd")}
    write_whole(run.path / f"{kind}-{number:04}-{uid[:8]}.json", record | content)


def add_note(run: RunFolder, text: str, author: str | None) -> None:
    if not 0 < len(str(text).strip()) <= _LONGEST_NOTE:
        raise RefusedError(f"A note has 1 to {_LONGEST_NOTE} characters. Write one, or shorten it.")
    text, name = (str(each or "").strip().encode(errors="replace").decode() for each in (text, author))
    _write(run, "note", str(uuid.uuid4()), {"text": text, "author": name or None})


def newest_analysis(run: RunFolder) -> Document | None:
    return next(map(_read, reversed(run.records("analysis"))), None)


def read_tables(run: RunFolder) -> dict[str, Table]:
    """Those of the newest analysis."""
    record = newest_analysis(run)
    if not (record and record.get("tables")):
        return {}
    tables = _read(run.path / f"tables-{record['uid']}.json")["tables"]
    return {name: {key: np.array(column, float) for key, column in table.items()} for name, table in tables.items()}


def store_first_analysis(run: RunFolder) -> None:
    if run.records("analysis"):
        return
    stored = StoredRun.read(run, for_a_curve=True)
    if not stored.is_a_test:
        return
    curve = stored.curve()
    is_empty = stored.start.get("calibrates") or not len(curve)
    add_analysis(
        run, curve, Analysis({}, curve.standard, curve.warnings, test=curve.test) if is_empty else analyze(curve)
    )


def add_analysis(run: RunFolder, curve: Curve, analysis: Analysis) -> None:
    """Unless it says just what the newest one says."""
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
    _write(run, "analysis", uid, content)


def as_last_analysed(curve: Curve, record: Document | None) -> Curve:
    """The same measurements, with the specimen and the choices of that record."""
    if record is None:
        return curve
    settings = Settings().changed(**record.get("settings", {}))
    return replace(curve, specimen=Specimen(**record["specimen"]), settings=settings, **record.get("asked", {}))


def summary_of(run: RunFolder) -> Document:
    """What `--json` prints of a run."""
    (start, stop), record = read_ends(run.journal), newest_analysis(run)
    notes = [{key: note[key] for key in ("time", "author", "text")} for note in read_records(run, "note")]
    more = {key: record[key] for key in ("test", "settings", "tables") if record and record.get(key)}
    return summary(start, stop, record) | more | {"notes": notes}
