"""Loading plugins, and asking them for machines, plans, curves and results."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pluggy

from . import hookspecs
from ._errors import RefusedError

if TYPE_CHECKING:
    from ._curve import Analysis, Curve, Result

_log = logging.getLogger(__name__)


@cache
def plugin_manager() -> pluggy.PluginManager:
    """Every installed plugin. A broken one is named and skipped."""
    manager = pluggy.PluginManager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    for entry in entry_points(group=hookspecs.PROJECT):
        name = f"{entry.dist.name if entry.dist else 'unknown'}:{entry.name}"
        try:
            plugin = entry.load()
            # Tried alone first: pluggy cannot forget a misspelt hook once it has seen one.
            trial = pluggy.PluginManager(hookspecs.PROJECT)
            trial.add_hookspecs(hookspecs)
            trial.register(plugin, name)
            trial.check_pending()
            manager.register(plugin, name)
        except Exception as error:
            _log.warning("Plugin %s was skipped (%s: %s). Mend or uninstall it.", name, type(error).__name__, error)
    return manager


def _gather(hook: pluggy.HookCaller) -> list[Any]:
    found: list[Any] = []
    for implementation in hook.get_hookimpls():
        try:
            found.extend(implementation.function() or ())  # type: ignore[arg-type]
        except Exception as error:
            _log.warning("Plugin %s failed in %s, and was skipped: %s", implementation.plugin_name, hook.name, error)
    return found


def machine_files() -> dict[str, Path]:
    """Profiles by machine name."""
    return {path.stem: path for path in sorted(map(Path, _gather(plugin_manager().hook.utm_machines)))}


def plans() -> dict[str, Callable[..., Any]]:
    """Whole tests by name."""
    return {plan.__name__: plan for plan in _gather(plugin_manager().hook.utm_plans)}


def read_curves(path: Path) -> list[Curve]:
    """The curves in a file, from the first reader that knows it."""
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise RefusedError(f"{path} {problem}. Give the path of a data file.")
    curves: list[Curve] | None = plugin_manager().hook.utm_read(path=path)
    if not curves:
        raise RefusedError(f"No reader knows {path.name}. Export it as CSV, or install a reader plugin.")
    return curves


def analyze(curve: Curve) -> Analysis:
    """Every plugin's results for `curve`. Never raises for a plugin's sake."""
    from ._curve import Analysis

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
