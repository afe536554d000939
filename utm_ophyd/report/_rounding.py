"""Each standard's rounding of a reported value."""

from decimal import ROUND_HALF_EVEN, Decimal

_SMALLEST_IN_FULL = 1e-4
_E8_STEPS = ((500, 1), (1000, 5), (float("inf"), 10))  # MPa below which; to the nearest
_STRENGTHS = ("tensile_strength", "yield_strength", "proof_strength", "upper_yield", "lower_yield", "stress_at_break")
_ELONGATIONS = ("strain_at_strength", "uniform_elongation", "strain_at_break", "elongation_after_fracture")


def reported(value: float | None, name: str, unit: str, standard: str | None) -> str:
    """Three significant figures, and two for a strain, unless a metals standard has its own steps."""
    if value is None:
        return "–"
    if name.startswith("cycles") and float(value).is_integer():
        return f"{value:.0f}"
    if name in _STRENGTHS and standard in ("iso6892", "e8"):
        return _in_steps(value, "1" if standard == "iso6892" else str(next(s for top, s in _E8_STEPS if value < top)))
    if name in _ELONGATIONS and standard == "iso6892":
        return _in_steps(value, "0.5")
    return significant(value, 2 if unit == "%" and standard not in ("d412", "iso37") else 3)


def significant(value: float | None, figures: int) -> str:
    if not value:
        return "–" if value is None else "0"
    text = f"{value:.{figures - 1}e}"
    return text if abs(value) < _SMALLEST_IN_FULL else f"{Decimal(text):f}"


def _in_steps(value: float, step: str) -> str:
    return f"{(Decimal(str(value)) / Decimal(step)).quantize(Decimal(1), ROUND_HALF_EVEN) * Decimal(step):f}"
