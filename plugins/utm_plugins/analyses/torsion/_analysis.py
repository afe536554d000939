"""Each result of a torsion test."""

import math
from dataclasses import replace

import numpy as np

from utm_ophyd import Analysis, Curve, Result

from .._peak_load import peak_load
from .._rules import PROOF_OFFSET
from .._scale import Scale
from .._signal import Column, spread_rows
from ..loading import (
    Elastic,
    Pull,
    find_pull,
    fit_chosen,
    fit_doubts,
    fit_elastic,
    fit_error,
    has_passed_maximum,
    proof_load,
)
from ._hysteresis import hysteresis
from ._nadai import nadai_stress

_PROPORTIONAL_WITHIN = 0.01  # of the elastic twist
_BROKEN_BELOW = 0.1
_DIAL_STEP = 0.1  # deg; what an angle is taken to be read to, where there are only a few readings
_MOST_ROWS = 1000
_STAND_IN_STRAIN = 0.05  # for the whole twist, so that a specimen of unknown size still has a stiffness
_NO_LINE = "Too few readings rise through the elastic range. Take smaller steps of twist."


def analyze_torsion(curve: Curve, scale: Scale) -> Analysis:
    per_degree = scale.strain_per_travel or 1.0
    if scale.travel is not None and not scale.strain_per_travel:
        per_degree = _STAND_IN_STRAIN / (float(np.nanmax(scale.travel) - np.nanmin(scale.travel)) or 1)
    strain = None if scale.travel is None else scale.travel * per_degree
    pull = find_pull(curve, replace(scale, strain=strain), _BROKEN_BELOW)
    twisting = _Twisting(curve, pull, scale, per_degree)
    return Analysis(twisting.results(), "e143", (*pull.warnings, *scale.lacks), twisting.tables())


