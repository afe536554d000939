"""A tensile test, by the standard that was given or the one that suits it."""

from utm_ophyd import Analysis, Curve

from .._rules import RULES
from .._scale import Scale
from ..loading import find_pull
from ._choice import choose_standard
from ._laws import fit_laws
from ._results import TensileResults


def analyze_tensile(curve: Curve, scale: Scale) -> Analysis:
    standard, warnings = curve.standard, []
    rules = RULES[standard or "d638"]
    pull = find_pull(curve, scale, rules.broken_below)
    if standard is None:
        standard, grounds = choose_standard(curve.specimen, pull, scale)
        warnings.append(f"Calculated following {RULES[standard].title}, as {grounds}. Give --standard to choose.")
        if RULES[standard].broken_below != rules.broken_below:
            pull = find_pull(curve, scale, RULES[standard].broken_below)
    found = TensileResults(curve, pull, scale, RULES[standard])
    laws = fit_laws(found)
    warnings += [*pull.warnings, *scale.lacks]
    if not pull.break_method:
        warnings.append(found.why_no_break())
    tables = {"true_curve": laws.table} if laws.table else {}
    return Analysis(found.all() | laws.results, standard, tuple(warnings), tables)
