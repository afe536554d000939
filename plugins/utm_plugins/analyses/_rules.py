"""Where the standards differ, and every threshold that comes from one."""

from dataclasses import dataclass
from typing import Literal

PROOF_OFFSET = 0.002
ISO527_MODULUS_STRAINS = (0.0005, 0.0025)
ISO527_PRESTRAIN = 0.0005  # the most that a preload may take up, if strain is to count from it
METAL_MODULUS_SHARES = (0.1, 0.4)  # of the proof strength; ISO 6892-1 annex G
UPPER_YIELD_DROP = 0.005  # of the force; ISO 6892-1 A.3.2
UPPER_YIELD_STRAIN = 0.0005  # for which the peak must stand; ISO 6892-1 A.3.2
D790_STRAIN_LIMIT = 0.05
D790_LONG_SPAN = 16  # depths
D790_LARGE_DEFLECTION = 0.1  # of the span
LEAST_STEPS_OF_LOAD = 200  # ASTM E4: no load is verified below this many times the resolution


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
    elongations_are_plastic: bool = False
    nominal_strain: Literal["from the start", "from yield"] | None = None  # how a strain beyond yield is given
    stress_at: tuple[float, ...] = ()  # strains
    secant_at: float | None = None


RULES = {
    "d638": Rules(
        title="ASTM D638",
        material="plastic",
        modulus_window="steepest",
        nominal_strain="from the start",
        secant_at=0.01,
    ),
    "iso527": Rules(
        title="ISO 527",
        material="plastic",
        modulus_window="strain",
        strength_at_first_maximum=True,
        nominal_strain="from yield",
    ),
    "iso6892": Rules(
        title="ISO 6892-1",
        material="metal",
        modulus_window="stress",
        broken_below=0.02,
        strength_after_yielding=True,
        elongations_are_plastic=True,
    ),
    "e8": Rules(title="ASTM E8", material="metal", modulus_window="stress", yield_by_offset=True),
    "d412": Rules(title="ASTM D412", material="rubber", modulus_window=None, stress_at=(1, 3)),
    "iso37": Rules(title="ISO 37", material="rubber", modulus_window=None, stress_at=(1, 3)),
    "d790": Rules(title="ASTM D790", material="plastic", modulus_window="steepest", stress_at=(0.05,), secant_at=0.01),
    "iso178": Rules(title="ISO 178", material="plastic", modulus_window="strain", stress_at=(0.035,)),
    "d695": Rules(title="ASTM D695", material="plastic", modulus_window="steepest", stress_at=(0.1,)),
}
