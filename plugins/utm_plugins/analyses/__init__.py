"""The built-in analyses."""

from __future__ import annotations

from typing import TYPE_CHECKING

from utm_ophyd import hookimpl

if TYPE_CHECKING:
    from utm_ophyd import Analysis, Curve


@hookimpl
def utm_analyze(curve: Curve) -> Analysis | None:
    from ._peak_load import analyze_peak_load
    from .tensile import analyze_tensile
    from .torsion import analyze_torsion

    return analyze_torsion(curve) or analyze_tensile(curve) or analyze_peak_load(curve)
