"""From a curve to the analysis of its kind of test."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from utm_ophyd import Analysis, Curve, Result
from utm_ophyd._curve import STANDARD_TESTS

from ._joints import analyze_peel, analyze_shear
from ._kind import guess_kind, loading_of
from ._peak_load import peak_load
from ._pressing import analyze_compression, analyze_flexure
from ._quality import quality_warnings
from ._scale import Scale, find_scale
from .loading import NoPull
from .tensile import analyze_tensile


class _Kind(NamedTuple):
    analyze: Callable[[Curve, Scale], Analysis]
    main_result: str  # which carries the reason when nothing can be worked out
    unit: str


def _on_demand(package: str, name: str) -> Callable[[Curve, Scale], Analysis]:
    """Its libraries take longer to import than most tests take to analyse."""
    return lambda curve, scale: getattr(import_module(package, __package__), name)(curve, scale)


_KINDS = {
    "tensile": _Kind(analyze_tensile, "tensile_strength", "MPa"),
    "compression": _Kind(analyze_compression, "compressive_strength", "MPa"),
    "flexure": _Kind(analyze_flexure, "flexural_strength", "MPa"),
    "torsion": _Kind(_on_demand(".torsion", "analyze_torsion"), "shear_modulus", "MPa"),
    "shear": _Kind(analyze_shear, "shear_strength", "MPa"),
    "peel": _Kind(analyze_peel, "peel_strength", "N/mm"),
    "cyclic": _Kind(_on_demand(".cyclic", "analyze_cyclic"), "cycles", ""),
    "creep": _Kind(_on_demand(".holding", "analyze_creep"), "creep_strain", "%"),
    "relaxation": _Kind(_on_demand(".holding", "analyze_relaxation"), "relaxation", "%"),
}
_HELD = ("creep", "relaxation")


def analyze_curve(curve: Curve) -> Analysis | None:
    """None for a kind of test that is not known here."""
    notes = []
    test = curve.test or STANDARD_TESTS.get(curve.standard or "")
    if test is None and (guess := guess_kind(curve)):
        test = guess[0]
        notes.append(f"Taken for a {test} test, as {guess[1]}. Give --test to choose.")
    if test == "tension-torsion":  # each load changes how the other yields, so neither's own rules apply
        scales = filter(None, (find_scale(curve, loading) for loading in ("tensile", "torsion")))
        return Analysis({name: peak for each in scales for name, peak in peak_load(each).items()}, test=test)
    if test is None or test not in _KINDS:
        return None
    if curve.standard and STANDARD_TESTS.get(curve.standard) != test:
        notes.append(f"{curve.standard} has no rules for a {test} test here, and was not followed.")
        curve = replace(curve, standard=None)
    kind = _KINDS[test]
    loading = loading_of(curve) if test in ("cyclic", *_HELD) else test
    scale = find_scale(curve, loading, upright=test not in ("tensile", "cyclic"))
    if scale is None and test == "creep" and curve.time is not None:  # a dead weight is often not logged
        scale = find_scale(replace(curve, stress=np.full(len(curve.time), np.nan)), loading)
    if scale is None:
        reason = f"The record has no {'torque' if test == 'torsion' else 'force'}, which a {test} test needs."
        return Analysis({kind.main_result: Result(None, kind.unit, reason=reason)}, None, (reason,), test=test)
    try:
        analysis = kind.analyze(curve, scale)
    except NoPull as why:
        results = peak_load(scale) | {kind.main_result: Result(None, kind.unit, reason=str(why))}
        analysis = Analysis(results, curve.standard, (str(why),))
    warnings = (*notes, *analysis.warnings, *quality_warnings(curve, scale, is_held=test in _HELD))
    return replace(analysis, warnings=warnings, test=test)
