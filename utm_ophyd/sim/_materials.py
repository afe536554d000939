"""Simulated materials: an engineering stress-strain curve, and how it creeps.

The figures are typical of each material, and stand for no particular grade.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from .._curve import Column, Curve
from .._errors import RefusedError, choose
from .._reading import read_curves

RETARDATION_TIMES = (3.0, 30.0, 300.0, 3e3, 3e4)  # s
# A data sheet's modulus is measured about this long into a test (0.15 % at 1 %/min).
_DATA_SHEET_TIME = 9.0


@dataclass(frozen=True, eq=False)
class Material:
    name: str
    modulus: float  # MPa
    strain: Column  # with `stress`, the curve of a very quick pull; it breaks at the last point
    stress: Column
    poisson_ratio: float = 0.3
    creep: float = 0.0  # compliance added by each retardation time, as a share of the instant one
    is_elastic: bool = False  # unloads along its curve, and not along its modulus
    scatters: bool = True
    tires: bool = True

    @property
    def instant_modulus(self) -> float:
        return _instant_modulus(self.modulus, self.creep)

    @property
    def shear_modulus(self) -> float:
        return self.modulus / (2 * (1 + self.poisson_ratio))

    def drawn(self, random: np.random.Generator) -> Self:
        """One specimen's share of the scatter: 1 % in strength and 4 % in ductility, none in the modulus."""
        if not self.scatters:
            return self
        strength, ductility = 1 + np.clip(random.normal(size=2), -2, 2) * (0.01, 0.04)
        if self.is_elastic:
            return replace(self, strain=self.strain * strength, stress=self.stress * strength)
        elastic = self.stress / self.instant_modulus
        strain = elastic * strength + (self.strain - elastic) * ductility
        return replace(self, strain=strain, stress=self.stress * strength)


def _instant_modulus(modulus: float, creep: float) -> float:
    return modulus * (1 + creep * sum(1 - math.exp(-_DATA_SHEET_TIME / time) for time in RETARDATION_TIMES))


def _bend(start: tuple[float, float], end: tuple[float, float], power: float) -> tuple[Column, Column]:
    """From one (plastic strain, stress) to a level arrival at another; a negative power leaves level instead."""
    share = np.linspace(0, 1, 41)[1:]
    rise = 1 - (1 - share) ** power if power > 0 else share**-power
    return start[0] + (end[0] - start[0]) * share, start[1] + (end[1] - start[1]) * rise


def _plastic(
    name: str,
    modulus: float,
    poisson: float,
    creep: float,
    proportional: float,
    *bends: tuple[float, float, float],
) -> Material:
    """Linear up to `proportional`, then through each (plastic strain, stress, power of the bend)."""
    plastic, stress = [np.zeros(2)], [np.array([0, proportional])]
    for plastic_end, stress_end, power in bends:
        piece = _bend((plastic[-1][-1], stress[-1][-1]), (plastic_end, stress_end), power)
        plastic.append(piece[0])
        stress.append(piece[1])
    stresses = np.concatenate(stress)
    strains = np.concatenate(plastic) + stresses / _instant_modulus(modulus, creep)
    return Material(name, modulus, strains, stresses, poisson, creep)


def _rubber() -> Material:
    """An incompressible Gent solid."""
    modulus, creep, locking = 2.4, 0.02, 60.0
    stretch = np.linspace(1, 5.5, 451)
    stiffening = 1 / (1 - (stretch**2 + 2 / stretch - 3) / locking)
    stress = _instant_modulus(modulus, creep) / 3 * (stretch - stretch**-2) * stiffening
    return Material("rubber", modulus, stretch - 1, stress, 0.5, creep, is_elastic=True)


def _filled_rubber() -> Material:
    """A Gent solid, and a network of filler that is stiff until it gives way, within a few per cent."""
    modulus, creep, gum_share, locking, network_strain = 9.0, 0.06, 0.4, 30.0, 0.04
    strain = np.union1d(np.linspace(0, 3, 301), np.linspace(0, 0.2, 101))
    stretch, instant = 1 + strain, _instant_modulus(modulus, creep)
    gum = gum_share / 3 * (stretch - stretch**-2) / (1 - (stretch**2 + 2 / stretch - 3) / locking)
    network = (1 - gum_share) * network_strain * -np.expm1(-strain / network_strain)
    return Material("filled-rubber", modulus, strain, instant * (gum + network), 0.5, creep, is_elastic=True)


def _laminate() -> Material:
    """Two plies crack, each at one strain. The fracture leaves fibres that pull out, under a fading load."""
    modulus = 22_000
    corners = [(0, 0), (1.2, 264), (1.2, 240), (1.6, 320), (1.6, 290), (2.2, 400), (2.2, 60), (3.5, 30), (6, 8)]
    percent, stress = np.array(corners, dtype=float).T
    return Material("gfrp", modulus, percent / 100, stress, 0.15)