class _Twisting:
    def __init__(self, curve: Curve, pull: Pull, scale: Scale, per_degree: float) -> None:
        self._curve, self._pull, self._scale, self._per_degree = curve, pull, scale, per_degree
        self._elastic = fit_elastic(pull, "steepest", _DIAL_STEP * per_degree)
        chosen = curve.settings
        if (chosen.modulus_strain or chosen.modulus_stress) and not scale.lacks:
            self._elastic = fit_chosen(pull, chosen.modulus_strain, chosen.modulus_stress, scale.stress_per_load)
        self._origin = self._elastic.line.origin / per_degree if self._elastic else float(pull.travel[0])
        self._twist = pull.travel - self._origin
        self._nadai = None
        if (diameter := curve.specimen.diameter) and self._elastic:
            self._nadai = nadai_stress(self._twist, pull.smooth_load, diameter, curve.specimen.inner_diameter or 0)
        self._lacks_line = scale.lacks_strain if scale.travel is None else _NO_LINE

    def results(self) -> dict[str, Result]:
        results = peak_load(self._scale)
        if self._elastic is None:
            units = dict.fromkeys(("shear_modulus", "proportional_limit", "yield_strength"), "MPa")
            results |= {name: Result(None, unit, reason=self._lacks_line) for name, unit in units.items()}
            return results | self._strengths() | self._twists()
        results |= self._stiffness(self._elastic) | self._yielding(self._elastic) | self._strengths() | self._twists()
        stiffness = self._elastic.line.slope * self._per_degree
        return results | hysteresis(self._scale, self._origin, stiffness, has_broken=bool(self._pull.break_method))

    def tables(self) -> dict[str, dict[str, Column]]:
        scale = self._scale
        if scale.travel is None:
            return {}
        rows = spread_rows(len(scale.load), _MOST_ROWS)
        angle, torque = scale.travel[rows], scale.load[rows]
        readings = {"angle (deg)": angle, "angle (rad)": np.radians(angle), "torque (N·m)": torque}
        if scale.strain_per_travel:
            readings["shear strain"] = angle * scale.strain_per_travel
        if scale.stress_per_load:
            readings["shear stress (MPa)"] = torque * scale.stress_per_load
        if self._nadai is None or not scale.strain_per_travel:
            return {"readings": readings}
        rows = spread_rows(len(self._twist), _MOST_ROWS)
        flow = {"shear strain": self._twist[rows] * scale.strain_per_travel, "shear stress (MPa)": self._nadai[rows]}
        return {"readings": readings, "nadai": flow}

    def _stiffness(self, elastic: Elastic) -> dict[str, Result]:
        line, method = elastic.line, f"{elastic.method}, {elastic.line.points} points"
        doubts = [*self._scale.crosshead_doubts, *fit_doubts(self._pull, elastic)]
        warning = " ".join(doubts) or None
        modulus = self._scale.modulus(line.slope, fit_error(self._pull, elastic), f"slope × L / J: {method}", warning)
        return {
            "shear_modulus": self._pull.marked(modulus, elastic.window),
            "torsional_stiffness": Result(
                line.slope * self._per_degree, "N·m/deg", method, "crosshead", warning=warning
            ),
        }

    def _yielding(self, elastic: Elastic) -> dict[str, Result]:
        pull, scale, line = self._pull, self._scale, elastic.line
        load, offset = pull.smooth_load, self._curve.settings.offset or PROOF_OFFSET
        rise = slice(0, int(load.argmax()) + 1)
        shortfall = line.slope * (pull.strain[rise] - line.origin) - load[rise]
        allowed = np.maximum(_PROPORTIONAL_WITHIN * load[rise], 3 * np.std(shortfall[elastic.window]))
        last = int(np.flatnonzero(shortfall <= allowed).max(initial=elastic.window.start))
        if last == rise.stop - 1 and not pull.strain[-1] - line.origin > 1.1 * load[last] / line.slope:
            reason = "The torque stayed proportional to the twist."
            limit, start = Result(None, "MPa", reason=reason), Result(None, "N·m", reason=reason)
        else:
            method = f"last reading within {100 * _PROPORTIONAL_WITHIN:g} % of the elastic line"
            coarse = self._coarseness(last)
            limit = scale.strength(load[last], pull.noise, f"Tr/J at the {method}", uses_strain=True, warning=coarse)
            start = Result(float(load[last]), "N·m", method, scale.strain_source, warning=coarse)
        proof = None if scale.lacks_strain else proof_load(pull, elastic, offset)
        if proof is None:
            reason = scale.lacks_strain or f"The curve never reaches {100 * offset:g} % of plastic shear strain."
            strength, end = Result(None, "MPa", reason=reason), Result(None, "N·m", reason=reason)
        else:
            method = f"{100 * offset:g} % offset of shear strain from the elastic line"
            coarse = self._coarseness(max(int(np.argmax(load >= proof)) - 1, 0))
            strength = scale.strength(proof, pull.noise, f"Tr/J at {method}", uses_strain=True, warning=coarse)
            strength = pull.marked(strength, int(np.argmax(load >= proof)))
            end = Result(proof, "N·m", method, scale.strain_source, warning=coarse)
        return {
            "proportional_limit": limit,
            "yield_strength": strength,
            "yield_range_start": start,
            "yield_range_end": end,
        }

    def _coarseness(self, index: int) -> str | None:
        here, following = self._pull.smooth_load[[index, min(index + 1, len(self._twist) - 1)]]
        is_coarse = following > 1.05 * here
        return f"The readings are far apart here: {here:.3g} N·m, then {following:.3g}." if is_coarse else None

    def _strengths(self) -> dict[str, Result]:
        pull, scale = self._pull, self._scale
        if not (pull.break_method or has_passed_maximum(pull)):
            reason = "The test ended before a break or a clear maximum of torque."
            return dict.fromkeys(("modulus_of_rupture", "shear_strength"), Result(None, "MPa", reason=reason))
        peak = int(pull.smooth_load.argmax())
        rupture = scale.strength(pull.smooth_load[peak], pull.noise, "Tr/J at the largest torque, as if still elastic")
        if self._nadai is None or not math.isfinite(stress := float(self._nadai[peak])):
            nadai = Result(None, "MPa", reason=scale.lacks_stress or self._lacks_line)
        else:
            method = "Nadai's surface stress at the largest torque"
            nadai = Result(stress, "MPa", method, uncertainty=stress * scale.stress_uncertainty)
        return {"modulus_of_rupture": rupture, "shear_strength": nadai}

    def _twists(self) -> dict[str, Result]:
        twist, how, source = float(self._twist[-1]), self._pull.break_method, self._scale.strain_source
        if math.isnan(twist):
            reason = "The record has no angle there."
            return {"twist_at_break": Result(None, "deg", reason=reason), "turns": Result(None, "turns", reason=reason)}
        if how is None:
            turns = Result(twist / 360, "turns", "furthest twist / 360°; the specimen did not break", source)
            return {"twist_at_break": Result(None, "deg", reason="The record shows no break."), "turns": turns}
        return {
            "twist_at_break": Result(twist, "deg", f"{how}, toe corrected", source),
            "turns": Result(twist / 360, "turns", "twist at the break / 360°", source),
        }
