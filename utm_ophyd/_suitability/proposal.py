"""A test that someone has in mind, and what the checks say of it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from .._specimen import Specimen
from .materials import Typical

# Nominal strength in other loadings, over the tensile one: the outer fibres yield, and the core goes on carrying.
_OVER_TENSILE = {"tensile": 1.0, "compression": 1.3, "flexure": 1.5, "torsion": 0.8, "shear": 0.6}


class Finding(NamedTuple):
    check: str
    verdict: Literal["ok", "note", "doubtful", "refused"]
    text: str
    values: dict[str, float] = {}  # noqa: RUF012 - never changed


def figure(load: float) -> str:
    return f"{load:.0f}" if load >= 100 else f"{load:.3g}"


@dataclass(frozen=True)
class Proposal:
    specimen: Specimen
    test: str
    standard: str | None = None
    material: Typical = field(default_factory=Typical)
    strength: float | None = None  # MPa, nominal and in this kind of test, where the user knows it
    speed: float | None = None
    angle: float | None = None
    pull: float | None = None
    to_failure: bool = True

    @property
    def nominal_strength(self) -> float | None:
        factor = _OVER_TENSILE.get(self.test)
        return self.strength or (self.material.strength * factor if self.material.strength and factor else None)

    @property
    def peak_load(self) -> float | None:
        strength, per_load = self.nominal_strength, self.specimen.stress_per_load(self.test)
        return strength / per_load if strength and per_load else None

    @property
    def parallel_length(self) -> float | None:
        return self.specimen.narrow_length or self.specimen.free_length
