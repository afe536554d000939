"""Asking the analysis plugins for a curve's results."""

import logging
import math
from dataclasses import replace
from typing import Any

from ._curve import Analysis, Curve, Result
from ._plugins import plugin_manager

_log = logging.getLogger(__name__)


def analyze(curve: Curve) -> Analysis:
    """Every plugin's results for `curve`. Never raises for a plugin's sake."""
    results: dict[str, Result] = {}
    warnings = list(curve.warnings)
    standard = curve.standard
    if curve.lost_samples:
        warnings.append(f"{curve.lost_samples} samples were lost between the board and the computer.")
    for implementation in reversed(plugin_manager().hook.utm_analyze.get_hookimpls()):
        try:
            found: Any = implementation.function(*[curve][: len(implementation.argnames)])
            if found is not None:
                results |= {name: _storable(r) for name, r in found.results.items() if name not in results}
                warnings.extend(map(str, found.warnings))
                standard = standard or found.standard
        except Exception as error:
            _log.debug("analysis failed", exc_info=True)
            warnings.append(f"The analysis {implementation.plugin_name} failed: {type(error).__name__}: {error}")
    return Analysis(results, standard, tuple(dict.fromkeys(warnings)))


def _storable(result: Result) -> Result:
    if result.value is None:
        return result
    if math.isfinite(result.value):
        return replace(result, value=float(result.value))
    return replace(result, value=None, reason=result.reason or "The calculation gave no finite number.")
