"""What a stranger's hook returned is checked at once, while its author can still be named."""

import os
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._curve import Analysis, Curve


def checked_answer(hook: str, answer: Any) -> object:
    if answer is None:
        return None
    if hook == "utm_analyze":
        return _analysis(answer)
    if isinstance(answer, str | bytes | os.PathLike) or not isinstance(answer, Iterable):
        raise TypeError(f"it gave {answer!r:.60}, not a list")
    return list(map(_curve, answer) if hook == "utm_read" else answer)


def _require(kind: Any, wanted: str, *values: object) -> None:
    for value in values:
        if not isinstance(value, kind):
            raise TypeError(f"it gave {value!r:.60}, not {wanted}")


def _analysis(analysis: "Analysis") -> "Analysis":
    from numbers import Real

    from ._curve import Analysis, Result

    _require(Analysis, "an Analysis", analysis)
    _require(dict, "a dict", analysis.results, analysis.tables)
    _require(list | tuple, "a tuple of warnings", analysis.warnings)
    _require(Result, "a Result", *analysis.results.values())
    _require(str, "a name", *analysis.results, *analysis.tables)
    _require(str | None, "text", analysis.standard, analysis.test)
    for result in analysis.results.values():
        _require(Real | None, "a number", result.value, result.uncertainty)
        _require(str, "a unit", result.unit)
        _require(str | None, "text", result.method, result.strain_source, result.reason, result.warning)
    return analysis


def _curve(curve: "Curve") -> "Curve":
    """With its columns as arrays, whatever sequence of numbers they came as."""
    import numpy as np

    from ._curve import Column, Curve
    from ._specimen import Specimen

    _require(Curve, "a Curve", curve)
    _require(Specimen, "a Specimen", curve.specimen)
    _require(list | tuple, "a tuple of lines", curve.warnings, curve.reading)
    _require(str, "text", curve.source, *curve.warnings, *curve.reading)
    _require(str | None, "text", curve.test, curve.standard, curve.end_reason)
    columns: dict[str, Any] = {
        field.name: np.asarray(column, dtype=float)
        for field in fields(curve)
        if field.type == Column | None and (column := getattr(curve, field.name)) is not None
    }
    if not columns or any(column.ndim != 1 for column in columns.values()):
        raise ValueError("a curve needs columns, each a flat row of numbers")
    return replace(curve, **columns)
