"""Loading plugins, and asking them for machines and plans."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import pluggy

from . import hookspecs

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
