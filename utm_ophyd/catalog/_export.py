"""A run as a file for other programs."""

import csv
import json
import uuid
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._curve import Column
from .._errors import RefusedError
from .._specimen import Specimen
from ._analyses import newest_analysis, read_tables, summary_of
from ._folder import RunFolder
from ._journal import Document, JournalReader
from ._run import IMPORTED, StoredRun

_COUNTED = ("raw_force", "raw_torque", "segment", "cycle", "sequence")
_ROWS_PER_SHEET = 1_048_575
_RESULT_KEYS = ("value", "unit", "uncertainty", "strain_source", "method", "reason", "warning")


class Samples(NamedTuple):
    specimen: Document
    columns: dict[str, Column]
    units: dict[str, str]


def samples_of(run: StoredRun, analysis: Document | None) -> Samples:
    """The primary stream, with the camera's strain, and with stress and strain by the newest dimensions."""
    columns, units = dict(run.columns), dict(run.units)
    if not run.is_a_test:
        return Samples({}, columns, units)
    curve, specimen = run.curve(), (analysis or run.start)["specimen"]
    if specimen != run.start["specimen"]:
        for name, source, per_unit in _derived(run, Specimen(**specimen)):
            if name not in run.origin.get("measured", ()) and source in columns:
                columns[name], units[name] = columns[source] * (per_unit or np.nan), "MPa" * name.endswith("stress")
    if curve.strain_source == "camera" and not run.origin:
        for name in ("strain", "transverse_strain"):
            if (values := getattr(curve, name)) is not None:
                columns[f"camera_{name}"], units[f"camera_{name}"] = values, ""
    for name in _COUNTED:
        if name in columns and np.isfinite(columns[name]).all():
            columns[name] = columns[name].astype(int)
    return Samples(specimen, columns, units)


def _derived(run: StoredRun, specimen: Specimen) -> Iterator[tuple[str, str, float | None]]:
    """Each column that rests on the dimensions, what it is made from, and the factor."""
    test = run.start.get("test") or "tensile"
    leads_in_torsion = "axial_stress" in run.columns or ("torque" in run.columns and "force" not in run.columns)
    leads_in_torsion |= test == "torsion"
    twisting, pulling = ("torque", "twist", "torsion"), ("force", "extension", "tensile" if test == "torsion" else test)
    axes = {"": twisting if leads_in_torsion else pulling, "axial_": pulling, "shear_": twisting}
    for prefix, (load, travel, loading) in axes.items():
        if not prefix or f"{prefix}stress" in run.columns:
            yield f"{prefix}stress", load, specimen.stress_per_load(loading)
            yield f"{prefix}strain", travel, specimen.strain_per_travel(loading)


