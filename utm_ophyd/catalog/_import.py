"""Another machine's file, stored as ordinary runs beside the file itself."""

import hashlib
import os
import shutil
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np
from filelock import FileLock

from .._curve import Column, Curve
from .._errors import RefusedError
from .._reading import CURVE_FIELDS, SIMULATED, read_curves
from ._catalog import Catalog
from ._checksums import digest as digest_of
from ._folder import Folder, RunFolder
from ._journal import Document, JournalWriter, read_ends
from ._run import IMPORT_FORMAT, IMPORTED

_FACTS = ("strain_source", "compliance_removed", "load_capacity", "lowest_load", "load_accuracy")
_ROWS_PER_LINE = 10_000
_UNITS = {
    "elapsed": "s", "force": "N", "extension": "mm", "stress": "MPa", "gauge_extension": "mm", "torque": "N·m",
    "twist": "deg",
}  # fmt: skip


@dataclass(frozen=True)
class Imported:
    uid: str
    reading: list[str]
    is_new: bool
    differs: bool = False  # the run that was there has another specimen, test or standard than was asked for now


def import_file(
    catalog: Catalog, path: Path, columns: Sequence[str], amend: Callable[[Curve], Curve]
) -> list[Imported]:
    """A run for each of the file's curves, as `amend` changes it. Content that is there already is not stored again."""
    before = path.stat() if path.is_file() else None
    curves = [amend(curve) for curve in read_curves(path, columns)]
    folder = catalog._folder
    try:
        digest = digest_of(path)
        after = path.stat()
        if not before or (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
            raise RefusedError(f"{path.name} is still being written. Import it when its test has ended.")
        with FileLock(folder.root / "import.lock"):
            origin = {
                "format": IMPORT_FORMAT,
                "file": _storable(path.name),
                "sha256": digest,
                "original": _keep_original(folder, path, digest),
                "modified": after.st_mtime,
                "columns": [_storable(text) for text in columns],
            }
            found = [_import_curve(folder, curve, origin | {"curve": place}) for place, curve in enumerate(curves, 1)]
    except OSError as error:
        remedy = "Check the free space and the permissions."
        raise RefusedError(f"Cannot import {path.name} into {folder.root}: {error.strerror}. {remedy}") from None
    del curves  # the analysis reads each run back, and a large one should not be held twice
    catalog._flush()
    return found


def _storable(text: str) -> str:
    """A file's name in another encoding holds lone surrogates."""
    return text.encode(errors="replace").decode()


def _keep_original(folder: Folder, path: Path, digest: str) -> str:
    home = folder.root / "originals" / digest
    if not (kept := next(home.iterdir(), None) if home.is_dir() else None):
        draft, kept = home.with_name(".draft"), home / _storable(path.name).replace("?", "_")
        home.mkdir(parents=True, exist_ok=True)
        try:
            with path.open("rb") as source, draft.open("wb") as copy:
                shutil.copyfileobj(source, copy)
                copy.flush()
                os.fsync(copy.fileno())
            draft.replace(kept)
        finally:
            draft.unlink(missing_ok=True)
    return kept.relative_to(folder.root).as_posix()


def _import_curve(folder: Folder, curve: Curve, origin: Document) -> Imported:
    unused = "gauge_strain" if curve.strain_source == "crosshead" else "strain"
    measured = {
        name: np.ascontiguousarray(values, np.float64)
        for name, field in CURVE_FIELDS.items()
        if name != unused and (values := getattr(curve, field)) is not None
    }
    numbers = hashlib.sha256()
    for name, values in measured.items():
        numbers.update(name.encode())
        numbers.update(values.data)
    origin = origin | {"measured": list(measured), "numbers": numbers.hexdigest()}
    run = _run_named(folder, origin["sha256"], origin["curve"])
    if run.journal.exists():
        stored = read_ends(run.journal)[0]["imported"]
        # Raw data is never rewritten, so a corrected --column needs a run of its own.
        if stored["columns"] != origin["columns"] and stored["numbers"] != origin["numbers"]:
            run = _run_named(folder, origin["sha256"], origin["curve"], origin["numbers"])
    start = _start(run, curve, origin)
    if run.journal.exists():
        stored = read_ends(run.journal)[0]
        differs = any(stored[key] != start[key] for key in ("specimen", "test", "standard"))
        return Imported(run.uid, stored["imported"]["reading"], is_new=False, differs=differs)
    run.path.mkdir(exist_ok=True)
    draft = run.path / ".journal"  # so that an import that is cut short leaves no half of a run
    try:
        draft.unlink(missing_ok=True)
        _write_journal(draft, start, _with_derived(measured, curve), curve)
        run.pending.touch()
        draft.replace(run.journal)
    except BaseException:
        shutil.rmtree(run.path, ignore_errors=True)
        raise
    return Imported(run.uid, list(curve.reading), is_new=True)


def _run_named(folder: Folder, *identity: object) -> RunFolder:
    """The uid follows from the content, so that finding it again takes no search."""
    return folder.run(str(uuid.uuid5(uuid.NAMESPACE_OID, " ".join(map(str, identity)))))


def _start(run: RunFolder, curve: Curve, origin: Document) -> Document:
    return {
        "uid": run.uid,
        "time": time.time(),
        "plan_name": "import",
        "machine": _storable(curve.source),
        "specimen": curve.specimen.to_dict(),
        "test": curve.test,
        "standard": curve.standard,
        "simulated": SIMULATED in curve.warnings,
        "software": {"utm-ophyd": version("utm-ophyd")},
        "warnings": list(curve.warnings),
        "imported": origin | {"reading": list(curve.reading), "facts": {name: getattr(curve, name) for name in _FACTS}},
    }


def _with_derived(measured: dict[str, Column], curve: Curve) -> dict[str, Column]:
    """Stress and nominal strain where the file has none, as a machine's run has them."""
    test = curve.test or ("torsion" if curve.force is None and curve.torque is not None else "tensile")
    load, travel = (curve.torque, curve.angle) if test == "torsion" else (curve.force, curve.extension)
    columns = dict(measured)
    for name, values, scale in (
        ("strain", travel, curve.specimen.strain_per_travel(test)),
        ("stress", load, curve.specimen.stress_per_load(test)),
    ):
        if name not in columns and values is not None and scale:
            columns[name] = values * scale
    return columns


def _write_journal(path: Path, start: Document, columns: dict[str, Column], curve: Curve) -> None:
    count = len(next(iter(columns.values())))
    common = {"source": f"file:{start['imported']['file']}", "shape": []}
    keys = {name: common | {"dtype": "number", "dtype_numpy": "<f8", "units": _UNITS.get(name, "")} for name in columns}
    keys["sequence"] = common | {"dtype": "integer", "dtype_numpy": "<i8", "units": ""}
    journal = JournalWriter(path)

    def write(name: str, /, **document: object) -> None:
        journal.write(name, {"uid": str(uuid.uuid4()), "run_start": start["uid"], "time": time.time(), **document})

    try:
        journal.write("start", start)
        write("descriptor", name="primary", data_keys=keys, configuration={}, object_keys={}, hints={})
        journal.write("columns", ["time", *keys])
        # The file does not say when its test began, so event times count from the import.
        began = start["time"] - (np.fmin.reduce(columns["elapsed"]) if "elapsed" in columns else 0)
        for first in range(0, count, _ROWS_PER_LINE):
            block = {name: values[first : first + _ROWS_PER_LINE] for name, values in columns.items()}
            sequence = np.arange(first, min(first + _ROWS_PER_LINE, count))
            times = np.nan_to_num(began + block.get("elapsed", 0.0 * sequence), nan=start["time"]).round(6)
            journal.write_rows(np.column_stack([times, *block.values(), sequence]))
        ending = {"reason": curve.end_reason or IMPORTED, "lost_samples": curve.lost_samples}
        write("stop", exit_status="success", num_events={"primary": count}, **ending)
    finally:
        journal.close()
