"""Which standard goes with which test, and the speeds that each asks for."""

from typing import NamedTuple

from ._curve import STANDARDS
from ._errors import RefusedError, choose
from ._specimen import Specimen

_STANDARDS_OF = {
    "tensile": ("d638", "iso527", "iso6892", "e8", "d412", "iso37"),
    "flexure": ("d790", "iso178"),
    "compression": ("d695",),
    "torsion": ("e143",),
}
ELASTIC_STRESS_RATE = 12.0  # MPa/s: within ISO 6892-1's 2-20 below 150 GPa, and its 6-60 above


class TensileSpeeds(NamedTuple):
    """In mm/min. A standard with a slow first stage keeps to it until `stage_strain`."""

    speed: float
    stage_speed: float | None = None
    stage_strain: float = 0.0
    is_stage_for_modulus_only: bool = False


def standard_for(kind: str | None, specimen: Specimen, named: str | None, usual: str | None) -> str | None:
    """The standard that was named; else, in tension, the one that a dumbbell's shape comes from; else the machine's."""
    if named is None:
        family = (specimen.type or "").partition("-")[0]
        if family in STANDARDS and kind in (None, "tensile"):
            return family
        return usual if usual in _STANDARDS_OF.get(kind or "", ()) else None
    standard = choose("standard", named, STANDARDS)
    if kind in _STANDARDS_OF and standard not in _STANDARDS_OF[kind]:
        raise RefusedError(f"{standard} is not a {kind} standard. Choose from: {', '.join(_STANDARDS_OF[kind])}.")
    return standard


def tensile_speeds(standard: str | None, specimen: Specimen) -> TensileSpeeds:
    parallel = specimen.narrow_length or specimen.free_length
    if standard in ("iso527", "iso6892", "e8") and not parallel:
        raise RefusedError(f"The speeds of {standard} depend on the specimen's length. Give its gauge length.")
    length = parallel or 0.0
    match standard:
        case "iso527":  # about 1 %/min through the modulus window, which ends at 0.25 %
            return TensileSpeeds(5, 1.0 if length >= 50 else 0.01 * length, 0.0035, is_stage_for_modulus_only=True)
        case "iso6892":  # method A, by the crosshead: 0.00025 /s through any yield plateau, then 0.0067 /s
            return TensileSpeeds(0.0067 * 60 * length, 0.00025 * 60 * length, 0.03)
        case "e8":  # 0.015 /min, then within 0.05 to 0.5 /min
            return TensileSpeeds(0.2 * length, 0.015 * length, 0.03)
        case "d412" | "iso37":
            return TensileSpeeds(500)
    return TensileSpeeds(1 if specimen.type == "d638-V" else 5)


def stress_rate_speeds(specimen: Specimen) -> TensileSpeeds:
    """ISO 6892-1's method B, after its elastic stage: 0.001 /s through yield, then under 0.008 /s."""
    if not (length := specimen.narrow_length or specimen.free_length):
        raise RefusedError(
            "The speeds that follow a stress rate depend on the specimen's length. Give its gauge length."
        )
    return TensileSpeeds(0.006 * 60 * length, 0.001 * 60 * length, 0.03)


def flexure_speed(standard: str | None, span: float, depth: float) -> float:
    """1 %/min at the outer fibre, which ISO 178 rounds to 2 mm/min for its usual bar."""
    return 2.0 if standard == "iso178" and (span, depth) == (64, 4) else 0.01 * span**2 / (6 * depth)
