"""Whether a curve is a tensile test, and by which standard it is analysed."""

from utm_ophyd import Analysis, Curve, Result

from .._peak_load import analyze_peak_load
from .._rules import RULES
from .._scale import find_scale
from ..loading import NoPull, find_pull
from ._choice import choose_standard
from ._results import TensileResults


def analyze_tensile(curve: Curve) -> Analysis | None:
    """None if the curve is another kind of test."""
    is_declared = curve.test == "tensile" or (curve.test is None and curve.standard in RULES)
    is_open = curve.test is None and curve.standard is None and curve.torque is None
    scale = find_scale(curve, "tensile") if is_declared or is_open else None
    if scale is None:
        return None
    standard = curve.standard if curve.standard in RULES else None
    rules = RULES[standard or "d638"]
    try:
        pull = find_pull(curve, scale, rules.broken_below)
        if not (is_declared or pull.looks_tensile):
            return None
        warnings = []
        if standard is None:
            standard, grounds = choose_standard(curve.specimen, pull, scale)
            warnings.append(
                f"{'Taken for a tensile test, and calculated' if is_open else 'Calculated'} following "
                f"{RULES[standard].title}, as {grounds}. Give --standard to choose."
            )
            if RULES[standard].broken_below != rules.broken_below:
                pull = find_pull(curve, scale, RULES[standard].broken_below)
    except NoPull as why:
        return _without_pull(curve, str(why)) if is_declared else None
    warnings += pull.warnings
    warnings += filter(None, (scale.lacks_stress, scale.lacks_strain))
    return Analysis(TensileResults(curve, pull, scale, RULES[standard]).all(), standard, tuple(warnings))


def _without_pull(curve: Curve, reason: str) -> Analysis:
    peak = analyze_peak_load(curve) or Analysis({})
    results = peak.results | {"tensile_strength": Result(None, "MPa", reason=reason)}
    return Analysis(results, curve.standard, (*peak.warnings, reason))
