"""Where the standards differ, and every threshold that comes from one."""

from dataclasses import dataclass
from typing import Literal

PROOF_OFFSET = 0.002
ISO527_MODULUS_STRAINS = (0.0005, 0.0025)
METAL_MODULUS_SHARES = (0.1, 0.4)  # of the proof strength; ISO 6892-1 annex G
UPPER_YIELD_DROP = 0.005  # of the force; ISO 6892-1 A.3.2
UPPER_YIELD_STRAIN = 0.0005  # for which the peak must stand; ISO 6892-1 A.3.2
RUBBER_STRAINS = {"stress_at_100": 1.0, "stress_at_300": 3.0}


@dataclass(frozen=True, kw_only=True)
class Rules:
    """One standard's way of calculating."""

    title: str
    material: Literal["plastic", "metal", "rubber"]
    modulus_window: Literal["steepest", "strain", "stress"] | None
    broken_below: float = 0.1  # of the largest force, where there is no sudden drop
    strength_at_first_maximum: bool = False
    strength_after_yielding: bool = False  # an upper yield point is not the strength, even if higher
    yield_by_offset: bool = False  # even where there is an upper yield point
    uniform_elongation_is_plastic: bool = False


RULES = {
    "d638": Rules(title="ASTM D638", material="plastic", modulus_window="steepest"),
    "iso527": Rules(title="ISO 527", material="plastic", modulus_window="strain", strength_at_first_maximum=True),
    "iso6892": Rules(
        title="ISO 6892-1",
        material="metal",
        modulus_window="stress",
        broken_below=0.02,
        strength_after_yielding=True,
        uniform_elongation_is_plastic=True,
    ),
    "e8": Rules(title="ASTM E8", material="metal", modulus_window="stress", yield_by_offset=True),
    "d412": Rules(title="ASTM D412", material="rubber", modulus_window=None),
    "iso37": Rules(title="ISO 37", material="rubber", modulus_window=None),
}
