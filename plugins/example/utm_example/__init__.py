"""The hooks. Most `utm` commands import this module, so each hook imports what it needs only when called."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from utm_ophyd import hookimpl

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from utm_ophyd import Analysis, Curve


@hookimpl
def utm_machines() -> Iterable[Path]:
    return (Path(__file__).parent / "machines").glob("*.toml")


@hookimpl
def utm_plans() -> Iterable[Callable[..., Any]]:
    from .plans import staircase

    return [staircase]


@hookimpl
def utm_analyze(curve: Curve) -> Analysis | None:
    from .analysis import work

    return work(curve)


@hookimpl
def utm_read(path: Path) -> list[Curve] | None:
    if path.suffix.lower() != ".gauge":
        return None
    from .reader import read_log

    return [read_log(path)]
