"""Asking the analysis plugins for a curve's results."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ._curve import STANDARD_TESTS, TEST_KINDS, Analysis, Curve, Result, Table
from ._errors import RefusedError, choose
from ._plugins import plugin_manager

_log = logging.getLogger(__name__)


def analyze(curve: Curve) -> Analysis:
    """Every plugin's results for `curve`. Never raises for a plugin's sake."""
    results: dict[str, Result] = {}
    tables: dict[str, Table] = {}
    warnings = list(curve.warnings)
    standard, test = curve.standard, curve.test
    if curve.lost_samples:
        warnings.append(f"{curve.lost_samples} samples were lost between the board and the computer.")
    for implementation in reversed(plugin_manager().hook.utm_analyze.get_hookimpls()):
        try:
            found: Any = implementation.function(*[curve][: len(implementation.argnames)])
            if found is not None:
                results |= {name: _storable(r) for name, r in found.results.items() if name not in results}
                warnings.extend(map(str, found.warnings))
                tables |= {name: _checked(table) for name, table in found.tables.items() if name not in tables}
                standard, test = standard or found.standard, test or found.test
        except Exception as error:
            _log.debug("analysis failed", exc_info=True)
            warnings.append(f"The analysis {implementation.plugin_name} failed: {type(error).__name__}: {error}")
    return Analysis(results, standard, tuple(dict.fromkeys(warnings)), tables, test)


def with_choices(curve: Curve, *, standard: str | None = None, test: str | None = None, **settings: Any) -> Curve:
    """`curve` with what a user typed. A new standard or kind of test replaces the other, if the two do not agree."""
    standard = standard and choose("standard", standard, STANDARD_TESTS)
    test = test and choose("test", test, TEST_KINDS)
    if standard and test and STANDARD_TESTS[standard] != test:
        raise RefusedError(f"{standard} is for {STANDARD_TESTS[standard]} tests, not {test}. Leave one of them out.")
    if standard:
        curve = replace(curve, standard=standard, test=STANDARD_TESTS[standard])
    elif test:
        curve = replace(
            curve, test=test, standard=curve.standard if STANDARD_TESTS.get(curve.standard or "") == test else None
        )
    return replace(curve, settings=curve.settings.changed(**settings))


def analysis_record(curve: Curve, analysis: Analysis) -> dict[str, Any]:
    """The form that is stored, and printed by `--json`. Of a table it has only the number of rows."""
    return {
        "specimen": curve.specimen.to_dict(),
        "test": analysis.test,
        "standard": analysis.standard,
        "settings": curve.settings.to_dict(),
        "warnings": list(analysis.warnings),
        "results": {name: result.to_dict() for name, result in analysis.results.items()},
        "tables": {name: len(next(iter(table.values()), ())) for name, table in analysis.tables.items()},
    }


def _checked(table: Table) -> Table:
    columns = {str(heading): np.asarray(column, dtype=float).ravel() for heading, column in table.items()}
    if len({len(column) for column in columns.values()}) > 1:
        raise ValueError("the columns of a table differ in length")
    return columns


def _storable(result: Result) -> Result:
    if result.value is None:
        return result
    if math.isfinite(result.value):
        spread = result.uncertainty
        spread = float(spread) if spread is not None and math.isfinite(spread) else None
        return replace(result, value=float(result.value), uncertainty=spread)
    return replace(
        result, value=None, uncertainty=None, reason=result.reason or "The calculation gave no finite number."
    )
