"""Asking the reader plugins for a file's curves, and how a run's columns make one."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ._curve import Column, Curve
from ._errors import RefusedError
from ._plugins import plugin_manager

_log = logging.getLogger(__name__)

# A run's primary stream, and the field of a curve that each of its columns fills.
CURVE_FIELDS = {
    "elapsed": "time", "force": "force", "extension": "extension", "strain": "strain", "stress": "stress",
    "gauge_strain": "strain", "gauge_extension": "gauge_extension", "transverse_strain": "transverse_strain",
    "torque": "torque", "twist": "angle", "segment": "segment", "cycle": "cycle",
}  # fmt: skip
# A machine's `stress` and `strain` only restate load and travel with dimensions that the user may yet correct.
MACHINE_COLUMNS = tuple(name for name in CURVE_FIELDS if name not in ("stress", "strain"))
SIMULATED = "The data is from a simulated machine."


def curve_columns(measured: Mapping[str, Column]) -> dict[str, Any]:
    """The fields of a curve, from those columns of a run that were measured."""
    columns = dict(measured)
    if "gauge_strain" in columns and np.isnan(columns["gauge_strain"]).all():
        del columns["gauge_strain"]
    fields: dict[str, Any] = {field: columns[name] for name, field in CURVE_FIELDS.items() if name in columns}
    return fields | ({"strain_source": "crosshead"} if "strain" in columns and "gauge_strain" not in columns else {})


def read_curves(path: Path, columns: Sequence[str] = ()) -> list[Curve]:
    """The curves in a file, from the first reader that knows it. A reader that fails is named and skipped."""
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "is not a file" if path.exists() else "does not exist"
        raise RefusedError(f"{path} {problem}. Give the path of a data file.")
    arguments = {"path": path, "columns": tuple(columns)}
    failures: list[str] = []
    for reader in reversed(plugin_manager().hook.utm_read.get_hookimpls()):
        try:
            curves = _checked(reader.function(*(arguments[name] for name in reader.argnames)))
        except RefusedError as error:
            raise RefusedError(" ".join([str(error), *failures])) from None
        except MemoryError:
            raise RefusedError(f"{path.name} does not fit in memory. Split it, or export fewer rows.") from None
        except Exception as error:
            _log.debug("reader failed", exc_info=True)
            failures.append(
                f"The reader {reader.plugin_name} failed, and was skipped: {type(error).__name__}: {error}."
            )
            continue
        if curves:
            return [replace(curve, warnings=(*curve.warnings, *failures)) for curve in curves] if failures else curves
    advice = "Export it as CSV, or install a reader plugin."
    raise RefusedError(" ".join([f"No reader knows {path.name}.", *failures, advice]))


def _checked(found: Any) -> list[Curve]:
    if not isinstance(found, list | tuple | None):
        raise TypeError(f"it gave a {type(found).__name__}, not a list of curves")
    for curve in found or ():
        columns = [vars(curve).get(field) for field in CURVE_FIELDS.values()]
        if len({len(column) for column in columns if column is not None}) > 1:
            raise ValueError("its columns are not equally long")
    return list(found or ())
