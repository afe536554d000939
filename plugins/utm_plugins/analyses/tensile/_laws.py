"""The true stress-strain curve up to necking, and the material laws fitted to it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from utm_ophyd import Result

from .._rules import PROOF_OFFSET
from .._signal import Column, spread_rows
from ._results import TensileResults

_GRID = 200  # fits weigh every stretch of strain alike, however densely it was sampled
_MOST_ROWS = 1000
_FEWEST_POINTS = 8
_LEAST_RANGE = 2  # the largest plastic strain in a fit, over the smallest
_RAMBERG_OSGOOD_STRAINS = (0.0005, 0.01)  # plastic: the knee
_HARDENED_ABOVE = 1.03  # times the lower yield strength
_POOR_ABOVE = 0.03  # residual, as a share of the largest stress
_HOLLOMON = {"hollomon_k": "MPa", "hollomon_n": "", "hollomon_residual": "MPa"}
_RAMBERG_OSGOOD = {"ramberg_osgood_stress": "MPa", "ramberg_osgood_n": "", "ramberg_osgood_residual": "MPa"}

# Incompressible solids in uniaxial tension. Each constant's share of stress / 2(λ − λ⁻²), from λ and I₁ − 3.
_Term = Callable[[Column, Column], Column]
_C10: dict[str, _Term] = {"c10": lambda stretch, _: np.ones_like(stretch)}
_HYPERELASTIC: dict[str, dict[str, _Term]] = {
    "neo_hookean": _C10,
    "mooney_rivlin": _C10 | {"c01": lambda stretch, _: 1 / stretch},
    "yeoh": _C10 | {"c20": lambda _, invariant: 2 * invariant, "c30": lambda _, invariant: 3 * invariant**2},
}


@dataclass
class Laws:
    """The constants, and a table of the curve beside each fitted law."""

    results: dict[str, Result] = field(default_factory=dict)
    table: dict[str, Column] = field(default_factory=dict)


def fit_laws(found: TensileResults) -> Laws:
    """Nothing where there is no stress or no strain: the other results already say what they need."""
    pull, per_load = found.pull, found.scale.stress_per_load
    necks_at = found.strength_at if found.yield_at is None else min(found.yield_at, found.strength_at)
    stop = min(necks_at + 1, pull.strained)
    if found.origin is None or not per_load:
        return Laws()
    strain = np.maximum.accumulate(pull.strain[:stop]) - found.origin
    strain, stress = strain[strain >= 0], found.load[:stop][strain >= 0] * per_load
    if len(strain) < 2:
        return Laws()
    fitter = _Fitter(found, strain, stress)
    if found.rules.material == "rubber":
        for name, terms in _HYPERELASTIC.items():
            fitter.hyperelastic(name, terms)
    elif found.rules.material == "metal" and found.elastic:
        modulus = found.elastic.line.slope * per_load
        point = found.yield_point
        fitter.hollomon(modulus, _HARDENED_ABOVE * found.load[point.lower] * per_load if point else 0)
        fitter.ramberg_osgood(modulus, has_yield_point=point is not None)
    return fitter.laws


class _Fitter:
    def __init__(self, found: TensileResults, strain: Column, stress: Column) -> None:
        self._scale, self._strain, self._stress = found.scale, strain, stress
        self._rows = rows = spread_rows(len(strain), _MOST_ROWS)
        table = {"strain": strain[rows], "stress (MPa)": stress[rows]}
        table |= {"true strain": np.log1p(strain[rows]), "true stress (MPa)": stress[rows] * (1 + strain[rows])}
        self.laws = Laws(table=table)

    def hollomon(self, modulus: float, hardened_above: float) -> None:
        stress = self._stress * (1 + self._strain)
        plastic = np.log1p(self._strain) - stress / modulus
        self.laws.table["true plastic strain"] = plastic[self._rows].clip(min=0)
        start = max(PROOF_OFFSET, plastic[self._stress < hardened_above].max(initial=0))
        if (points := _evenly(plastic, stress, start, plastic[-1])) is None:
            return self._refuse(_HOLLOMON, "Too little hardening was measured between yield and necking.")
        x, y = points
        exponent, log_k = np.polyfit(np.log(x), np.log(y), 1)
        method = f"σ = K εⁿ, true stress and true plastic strain, {100 * x[0]:.2g}-{100 * x[-1]:.3g} %"
        self._give(_HOLLOMON, (np.exp(log_k), exponent), y, np.exp(log_k) * x**exponent, method)
        at = plastic[self._rows]
        self.laws.table["hollomon (MPa)"] = np.exp(log_k) * np.where(at >= start, at, np.nan) ** exponent
        return None

    def ramberg_osgood(self, modulus: float, *, has_yield_point: bool) -> None:
        from scipy.optimize import least_squares

        if has_yield_point:
            return self._refuse(_RAMBERG_OSGOOD, "The law cannot describe a yield point.")
        plastic = self._strain - self._stress / modulus
        low, high = _RAMBERG_OSGOOD_STRAINS
        points = _evenly(plastic, self._stress, low, min(high, plastic[-1]))
        if points is None or not points[1][-1] > 1.001 * points[1][0]:
            return self._refuse(_RAMBERG_OSGOOD, "Too little of a rounded knee was measured.")
        x, y = points
        # Fitted for the stress, which unlike the strain is well determined on a flat curve.
        stress, power = least_squares(lambda p: p[0] * (x / PROOF_OFFSET) ** p[1] - y, [y.mean(), 0.1], x_scale="jac").x
        if not power > 0:
            return self._refuse(_RAMBERG_OSGOOD, "The stress does not rise through the knee.")
        method = f"ε = σ/E + 0.002 (σ/σ₀)ⁿ, {100 * x[0]:.2g}-{100 * x[-1]:.2g} % plastic strain"
        self._give(_RAMBERG_OSGOOD, (stress, 1 / power), y, stress * (x / PROOF_OFFSET) ** power, method)
        at = plastic[self._rows]
        self.laws.table["ramberg osgood (MPa)"] = (
            stress * (np.where((at >= low) & (at <= high), at, np.nan) / PROOF_OFFSET) ** power
        )
        return None

    def hyperelastic(self, law: str, terms: dict[str, _Term]) -> None:
        def basis(strain: Column) -> Column:
            stretch = 1 + strain
            shares = [term(stretch, stretch**2 + 2 / stretch - 3) for term in terms.values()]
            return np.asarray((2 * (stretch - stretch**-2) * np.array(shares)).T)

        units = dict.fromkeys((f"{law}_{name}" for name in (*terms, "residual")), "MPa")
        if len(self._strain) < _FEWEST_POINTS or not self._strain[-1] > self._strain[0]:
            return self._refuse(units, "Too few points were measured.")
        x = np.linspace(self._strain[0], self._strain[-1], _GRID)
        y = np.interp(x, self._strain, self._stress)
        constants = np.linalg.lstsq(basis(x), y)[0]
        method = f"incompressible, least squares in stress, to {100 * x[-1]:.0f} % strain"
        is_unstable = constants[0] <= 0 or (law == "mooney_rivlin" and constants.min() < -1e-3 * constants[0])
        doubt = "These constants are unstable in other kinds of deformation." if is_unstable else None
        self._give(units, tuple(constants), y, basis(x) @ constants, method, doubt)
        self.laws.table[f"{law.replace('_', ' ')} (MPa)"] = basis(self._strain[self._rows]) @ constants
        return None

    def _give(
        self,
        units: dict[str, str],
        constants: tuple[float, ...],
        y: Column,
        fitted: Column,
        method: str,
        doubt: str | None = None,
    ) -> None:
        residual = float(np.sqrt(np.mean((y - fitted) ** 2)))
        share = residual / np.abs(y).max()
        poor = (
            f"The law fits poorly: its residual is {100 * share:.0f} % of the largest stress."
            if share > _POOR_ABOVE
            else None
        )
        warning = " ".join(filter(None, (poor, doubt, *self._scale.crosshead_doubts))) or None
        for (name, unit), value in zip(units.items(), (*constants, residual), strict=True):
            self.laws.results[name] = Result(float(value), unit, method, self._scale.strain_source, warning=warning)

    def _refuse(self, units: dict[str, str], reason: str) -> None:
        self.laws.results |= {name: Result(None, unit, reason=reason) for name, unit in units.items()}


def _evenly(plastic: Column, stress: Column, low: float, high: float) -> tuple[Column, Column] | None:
    reached = np.maximum.accumulate(plastic)
    if high < _LEAST_RANGE * low or np.sum((reached >= low) & (reached <= high)) < _FEWEST_POINTS:
        return None
    x = np.linspace(low, high, _GRID)
    y = np.interp(x, reached, stress)
    return (x, y) if y.min() > 0 else None
