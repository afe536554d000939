"""Turning loads and strains into results, or into the options that they still need."""

import math
from dataclasses import dataclass

import numpy as np

from utm_ophyd import Curve, Result

from ._signal import Column, clean_rows
from ._uncertainty import modulus_uncertainty, stress_uncertainty

_NEEDS_AREA = "The cross-section is unknown: give --width and --thickness, --diameter, or --area."
_NEEDS_SECTION = {
    "flexure": "The bar's size is unknown: give --span, with --width and --thickness or --diameter.",
    "torsion": "The cross-section is unknown: give --diameter, and --inner-diameter for a tube.",
    "shear": "The sheared area is unknown: give --area.",
}
_NEEDS_LENGTH = {
    "tensile": "The length that was stretched is unknown: give --grip-distance or --gauge-length.",
    "compression": "The specimen's height is unknown: give it as --gauge-length.",
    "flexure": _NEEDS_SECTION["flexure"],
    "torsion": "The shear strain needs the twisted length and the diameter: give --gauge-length and --diameter.",
}
_NEEDS_GAUGE_LENGTH = "The extensometer's length is unknown: give --gauge-length."
_NEEDS_TRAVEL = "The record has neither strain nor travel."
_UNITS = {"force": "N", "torque": "N·m", "stress": "MPa"}


@dataclass(frozen=True, kw_only=True)
class Scale:
    """Which of a curve's columns stand for load and strain, and what they lack."""

    kind: str  # of loading: "tensile", "compression", "flexure", "torsion"…
    load: Column
    load_name: str  # "force", "torque" or "stress"
    is_reversed: bool  # the record has the load negative
    stress_per_load: float | None
    travel: Column | None  # mm or deg
    strain_per_travel: float | None
    strain: Column | None
    strain_source: str | None
    has_gauge: bool  # the strain was measured apart from the travel
    lacks_strain: str | None
    is_rigid: bool  # the frame's compliance is out of the travel
    crosshead_doubts: tuple[str, ...]
    stress_uncertainty: float  # relative
    modulus_uncertainty: float

    @property
    def load_unit(self) -> str:
        return _UNITS[self.load_name]

    @property
    def travel_unit(self) -> str:
        return "deg" if self.kind == "torsion" else "mm"

    @property
    def lacks_stress(self) -> str | None:
        """Why there is no stress, if there is none."""
        return None if self.stress_per_load else _NEEDS_SECTION.get(self.kind, _NEEDS_AREA)

    @property
    def lacks(self) -> list[str]:
        """What the results still need."""
        return list(dict.fromkeys(filter(None, (self.lacks_stress, self.lacks_strain))))

    def stress(
        self, load: float, method: str, *, uses_strain: bool = False, warning: str | None = None, unit: str = "MPa"
    ) -> Result:
        """A load as a stress; or likewise an area under the curve."""
        if not self.stress_per_load:
            return Result(None, unit, reason=self.lacks_stress)
        source = self.strain_source if uses_strain else None
        return Result(float(load * self.stress_per_load), unit, method, source, warning=warning)

    def strength(
        self, load: float, noise: float, method: str, *, uses_strain: bool = False, warning: str | None = None
    ) -> Result:
        """A stress with its uncertainty."""
        if not self.stress_per_load:
            return Result(None, "MPa", reason=self.lacks_stress)
        source = self.strain_source if uses_strain else None
        spread = self.stress_per_load * math.hypot(load * self.stress_uncertainty, noise)
        return Result(float(load * self.stress_per_load), "MPa", method, source, warning=warning, uncertainty=spread)

    def modulus(self, slope: float, fit_error: float, method: str, warning: str | None = None) -> Result:
        """A slope of load against strain, with its uncertainty."""
        if not self.stress_per_load or self.lacks_strain:
            return Result(None, "MPa", reason=" ".join(self.lacks))
        value = float(slope * self.stress_per_load)
        spread = abs(value) * math.hypot(self.modulus_uncertainty, fit_error)
        return Result(value, "MPa", method, self.strain_source, warning=warning, uncertainty=spread)

    def percent(self, strain: float, method: str, warning: str | None = None) -> Result:
        """A toe-corrected strain."""
        warning = " ".join(filter(None, (warning, *self.crosshead_doubts))) or None
        return Result(100 * float(strain), "%", method, self.strain_source, warning=warning)


