"""A run as a file for other programs."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import RefusedError
from ._run import IMPORTED, StoredRun, end_reason

_COUNTED = ("raw_force", "raw_torque", "segment", "cycle", "sequence")


def export(run: StoredRun, path: Path) -> None:
    import pandas as pd

    if path.suffix.lower() != ".csv":
        raise RefusedError(f"Cannot export to {path.name}: this version writes only .csv.")
    counted = [name for name in _COUNTED if run.is_a_test and name in run.columns]
    table = pd.DataFrame(run.columns).astype({name: int for name in counted if np.isfinite(run.columns[name]).all()})
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerows((f"# {key}", _as_text(value), *unit) for key, value, *unit in _header(run))
            writer.writerow(run.columns)
            table.to_csv(file, header=False, index=False, lineterminator="\n")
    except OSError as error:
        raise RefusedError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def _header(run: StoredRun) -> Iterator[tuple[Any, ...]]:
    stop = run.stop or {}
    details = {
        "format": "utm-ophyd-csv 1",
        **{key: run.start.get(key) for key in ("uid", "machine", "test", "standard")},
        "status": stop.get("exit_status"),
        "end_reason": None if end_reason(run.stop) == IMPORTED else end_reason(run.stop),
        "samples": len(next(iter(run.columns.values()), ())),
        "lost_samples": stop.get("lost_samples"),
        "simulated": run.start.get("simulated"),
        "compliance_removed": run.curve().compliance_removed if run.is_a_test else None,
        "measured": " ".join(run.origin.get("measured", ())) or None,
        **{f"warning:{number}": warning for number, warning in enumerate(run.warnings, 1)},
    }
    yield from ((key, value) for key, value in details.items() if value is not None)
    yield from ((f"unit:{column}", unit) for column, unit in run.units.items() if unit)
    for key, value in run.start["specimen"].items() if run.is_a_test else ():
        if key == "meta":
            yield from ((f"meta:{_as_text(label)}", text) for label, text in value.items())
        else:
            yield (key, value) if isinstance(value, str) else (key, value, "mm²" if key == "area" else "mm")


def _as_text(value: Any) -> Any:
    """Users' text stays text in a spreadsheet, and stays on its line."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = " ".join(value.splitlines())
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
