"""Each result of a tensile test, by one standard's rules."""

import numpy as np

from utm_ophyd import Curve, Result

from .._rules import PROOF_OFFSET, RUBBER_STRAINS, UPPER_YIELD_DROP, Rules
from .._scale import Scale
from ..loading import (
    Pull,
    fit_doubts,
    fit_elastic,
    has_passed_maximum,
    metal_yield_point,
    middle_of_top,
    plastic_yield,
    proof_load,
    rubber_origin,
)

_NO_ELASTIC_LINE = "Too few samples rise through the elastic range. Pull more slowly, or sample faster."
_LEAST_HARDENING_STRAIN = 0.01  # plastic; an unbroken metal's earlier maximum may be only its yield point


class TensileResults:
    """The landmarks of a pull, found once, and the results that follow from them."""

    def __init__(self, curve: Curve, pull: Pull, scale: Scale, rules: Rules) -> None:
        self._curve, self._pull, self._scale, self._rules = curve, pull, scale, rules
        self._load = pull.smooth_load
        self._elastic = fit_elastic(pull, rules.modulus_window) if rules.modulus_window else None
        if rules.material == "rubber":
            self._origin = rubber_origin(pull)
        else:
            toe = self._elastic or fit_elastic(pull, "steepest")
            self._origin = toe.line.origin if toe else None
        self._lacks_strain = scale.lacks_strain or _NO_ELASTIC_LINE
        self._plastic_yield = plastic_yield(pull, self._origin) if rules.material == "plastic" else None
        self._yield_point = None
        if rules.material == "metal" and self._elastic:
            self._yield_point = metal_yield_point(pull, self._elastic)
        self._strength_at, self._strength_method = self._find_strength()
        self._unfinished = self._why_strength_is_open()

    def all(self) -> dict[str, Result]:
        """The results that the standard defines, determined or not."""
        results = {"max_force": self._max_force(), "tensile_strength": self._tensile_strength()}
        if self._rules.material == "rubber":
            results |= {name: self._stress_at(strain) for name, strain in RUBBER_STRAINS.items()}
        else:
            results["modulus"] = self._modulus()
            results["yield_strength"] = self._yield_strength()
            results["proof_strength"] = self._proof_strength()
        if self._rules.material == "metal":
            results["upper_yield"], results["lower_yield"] = self._yield_stresses()
        results["strain_at_strength"] = self._strain_at_strength()
        if self._rules.material != "rubber":
            results["uniform_elongation"] = self._uniform_elongation()
        return results | self._at_break()

    def _find_strength(self) -> tuple[int, str]:
        highest = int(self._load.argmax())
        if self._rules.strength_at_first_maximum and self._plastic_yield is not None:
            return self._plastic_yield, "first maximum of force / original area"
        point = self._yield_point
        if self._rules.strength_after_yielding and point and highest < point.lower:
            after = point.lower + int(self._load[point.lower :].argmax())
            return max(after, point.hardened), "largest force after yielding / original area"
        return highest, "largest force / original area"

    def _why_strength_is_open(self) -> str | None:
        """Why the specimen might have carried more; None if it broke, or passed its maximum."""
        if self._pull.break_method or (self._rules.strength_at_first_maximum and self._plastic_yield is not None):
            return None
        is_passed = has_passed_maximum(self._pull)
        if self._rules.material == "metal" and self._elastic:
            line, at = self._elastic.line, int(self._load.argmax())
            plastic = self._pull.strain[at] - line.origin - self._load[at] / line.slope
            is_passed = is_passed and not plastic < _LEAST_HARDENING_STRAIN
        return None if is_passed else f"{self._ending()} before a break or a clear maximum."

    def _ending(self) -> str:
        return f"The test ended ({self._curve.end_reason})" if self._curve.end_reason else "The record ends"

    def _at_strength(self, result: Result) -> Result:
        """Many machines stop their export at the break, so a file's last value is doubtful rather than wrong."""
        if self._unfinished and self._curve.end_reason:
            return Result(None, result.unit, reason=self._unfinished)
        return result

    def _lower_bound(self) -> str | None:
        return self._unfinished and f"{self._unfinished} The true value may be higher."

    def _max_force(self) -> Result:
        if self._scale.load_name == "force":
            return Result(float(self._load.max()), "N", "largest force, without spikes and noise")
        if area := self._curve.specimen.area:
            return Result(float(self._load.max()) * area, "N", "largest stress × original area")
        return Result(None, "N", reason="The record has only stress: give --area for the force.")

    def _tensile_strength(self) -> Result:
        load = self._load[self._strength_at]
        return self._at_strength(self._scale.stress(load, self._strength_method, warning=self._lower_bound()))

    def _without_elastic_line(self) -> Result:
        return Result(None, "MPa", reason=" ".join(filter(None, (self._scale.lacks_stress, self._lacks_strain))))

    def _modulus(self) -> Result:
        if self._elastic is None:
            return self._without_elastic_line()
        method = f"{self._elastic.method}, {self._elastic.line.points} points"
        doubts = fit_doubts(self._pull, self._elastic)
        if self._scale.strain_source == "crosshead":
            method = f"apparent: {method}"
            apparent = ["This is an apparent modulus, from crosshead travel; the standards ask for an extensometer."]
            if not self._curve.compliance_removed:
                apparent.append("The frame's compliance was not removed, which makes it read low.")
            if self._is_dumbbell():
                apparent.append("A dumbbell's wider shoulders stretch less, which makes it read high.")
            doubts = apparent + doubts
        return self._scale.stress(self._elastic.line.slope, method, uses_strain=True, warning=" ".join(doubts) or None)

    def _is_dumbbell(self) -> bool:
        specimen = self._curve.specimen
        is_waisted = (specimen.narrow_length or np.inf) < (specimen.grip_distance or 0)
        return specimen.type is not None or is_waisted

    def _proof_strength(self) -> Result:
        if self._elastic is None:
            return self._without_elastic_line()
        offset = f"{100 * PROOF_OFFSET:g} %"
        load = proof_load(self._pull, self._elastic)
        if load is None:
            return Result(None, "MPa", reason=f"The measured curve never reaches {offset} of plastic strain.")
        doubts = list(self._scale.crosshead_doubts)
        if load < self._load[: self._elastic.window.stop].max():
            reason = "The offset line meets the curve in a dip of the load, such as a slip in the grips."
            return Result(None, "MPa", reason=reason)
        if self._pull.leg[int(np.argmax(self._load >= load))] - self._pull.leg[self._elastic.window.stop - 1] > 1:
            doubts.append("The specimen was held or unloaded first, and any creep counts toward the offset.")
        method = f"{offset} offset from the elastic line"
        return self._scale.stress(load, method, uses_strain=True, warning=" ".join(doubts) or None)

    def _yield_strength(self) -> Result:
        if self._rules.material == "metal":
            by_point = self._yield_point and not self._rules.yield_by_offset
            return self._yield_stresses()[0] if by_point else self._proof_strength()
        if self._plastic_yield is None:
            return Result(None, "MPa", reason="No yield point: the force never stopped rising under steady stretching.")
        return self._scale.stress(self._load[self._plastic_yield], "first point where strain grows and stress does not")

    def _yield_stresses(self) -> tuple[Result, Result]:
        if self._elastic is None:
            return (self._without_elastic_line(),) * 2
        drop = f"{100 * UPPER_YIELD_DROP:g} %"
        if (point := self._yield_point) is None:
            return (
                Result(None, "MPa", reason=f"No yield point: no early drop of {drop} is followed by hardening."),
            ) * 2
        return (
            self._scale.stress(self._load[point.upper], f"upper yield point: first peak before a drop of {drop}"),
            self._scale.stress(self._load[point.lower], "lowest stress while yielding, after the first transient"),
        )

    def _strain(self, measured: float, method: str, warning: str | None = None) -> Result:
        if self._origin is None:
            return Result(None, "%", reason=self._lacks_strain)
        if np.isnan(measured):
            last = 100 * (self._pull.strain[self._pull.strained - 1] - self._origin)
            return Result(None, "%", reason=f"The strain reading ends before this, at {last:.3g} %.")
        return self._scale.percent(measured - self._origin, f"{method}, toe corrected", warning)

    def _strain_at_top(self) -> float:
        at = self._strength_at
        return float(self._pull.strain[at]) if self._rules.material == "rubber" else middle_of_top(self._pull, at)

    def _strain_at_strength(self) -> Result:
        return self._at_strength(
            self._strain(self._strain_at_top(), "total strain at the strength", self._lower_bound())
        )

    def _uniform_elongation(self) -> Result:
        if self._rules.material == "metal" and not self._rules.uniform_elongation_is_plastic:
            return self._strain_at_strength()
        if self._elastic is None:
            return Result(None, "%", reason=self._lacks_strain)
        elastic = self._load[self._strength_at] / self._elastic.line.slope
        plastic = np.maximum(self._strain_at_top() - elastic, self._elastic.line.origin)
        return self._at_strength(self._strain(plastic, "plastic strain at the strength", self._lower_bound()))

    def _stress_at(self, strain: float) -> Result:
        if self._origin is None:
            return self._without_elastic_line()
        reached = np.maximum.accumulate(self._pull.strain[: self._pull.strained]) - self._origin
        if not reached[0] <= strain <= reached[-1]:
            return Result(None, "MPa", reason=f"The measured strain ends at {100 * reached[-1]:.0f} %.")
        warning = None
        if self._scale.strain_source == "crosshead":
            warning = "Crosshead travel is the gauge length's elongation only on a uniform strip, not on a dumbbell."
        load = float(np.interp(strain, reached, self._load[: len(reached)]))
        method = f"force at {100 * strain:g} % strain / original area"
        return self._scale.stress(load, method, uses_strain=True, warning=warning)

    def _at_break(self) -> dict[str, Result]:
        method = self._pull.break_method
        if method is None:
            share = 100 * self._load[-1] / self._load.max()
            reason = f"{self._ending()} with no break; its last force under load is {share:.0f} % of the largest."
            units = {"stress_at_break": "MPa", "strain_at_break": "%", "toughness": "MJ/m³"}
            return {name: Result(None, unit, reason=reason) for name, unit in units.items()}
        strain = self._strain(self._pull.strain[-1], f"total strain, {method}")
        if strain.value is None or self._origin is None:
            toughness = Result(None, "MJ/m³", reason=strain.reason)
        else:
            # The elastic line stands in for the toe.
            start = self._elastic.window.start if self._elastic else 0
            work = np.trapezoid(
                np.append(0, self._pull.load[start:]), np.append(self._origin, self._pull.strain[start:])
            )
            area_method = "area under the stress-strain curve, up to the break"
            toughness = self._scale.stress(
                float(work), area_method, uses_strain=True, warning=strain.warning, unit="MJ/m³"
            )
        return {
            "stress_at_break": self._scale.stress(self._load[-1], method),
            "strain_at_break": strain,
            "toughness": toughness,
        }
