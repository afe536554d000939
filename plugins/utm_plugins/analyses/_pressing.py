"""Three-point flexure, and compression. Their results are positive, whatever sign the machine gave the load."""

import numpy as np

from utm_ophyd import Analysis, Curve, Result

from ._rules import D790_LARGE_DEFLECTION, D790_LONG_SPAN, D790_STRAIN_LIMIT, RULES
from ._scale import Scale
from .loading import LoadingResults, find_pull

_ISO178_BAR = (10, 4, 64)  # width, thickness and span, mm


def analyze_flexure(curve: Curve, scale: Scale) -> Analysis:
    bar = curve.specimen
    is_iso = np.allclose([bar.width or 0, bar.thickness or 0, bar.span or 0], _ISO178_BAR, rtol=0.05)
    grounds = "the bar has its size" if is_iso else "the bar is not that of ISO 178"
    standard, found, warnings = _begin(curve, scale, "iso178" if is_iso else "d790", grounds)
    at = int(found.load.argmax())
    strain = found.pull.strain[at] - (found.origin or 0)
    reason = None if found.has_peaked() else f"{found.ending()} before a break or a clear maximum."
    if standard == "d790" and strain > D790_STRAIN_LIMIT:
        reason = f"The bar neither broke nor yielded within {100 * D790_STRAIN_LIMIT:g} % strain, where ASTM D790 ends."
    method, factor = "8PL / πd³" if bar.diameter else "3PL / 2bd²", 1.0
    if standard == "d790" and bar.span and bar.thickness and bar.span > 1.02 * D790_LONG_SPAN * bar.thickness:
        sag = strain * bar.span / (6 * bar.thickness)  # deflection / span
        if sag > D790_LARGE_DEFLECTION:
            factor = 1 + 6 * sag**2 - 4 * sag * bar.thickness / bar.span
            method += ", corrected for large deflection,"
    strength = found.pull.marked(found.strength(factor * found.load[at], f"{method} at the largest force"), at)
    return Analysis(_results(found, "flexural_strength", strength, reason), standard, warnings)


def analyze_compression(curve: Curve, scale: Scale) -> Analysis:
    standard, found, warnings = _begin(curve, scale, "d695", "no other standard of compression is known here")
    reason = (
        None if found.has_peaked() else f"{found.ending()} with no break or maximum: use a stress at a stated strain."
    )
    strength = found.strength_of_sample(int(found.load.argmax()), "largest force / original area")
    return Analysis(_results(found, "compressive_strength", strength, reason), standard, warnings)


def _begin(curve: Curve, scale: Scale, usual: str, grounds: str) -> tuple[str, LoadingResults, tuple[str, ...]]:
    standard = curve.standard or usual
    rules = RULES[standard]
    pull = find_pull(curve, scale, rules.broken_below)
    chosen = [] if curve.standard else [f"Calculated following {rules.title}, as {grounds}."]
    return standard, LoadingResults(curve, pull, scale, rules), (*chosen, *pull.warnings, *scale.lacks)


def _results(found: LoadingResults, name: str, strength: Result, reason: str | None) -> dict[str, Result]:
    strain = found.strain(found.strain_at_top(int(found.load.argmax())), "total strain at the strength")
    if reason:
        strength, strain = Result(None, "MPa", reason=reason), Result(None, "%", reason=reason)
    return (
        {"max_force": found.max_force(), name: strength, "strain_at_strength": strain, "modulus": found.modulus()}
        | found.at_strains()
        | found.plastic_yield()
        | {"proof_strength": found.proof_strength()}
        | found.at_break()
    )
