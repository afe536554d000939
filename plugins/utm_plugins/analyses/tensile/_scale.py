"""Turning loads and strains into results, or into the options that they still need."""

from dataclasses import dataclass

import numpy as np

from utm_ophyd import Curve, Result

from .._signal import Column

_NEEDS_AREA = "The cross-section is unknown: give --width and --thickness, --diameter, or --area."
_NEEDS_LENGTH = "The length that was stretched is unknown: give --grip-distance or --gauge-length."
_NEEDS_TRAVEL = "The record has neither strain nor travel."


@dataclass(frozen=True, kw_only=True)
class Scale:
    """Which of a curve's columns stand for load and strain, and what they lack."""

    load: Column
    is_force: bool
    stress_per_load: float | None
    strain: Column | None
    strain_source: str | None
    lacks_strain: str | None
    crosshead_doubts: tuple[str, ...]

    @property
    def lacks_stress(self) -> str | None:
        """Why there is no stress, if there is none."""
        return None if self.stress_per_load else _NEEDS_AREA

    def stress(
        self, load: float, method: str, *, uses_strain: bool = False, warning: str | None = None, unit: str = "MPa"
    ) -> Result:
        """A load as a stress; or likewise a slope, or an area under the curve."""
        if not self.stress_per_load:
            return Result(None, unit, reason=_NEEDS_AREA)
        source = self.strain_source if uses_strain else None
        return Result(float(load * self.stress_per_load), unit, method, source, warning=warning)

    def percent(self, strain: float, method: str, warning: str | None = None) -> Result:
        """A toe-corrected strain."""
        warning = " ".join(filter(None, (warning, *self.crosshead_doubts))) or None
        return Result(100 * float(strain), "%", method, self.strain_source, warning=warning)


def find_scale(curve: Curve) -> Scale | None:
    """None if the curve has neither force nor stress."""
    load = curve.stress if curve.force is None else curve.force
    if load is None:
        return None
    strain, source, lacks_strain = curve.strain, curve.strain_source, None
    if strain is None or np.isnan(strain).all():
        strain, source = None, "crosshead"
        strain_per_travel = curve.specimen.strain_per_travel("tensile")
        if curve.extension is None or np.isnan(curve.extension).all():
            lacks_strain = _NEEDS_TRAVEL
        elif strain_per_travel is None:
            lacks_strain = _NEEDS_LENGTH
        else:
            strain = curve.extension * strain_per_travel
    doubts = []
    if source == "crosshead" and not curve.compliance_removed:
        doubts.append("The frame's compliance was not removed from the crosshead travel.")
    return Scale(
        load=load,
        is_force=curve.force is not None,
        stress_per_load=_stress_per_load(curve),
        strain=strain,
        strain_source=None if lacks_strain else source,
        lacks_strain=lacks_strain,
        crosshead_doubts=tuple(doubts),
    )


def _stress_per_load(curve: Curve) -> float | None:
    if curve.force is None:
        return 1.0
    if curve.specimen.area or curve.stress is None:
        return curve.specimen.stress_per_load("tensile")
    # The area behind the file's stress column, from the rows that rounding touches least.
    both = np.isfinite(curve.force) & np.isfinite(curve.stress)
    force, stress = np.abs(curve.force[both]), np.abs(curve.stress[both])
    high = force > 0.5 * np.quantile(force, 0.99) if force.size else both[:0]
    return float(np.median(stress[high] / force[high])) if high.any() else None