class _Export:
    def __init__(self, folder: RunFolder) -> None:
        self._folder, self._run, self._summary = folder, StoredRun.read(folder), summary_of(folder)
        analysis = newest_analysis(folder)
        self._specimen, self._columns, self._units = samples_of(self._run, analysis)
        self._asked = analysis["asked"] if analysis else self._run.start  # not what was guessed, with a warning

    def csv(self, path: Path) -> None:
        import pandas as pd

        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerows((f"# {_on_one_line(key)}", _as_text(value), *unit) for key, value, *unit in self._header())
            writer.writerow(map(_as_text, self._columns))
            pd.DataFrame(self._columns, copy=False).to_csv(file, header=False, index=False, lineterminator="\n")

    def xlsx(self, path: Path) -> None:
        import xlsxwriter

        as_text = {"strings_to_formulas": False, "strings_to_urls": False}
        with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True, **as_text}) as book:
            bold = book.add_format({"bold": True})

            def add(name: str, headings: list[str], rows: Any, width: int = 16) -> None:
                sheet = book.add_worksheet(name)
                sheet.freeze_panes(1, 0)
                sheet.set_column(0, len(headings), width)
                for column, heading in enumerate(headings):
                    sheet.write_string(0, column, heading, bold)
                for number, row in enumerate(rows, 1):
                    for column, value in enumerate(row):
                        if isinstance(value, str):  # by name: the general `write` takes "{=1}" for a formula
                            sheet.write_string(number, column, value)
                        elif value is not None and value - value == 0:  # a missing reading is an empty cell
                            sheet.write(number, column, value)

            headings = [f"{name} ({unit})" if (unit := self._units[name]) else name for name in self._columns]
            for page, first in enumerate(range(0, self._count or 1, _ROWS_PER_SHEET), 1):
                parts = (values[first : first + _ROWS_PER_SHEET].tolist() for values in self._columns.values())
                add("samples" if page == 1 else f"samples {page}", headings, zip(*parts, strict=True))
            add("about", ["key", "value", "unit"], self._header(), width=28)
            results = self._summary["results"].items()
            add(
                "results",
                ["result", *_RESULT_KEYS],
                ([name, *map(each.get, _RESULT_KEYS)] for name, each in results),
                24,
            )

    def parquet(self, path: Path) -> None:
        import pyarrow
        import pyarrow.parquet

        fields = [
            pyarrow.field(name, pyarrow.from_numpy_dtype(values.dtype), metadata={"unit": self._units[name]})
            for name, values in self._columns.items()
        ]
        schema = pyarrow.schema(fields, metadata={"utm": json.dumps(self._about)})
        pyarrow.parquet.write_table(pyarrow.table(self._columns, schema=schema), path)

    def h5(self, path: Path) -> None:
        import h5py

        with h5py.File(path, "w", track_order=True) as file:
            file.attrs["utm"] = json.dumps(self._about)
            for key, value, *_ in self._header():
                file.attrs[key.replace("\0", " ")] = value.replace("\0", " ") if isinstance(value, str) else value
            primary = file.create_group("primary", track_order=True)
            for name, values in self._columns.items():
                primary.create_dataset(name, data=values).attrs["units"] = self._units[name]
            for name, table in read_tables(self._folder).items():
                for heading, values in table.items():
                    file[f"tables/{name}/{heading.replace('/', ' per ')}"] = values

    @property
    def _count(self) -> int:
        return len(next(iter(self._columns.values()), ()))

    @property
    def _about(self) -> Document:
        return {"format": 1, **self._summary, "units": self._units, "start": self._run.start}

    def _header(self) -> Iterator[tuple[Any, ...]]:
        run, summary = self._run, self._summary
        details = {
            "format": "utm-ophyd-csv 1",
            "uid": summary["uid"],
            "started": datetime.fromtimestamp(summary["time"]).astimezone().isoformat(timespec="seconds"),
            "machine": summary["source"],
            **{key: self._asked.get(key) for key in ("test", "standard")},
            **{key: summary[key] for key in ("operator", "status")},
            "end_reason": None if summary["end_reason"] == IMPORTED else summary["end_reason"],
            "samples": self._count,
            **{key: summary[key] for key in ("lost_samples", "simulated")},
            "compliance_removed": run.curve().compliance_removed if run.is_a_test else None,
            "measured": " ".join(run.origin.get("measured", ())) or None,
            **{f"warning:{number}": warning for number, warning in enumerate(run.warnings, 1)},
            **{f"note:{number}": note["text"] for number, note in enumerate(summary["notes"], 1)},
            **{f"md:{key}": value for key, value in summary["md"].items()},
        }
        yield from ((key, value) for key, value in details.items() if value is not None)
        yield from ((f"unit:{column}", unit) for column, unit in self._units.items() if unit)
        for key, value in self._specimen.items():
            if key == "meta":
                yield from ((f"meta:{label}", text) for label, text in value.items())
            else:
                yield (key, value) if isinstance(value, str) else (key, value, "mm²" if key == "area" else "mm")


def documents(run: RunFolder) -> Iterator[tuple[str, Document]]:
    """As a RunEngine would have emitted them, with the primary stream's rows as event pages."""
    names: list[str] = []
    descriptor: Document = {}
    count = 0
    for name, content in JournalReader(run.journal).entries():
        descriptor = content if name == "descriptor" and content["name"] == "primary" else descriptor
        if name == "columns":
            names = content[1:]
        elif name == "rows":
            times, *columns = (
                [np.nan if value is None else value for value in each] for each in zip(*content, strict=True)
            )
            numbers = range(count + 1, (count := count + len(times)) + 1)
            yield "event_page", {
                "descriptor": descriptor["uid"],
                "uid": [str(uuid.uuid5(uuid.NAMESPACE_OID, f"{run.uid} {number}")) for number in numbers],
                "seq_num": list(numbers),
                "time": times,
                "data": dict(zip(names, columns, strict=True)),
                "timestamps": dict.fromkeys(names, times),
                "filled": {},
            }  # fmt: skip
        else:
            yield name, content


def _jsonl(run: RunFolder, path: Path) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"{json.dumps(entry)}\n" for entry in documents(run))


_WRITERS: dict[str, Callable[[RunFolder, Path], None]] = {
    ".csv": lambda run, path: _Export(run).csv(path),
    ".xlsx": lambda run, path: _Export(run).xlsx(path),
    ".parquet": lambda run, path: _Export(run).parquet(path),
    ".h5": lambda run, path: _Export(run).h5(path),
    ".jsonl": _jsonl,
}
FORMATS = tuple(_WRITERS)


def export(run: RunFolder, path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise RefusedError(f"Cannot export to {path.name}. End the name with {', '.join(FORMATS)}.")
    if path.resolve().is_relative_to(run.path.parent):
        raise RefusedError(f"{path} is among the catalog's own files. Choose another place.")
    draft = path.with_name(f".{path.name}.draft")  # so that a failure spares an earlier file
    try:
        draft.touch()
        try:
            _WRITERS[path.suffix.lower()](run, draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise RefusedError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None


def _on_one_line(text: str) -> str:
    return " ".join(text.splitlines())


def _as_text(value: Any) -> Any:
    """Users' text stays text in a spreadsheet, and stays on its line."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = _on_one_line(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
