"""What the operator types: the dials, which wrap, and the scale."""

import math
import re

from .._errors import RefusedError
from ._profile import HandProfile

KG_PER = {"kg": 1.0, "lb": 0.45359237}
_NUMBER = r"\d{1,4}(?:[.,]\d{0,4})?|[.,]\d{1,4}"
_GAP = r"°?(?:\s*;\s*|,?\s+)"
_READING = re.compile(rf"(?:({_NUMBER}){_GAP})?({_NUMBER}){_GAP}({_NUMBER})\s*(kg|lb)?[sf]?", re.IGNORECASE)


def parse(profile: HandProfile, text: str, unit: str, near: float | None) -> tuple[float, float]:
    """The dials' angle, with its whole turns as puts it nearest to `near`; and the scale's kg."""
    if not (typed := _READING.fullmatch(text.strip())):
        raise RefusedError("Type the coarse dial, the fine dial and the scale, with spaces between: 12 3.5 2.15")
    coarse, dial, shown = (float((part or "nan").replace(",", ".")) for part in typed.groups()[:3])
    turn, kg = profile.dials.fine_turn, shown * KG_PER[(typed[4] or unit).lower()]
    if kg > profile.scale.capacity:
        raise RefusedError(
            f"{kg:.4g} kg is more than the scale's {profile.scale.capacity:g}. Is a decimal mark missing?"
        )
    if math.isnan(coarse):
        if dial > 360:
            raise RefusedError("The dials add up to at most 360.")
        return dial if near is None else _nearest([dial], near), kg
    if coarse > 360 or dial > turn:
        raise RefusedError(
            f"The coarse dial reads up to 360 and the fine one up to {turn:g}. Type the coarse one first."
        )
    # The coarse dial may have been read as the last mark passed, or as where its pointer is. At first, it is the mark.
    first = math.ceil((coarse - turn / 2 - dial) / turn - 1e-9)
    angles = [
        dial + turn * turns for turns in (first, first + 1) if dial + turn * turns < coarse + turn or dial == turn
    ]
    return angles[-1] if near is None else _nearest(angles, near), kg


def dial_text(profile: HandProfile, angle: float) -> tuple[str, str]:
    """What the coarse and the fine dial show."""
    turns, fine = divmod(round(angle, 6) % 360 + 1e-9, profile.dials.fine_turn)
    return f"{turns * profile.dials.fine_turn:g}", f"{round(fine, 4):g}"


def _nearest(angles: list[float], near: float) -> float:
    return min((angle + 360 * round((near - angle) / 360) for angle in angles), key=lambda angle: abs(angle - near))
