"""The built-in analyses."""

from __future__ import annotations

from typing import TYPE_CHECKING

from utm_ophyd import hookimpl

if TYPE_CHECKING:
    from utm_ophyd import Analysis, Curve


@hookimpl
def utm_analyze(curve: Curve) -> Analysis | None:
    from ._dispatch import analyze_curve

    return analyze_curve(curve)
