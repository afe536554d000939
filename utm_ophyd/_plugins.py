"""Loading plugins, keeping a broken one from doing harm, and asking them for machines and plans."""

from __future__ import annotations

import inspect
import logging
import os
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext, redirect_stdout
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, TypeVar

import pluggy

from . import hookspecs

_log = logging.getLogger(__name__)
_BUILT_IN = "utm-ophyd:"
_Offer = TypeVar("_Offer")


class Plugins(pluggy.PluginManager):
    def __init__(self) -> None:
        super().__init__(hookspecs.PROJECT)
        self.add_hookspecs(hookspecs)
        self.problems: dict[str, list[str]] = {}  # by plugin, loaded or not

    def complain(self, plugin: str, problem: str) -> None:
        """Once, though a command may ask the hooks many times."""
        if problem not in (known := self.problems.setdefault(plugin, [])):
            known.append(problem)
            _log.warning("Plugin %s %s", plugin, problem)

    def parse_hookimpl_opts(self, plugin: object, name: str) -> pluggy.HookimplOpts | None:
        options = super().parse_hookimpl_opts(plugin, name)
        if options and (options["specname"] or name) == "utm_analyze" and not _is_built_in(self.get_name(plugin)):
            # Of two results with one name the first stays, and that must be the standard's.
            return {**options, "tryfirst": False, "trylast": True}
        return options

    def register(self, plugin: object, name: str | None = None) -> str | None:
        name = super().register(plugin, name)
        for hook in () if _is_built_in(name) else self.get_hookcallers(plugin) or ():
            for implementation in hook.get_hookimpls():
                if implementation.plugin is plugin:
                    implementation.function = _guarded(hook.name, implementation.function)  # type: ignore[misc]
        return name


@cache
def plugin_manager() -> Plugins:
    """Every installed plugin. A broken one is named and skipped."""
    manager = Plugins()
    entries = {
        f"{each.dist.name if each.dist else 'unknown'}:{each.name}": each
        for each in entry_points(group=hookspecs.PROJECT)
    }
    for name, entry in sorted(entries.items()):
        try:
            manager.register(_load(name, entry), name)
        except (Exception, SystemExit) as error:
            _log.debug("plugin failed", exc_info=True)
            manager.complain(name, f"was skipped ({_cause(error)}). Mend or uninstall it.")
    return manager


def machine_files() -> dict[str, Path]:
    """Profiles by machine name."""
    return dict(sorted(_gather("utm_machines", "machine", _named_profile).items()))


def plans() -> dict[str, Callable[..., Any]]:
    """Whole tests by name."""
    return {name: plan for name, plan in _gather("utm_plans", "plan", _named_plan).items() if name[0] != "_"}


def step(name: str) -> Callable[..., Any]:
    """A plan that is no test, and is offered only to the console."""
    return _gather("utm_plans", "plan", _named_plan)[f"_{name}"]


def _is_built_in(plugin: str | None) -> bool:
    return (plugin or "").startswith(_BUILT_IN)


def _cause(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


def _load(name: str, entry: EntryPoint) -> object:
    with nullcontext() if _is_built_in(name) else redirect_stdout(sys.stderr):  # a banner would spoil --json
        plugin: object = entry.load()
    # Tried alone first: pluggy cannot forget a misspelt hook once it has seen one.
    trial = Plugins()
    trial.register(plugin, name)
    trial.check_pending()
    hooks = trial.get_hookcallers(plugin)
    if not hooks:
        raise TypeError("it has no function marked with @utm_ophyd.hookimpl")
    if any(each.wrapper or each.hookwrapper for hook in hooks for each in hook.get_hookimpls()):
        raise TypeError("these hooks take no wrappers")
    return plugin


def _guarded(hook: str, function: Callable[..., object]) -> Callable[..., object]:
    """Whatever a stranger's hook does wrong becomes an ordinary exception, which its caller names and skips."""

    def call(*arguments: object) -> object:
        from ._plugin_answers import checked_answer

        try:
            return checked_answer(hook, function(*arguments))
        except SystemExit as ending:
            raise RuntimeError(f"it called sys.exit({ending.code!r})") from ending

    return call


def _gather(hook: str, what: str, named: Callable[[Any], tuple[str, _Offer]]) -> dict[str, _Offer]:
    """A name belongs to the first who offers it, and the built-ins come first."""
    manager = plugin_manager()
    found: dict[str, _Offer] = {}
    owners: dict[str, str] = {}
    implementations = getattr(manager.hook, hook).get_hookimpls()
    for implementation in sorted(implementations, key=lambda each: not _is_built_in(each.plugin_name)):
        plugin = implementation.plugin_name
        try:
            offers: Iterable[Any] = list(implementation.function() or ())
        except Exception as error:
            _log.debug("hook failed", exc_info=True)
            manager.complain(plugin, f"failed in {hook}, which was skipped ({_cause(error)}). Mend or uninstall it.")
            continue
        for offer in offers:
            try:
                name, thing = named(offer)
            except (TypeError, ValueError, OSError) as error:
                manager.complain(plugin, f"offers a {what} that was skipped: {error}.")
                continue
            typed = name.casefold().replace("_", "-")  # as the command line tells names apart
            if typed in owners:
                manager.complain(plugin, f"offers a {what} {name}, skipped as {owners[typed]} has one. Rename it.")
            else:
                found[name], owners[typed] = thing, plugin
    return found


def _named_profile(offer: Any) -> tuple[str, Path]:
    if not isinstance(offer, str | os.PathLike):
        raise TypeError(f"it is a {type(offer).__name__}, not a path")
    if (path := Path(offer)).suffix.lower() != ".toml" or not path.is_file():
        raise ValueError(f"{path} is no TOML file; check that it is installed with the package")
    return path.stem, path


def _named_plan(offer: Any) -> tuple[str, Callable[..., Any]]:
    name = getattr(offer, "__name__", None)
    if not (callable(offer) and isinstance(name, str) and name.isidentifier()):
        raise TypeError(f"it is a {type(offer).__name__}, not a function made with def")
    if not inspect.signature(offer).parameters:
        raise TypeError(f"{name} does not take the machine")
    return name, offer