def find_scale(curve: Curve, kind: str, *, upright: bool = False) -> Scale | None:
    """None if the curve has no load of that kind.

    `upright` turns the first loading positive, since machines differ in the sign that they give to a push or a twist.
    """
    choices = {"torque": curve.torque} if kind == "torsion" else {"force": curve.force, "stress": curve.stress}
    name, load = next(((name, column) for name, column in choices.items() if column is not None), ("", None))
    if load is None:
        return None
    travel = measured(curve.angle if kind == "torsion" else curve.extension)
    per_travel = curve.specimen.strain_per_travel(kind)
    strain, source = own_strain(curve, kind)
    has_gauge = strain is not None
    sense = 1.0
    if upright:
        sense, rise = _direction(load)
        load = load * sense
        travel, strain = (None if each is None else _along_with(each, load, rise) for each in (travel, strain))
    lacks_strain = None
    if strain is None and travel is not None and per_travel:
        strain = travel * per_travel
    elif strain is None:
        lacks_strain = _NEEDS_TRAVEL if travel is None else _NEEDS_LENGTH.get(kind, _NEEDS_LENGTH["tensile"])
        if kind not in ("torsion", "flexure") and measured(curve.gauge_extension) is not None:
            lacks_strain = _NEEDS_GAUGE_LENGTH
    doubts = []
    if source == "crosshead" and not curve.compliance_removed:
        what = (
            "wind-up was not removed from the angle"
            if kind == "torsion"
            else "compliance was not removed from the crosshead travel"
        )
        doubts.append(f"The frame's {what}.")
    return Scale(
        kind=kind,
        load=load,
        load_name=name,
        is_reversed=sense < 0,
        stress_per_load=1.0 if name == "stress" else _stress_per_load(curve, kind),
        travel=travel,
        strain_per_travel=per_travel,
        strain=strain,
        strain_source=None if lacks_strain else source,
        has_gauge=has_gauge,
        lacks_strain=lacks_strain,
        is_rigid=curve.compliance_removed,
        crosshead_doubts=tuple(doubts),
        stress_uncertainty=stress_uncertainty(curve, kind),
        modulus_uncertainty=modulus_uncertainty(curve, kind, has_gauge=source != "crosshead"),
    )


def measured(column: Column | None) -> Column | None:
    """None for a channel that was logged with nothing connected."""
    return column if column is not None and np.fmax.reduce(np.abs(column), initial=0) > 0 else None


def own_strain(curve: Curve, kind: str) -> tuple[Column | None, str]:
    """The strain that the record itself holds, and its source. A gauge's is preferred to the crosshead's."""
    if kind == "torsion":
        return None, "crosshead"
    strain, gauge = measured(curve.strain), measured(curve.gauge_extension)
    if curve.settings.strain_from != "crosshead":
        if strain is not None and curve.strain_source != "crosshead":
            return strain, curve.strain_source
        length = curve.specimen.gauge_length
        per_mm = curve.specimen.strain_per_travel(kind) if kind == "flexure" else length and 1 / length
        if gauge is not None and per_mm:
            return gauge * per_mm, "deflectometer" if kind == "flexure" else "extensometer"
    return (strain if curve.strain_source == "crosshead" else None), "crosshead"


def _direction(load: Column) -> tuple[float, slice]:
    """The sign of the first real loading, and the rows in which it rose."""
    rows, _ = clean_rows(load)
    size = np.abs(load[rows])
    half = int(rows[np.argmax(size >= 0.5 * size.max())]) if rows.size else 0
    return -1.0 if rows.size and load[half] < 0 else 1.0, slice(0, half + 2)


def _along_with(column: Column, load: Column, rise: slice) -> Column:
    """Turned over if it fell while the load first rose; or, where the record begins under load, if it is negative."""
    known = np.isfinite(column[rise]) & np.isfinite(load[rise])
    x, y = column[rise][known], load[rise][known]
    has_rise = len(x) > 1 and y[0] < 0.5 * y.max()
    return -column if (np.dot(x - x.mean(), y - y.mean()) if has_rise else np.nansum(column)) < 0 else column


def _stress_per_load(curve: Curve, kind: str) -> float | None:
    by_size = curve.specimen.stress_per_load(kind)
    if by_size or kind == "torsion" or curve.stress is None or curve.force is None:
        return by_size
    # The area behind the file's stress column, from the rows that rounding touches least.
    both = np.isfinite(curve.force) & np.isfinite(curve.stress)
    force, stress = np.abs(curve.force[both]), np.abs(curve.stress[both])
    high = force > 0.5 * np.quantile(force, 0.99) if force.size else both[:0]
    return float(np.median(stress[high] / force[high])) if high.any() else None