MATERIALS = {
    material.name: material
    for material in (
        # Yield, softening as the neck forms, drawing or hardening, break.
        _plastic("pla", 3300, 0.36, 0.01, 40, (0.008, 60, 3), (0.044, 52, -1.5)),
        _plastic("abs", 2200, 0.37, 0.02, 30, (0.008, 47.6, 3), (0.03, 40, 2), (0.133, 38, 1)),
        _plastic("petg", 2000, 0.40, 0.015, 32, (0.016, 53, 3), (0.08, 36, 2), (1.28, 41, -2)),
        _plastic("nylon", 1400, 0.41, 0.05, 26, (0.08, 55, 4), (0.47, 46, -1.5)),
        _plastic("hdpe", 1200, 0.44, 0.10, 13, (0.07, 28, 4), (0.4, 18, 2), (5.0, 25, -2)),
        _plastic("pp", 1500, 0.42, 0.07, 17, (0.06, 34, 4), (0.3, 23, 2), (2.0, 26, -2)),
        _plastic("ptfe", 550, 0.46, 0.12, 6, (0.1, 13, 4), (3.0, 27, -1.3)),
        _rubber(),
        _filled_rubber(),
        _laminate(),
        # An upper yield point, a Lüders plateau, hardening, necking.
        _plastic(
            "mild-steel",
            205_000,
            0.29,
            0,
            285,
            (0.002, 260, 2),
            (0.02, 261, 1),
            (0.2, 420, 3),
            (0.3, 310, -2.5),
        ),
        _plastic("aluminium", 69_000, 0.33, 0, 235, (0.003, 275, 3), (0.08, 310, 2), (0.12, 250, -2)),
        _plastic("brass", 100_000, 0.34, 0, 160, (0.004, 200, 3), (0.3, 390, 2), (0.36, 330, -2)),
        # Annealed: it is elastic for only a tenth of its strength.
        _plastic("copper", 115_000, 0.34, 0, 22, (0.002, 65, 3), (0.35, 230, 2.5), (0.48, 170, -2)),
        Material("rigid", 205_000, np.array([0.0, 1.0]), np.array([0, 205_000.0]), scatters=False, tires=False),
    )
}


def find_material(name: str | Path) -> Material:
    """A built-in material, or the one that a file's curve was measured on."""
    path = Path(name)
    if str(name).lower() not in MATERIALS and (path.suffix or path.exists()):
        return measured_material(read_curves(path)[0])
    return MATERIALS[choose("material", str(name), MATERIALS)]


def measured_material(curve: Curve) -> Material:
    """Follow a measured tensile curve, and break where it ends."""
    strain, stress = _strain_and_stress(curve)
    strength = stress.max()
    peak = int(stress.argmax())
    separated = np.flatnonzero(stress[peak:] < 0.1 * strength)
    last = peak + separated[0] if len(separated) else len(stress)
    # Below a twentieth of the strength, the curve shows the other machine's slack and seating.
    unseated = np.flatnonzero(stress[:peak] < 0.05 * strength)
    first = unseated[-1] + 1 if len(unseated) else 0
    strain, stress = strain[first:last], stress[first:last]
    early = slice(0, max(3, int(np.argmax(stress > 0.35 * strength))))
    compliance, origin = np.polyfit(stress[early], strain[early], 1) if peak - first >= 3 else (0, 0)
    if not compliance > 0:
        raise RefusedError(f"{curve.source} has no rising stress-strain curve to simulate. Use a tensile test.")
    strain = np.maximum.accumulate(np.maximum(strain - origin, 0))
    return Material(
        curve.source,
        float(1 / compliance),
        np.append(0, strain),
        np.append(0, stress),
        scatters=False,
        tires=False,
    )


def _strain_and_stress(curve: Curve) -> tuple[Column, Column]:
    specimen = curve.specimen
    stress = curve.force / specimen.area if curve.force is not None and specimen.area else curve.stress
    strain = curve.strain
    if strain is None and curve.gauge_extension is not None and specimen.gauge_length:
        strain = curve.gauge_extension / specimen.gauge_length
    if strain is None and curve.extension is not None and specimen.free_length:
        strain = curve.extension / specimen.free_length
    if stress is None or strain is None:
        raise RefusedError(
            f"{curve.source} gives no {'stress' if stress is None else 'strain'}, nor the dimensions to work it out. "
            "To simulate it, add them to its header, such as the lines 'Area,120.4,mm2' and 'Gauge length,50,mm'."
        )
    if curve.extension is not None:
        strain = _continued_by_crosshead(strain, curve.extension)
    known = np.isfinite(strain) & np.isfinite(stress)
    if known.sum() < 5 or not stress[known].max() > 0:
        raise RefusedError(f"{curve.source} has too few points in tension to simulate. Use a whole tensile test.")
    return strain[known], stress[known]


def _continued_by_crosshead(strain: Column, extension: Column) -> Column:
    """Where the extensometer came off before the end, go on in step with the crosshead."""
    known = np.flatnonzero(np.isfinite(strain) & np.isfinite(extension))
    if len(known) < 2:
        return strain
    middle, last = known[len(known) // 2], known[-1]
    if last == len(strain) - 1 or extension[last] <= extension[middle]:
        return strain
    per_travel = (strain[last] - strain[middle]) / (extension[last] - extension[middle])
    return np.concatenate([strain[:last], strain[last] + (extension[last:] - extension[last]) * per_travel])
