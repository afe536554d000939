"""The whole plugin contract.

A plugin is a module that marks some of these functions with `@utm_ophyd.hookimpl`, and is
named in its package's `[project.entry-points.utm_ophyd]`. The built-in machines, plans,
analyses and readers come in the same way. A misspelt hook is reported when the plugin loads.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from pathlib import Path

    from ._curve import Analysis, Curve

__all__ = ["hookimpl"]

PROJECT = "utm_ophyd"
hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


@_hookspec
def utm_machines() -> Iterable[Path]:
    """Return machine profiles. A file's name, less `.toml`, is the name that `--machine` takes."""
    raise NotImplementedError


@_hookspec
def utm_plans() -> Iterable[Callable[..., Any]]:
    """Return whole tests, each called as `plan(machine, specimen, **options)`.

    `utm run` offers each under its function's name. The other parameters become options,
    with help from the docstring's "Parameters" section.
    """
    raise NotImplementedError


@_hookspec
def utm_analyze(curve: Curve) -> Analysis | None:
    """Return results for `curve`, or None if it is not your kind of test.

    Every plugin is asked, and the results are merged; of two with one name the first stays.
    An exception becomes a warning, and costs neither the run nor other plugins' results.
    """
    raise NotImplementedError


@_hookspec(firstresult=True)
def utm_read(path: Path, columns: tuple[str, ...]) -> list[Curve] | None:
    """Return the curves in a file, one for each specimen, or None if it is not your format.

    `columns` holds what the user typed after each `--column`; like any argument of a hook, it may be left out.
    Raise `RefusedError`, with the cause and the remedy, for a file that is yours but unusable.
    The built-in table reader is asked last.
    """
    raise NotImplementedError
