"""Each result of a tensile test, by one standard's rules."""

from dataclasses import replace

import numpy as np

from utm_ophyd import Curve, Result

from .._rules import UPPER_YIELD_DROP, Rules
from .._scale import Scale, measured
from .._signal import Column
from ..loading import LoadingResults, Pull, metal_yield_point

_LEAST_HARDENING_STRAIN = 0.01  # plastic; an unbroken metal's earlier maximum may be only its yield point
_POISSON_SHARES = (0.1, 0.6)  # of the proof strength, or else of the strength
_FEWEST_FOR_POISSON = 5


class TensileResults(LoadingResults):
    def __init__(self, curve: Curve, pull: Pull, scale: Scale, rules: Rules) -> None:
        super().__init__(curve, pull, scale, rules)
        self.yield_point = metal_yield_point(pull, self.elastic) if rules.material == "metal" and self.elastic else None
        self.strength_at, self._strength_method = self._find_strength()
        self._unfinished = self._why_strength_is_open()
        self._nominal = self._nominal_strain()

    def all(self) -> dict[str, Result]:
        """The results that the standard defines, determined or not."""
        material = self.rules.material
        results = {"max_force": self.max_force(), "tensile_strength": self._tensile_strength()}
        if material != "rubber" or self.elastic:
            results["modulus"] = self.modulus()
        results |= self.at_strains()
        if (transverse := measured(self.curve.transverse_strain)) is not None:
            results["poisson_ratio"] = self._poisson_ratio(transverse[self.pull.rows])
        if material == "plastic":
            results |= self.plastic_yield() | {"proof_strength": self.proof_strength()}
        elif material == "metal":
            upper, lower = self._yield_stresses()
            proof = self.proof_strength()
            results["yield_strength"] = upper if self.yield_point and not self.rules.yield_by_offset else proof
            results |= {"proof_strength": proof, "upper_yield": upper, "lower_yield": lower}
        results["strain_at_strength"] = self._strain_at_strength()
        if material != "rubber":
            results["uniform_elongation"] = self._uniform_elongation()
        return results | self._fracture()

    def _find_strength(self) -> tuple[int, str]:
        highest = int(self.load.argmax())
        if self.rules.strength_at_first_maximum and self.yield_at is not None:
            return self.yield_at, "first maximum of force / original area"
        point = self.yield_point
        if self.rules.strength_after_yielding and point and highest < point.lower:
            after = point.lower + int(self.load[point.lower :].argmax())
            return max(after, point.hardened), "largest force after yielding / original area"
        return highest, "largest force / original area"

    def _why_strength_is_open(self) -> str | None:
        """Why the specimen might have carried more; None if it broke, or passed its maximum."""
        if self.pull.break_method or (self.rules.strength_at_first_maximum and self.yield_at is not None):
            return None
        is_passed = self.has_peaked()
        if self.rules.material == "metal" and self.elastic:
            line, at = self.elastic.line, int(self.load.argmax())
            plastic = self.pull.strain[at] - line.origin - self.load[at] / line.slope
            is_passed = is_passed and not plastic < _LEAST_HARDENING_STRAIN
        return None if is_passed else f"{self.ending()} before a break or a clear maximum."

    def _at_strength(self, result: Result) -> Result:
        """Many machines stop their export at the break, so a file's last value is doubtful rather than wrong."""
        if self._unfinished and self.curve.end_reason:
            return Result(None, result.unit, reason=self._unfinished)
        return result

    def _lower_bound(self) -> str | None:
        return self._unfinished and f"{self._unfinished} The true value may be higher."

    def _tensile_strength(self) -> Result:
        return self._at_strength(self.strength_of_sample(self.strength_at, self._strength_method, self._lower_bound()))

    def _yield_stresses(self) -> tuple[Result, Result]:
        if self.elastic is None:
            return (self.without_elastic_line(),) * 2
        drop = f"{100 * UPPER_YIELD_DROP:g} %"
        if (point := self.yield_point) is None:
            return (
                Result(None, "MPa", reason=f"No yield point: no early drop of {drop} is followed by hardening."),
            ) * 2
        return (
            self.strength_of_sample(point.upper, f"upper yield point: first peak before a drop of {drop}"),
            self.strength_of_sample(point.lower, "lowest stress while yielding, after the first transient"),
        )

    def _poisson_ratio(self, transverse: Column) -> Result:
        if self.origin is None:
            return Result(None, "", reason=self.lacks_strain)
        proof = self.proof_strength().value
        reference = proof / self.scale.stress_per_load if proof and self.scale.stress_per_load else self.load.max()
        reached = np.maximum.accumulate(self.load[: self.pull.strained])
        window = slice(*np.searchsorted(reached, np.multiply(_POISSON_SHARES, reference)))
        known = np.isfinite(transverse[window])
        across, along, load = transverse[window][known], self.pull.strain[window][known], self.load[window][known]
        if self.rules.material == "rubber":  # for which only the logarithmic strains keep their ratio
            across, along = np.log1p(across.clip(min=-0.999)), np.log1p((along - self.origin).clip(min=-0.999))
        # Each strain against the load, so that noise in the axial one does not flatten the slope.
        weights = load - load.mean() if len(load) else load
        if len(load) < _FEWEST_FOR_POISSON or not (stretch := np.dot(weights, along)) > 0:
            return Result(None, "", reason="Too few transverse readings lie in the elastic range.")
        ratio = float(-np.dot(weights, across) / stretch)
        scatter = float(np.std(across + ratio * along, ddof=2) * np.linalg.norm(weights) / stretch)
        doubts = ["The axial strain is the crosshead's, and not the gauge length's."] * (
            self.scale.strain_source == "crosshead"
        )
        doubts += ["This is outside an isotropic solid's range. Check the sign and the unit."] * (
            not 0 <= ratio <= 0.51
        )
        low, high = _POISSON_SHARES
        method = f"transverse / axial strain, {100 * low:g}-{100 * high:g} % of the {'proof ' * bool(proof)}strength"
        return Result(
            ratio, "", method, self.scale.strain_source, warning=" ".join(doubts) or None, uncertainty=scatter
        )

    def _nominal_strain(self) -> tuple[int, Column, str] | None:
        """Where a plastic's gauge gives way to the crosshead, the toe-corrected strain with that, and how it is made.

        Once a neck forms, a gauge's reading depends on whether the neck lies within it.
        """
        pull, per_travel = self.pull, self.scale.strain_per_travel
        has_both = self.scale.has_gauge and self.scale.travel is not None and self.scale.strain_source != "crosshead"
        if not (self.rules.nominal_strain and has_both and per_travel) or self.origin is None or self.elastic is None:
            return None
        last = min(pull.strained - 1, len(self.load) if self.yield_at is None else self.yield_at)
        if last == len(self.load) - 1 or np.isnan(pull.travel).any():
            return None
        if self.rules.nominal_strain == "from yield":
            start = pull.travel[last] - (pull.strain[last] - self.origin) / per_travel
            until = f"{100 * (pull.strain[last] - self.origin):.3g} %"
            method = f"nominal strain: the {self.scale.strain_source}'s to {until}, then travel / grip distance"
        else:
            window = self.elastic.window
            start = np.polyfit(pull.load[window], pull.travel[window], 1)[1]
            method = "nominal strain: travel / grip distance, toe corrected"
        return last, (pull.travel - start) * per_travel, method

    def _beyond_gauge(self, at: int, what: str, warning: str | None = None) -> Result | None:
        if self._nominal is None or at <= self._nominal[0]:
            return None
        doubts = [warning, None if self.curve.compliance_removed else "The frame's compliance was not removed."]
        warning = " ".join(filter(None, doubts)) or None
        return Result(
            100 * float(self._nominal[1][at]), "%", f"{self._nominal[2]}; {what}", "crosshead", warning=warning
        )

    def _strain_at_strength(self) -> Result:
        nominal = self._beyond_gauge(self.strength_at, "at the strength", self._lower_bound())
        top = self.strain_at_top(self.strength_at)
        return self._at_strength(nominal or self.strain(top, "total strain at the strength", self._lower_bound()))

    def _uniform_elongation(self) -> Result:
        if self.rules.material == "metal" and not self.rules.elongations_are_plastic:
            return self._strain_at_strength()
        if self.elastic is None:
            return Result(None, "%", reason=self.lacks_strain)
        at = (
            self.strength_at if self.yield_at is None else min(self.strength_at, self.yield_at)
        )  # a plastic necks there
        plastic = np.maximum(self.strain_at_top(at) - self.load[at] / self.elastic.line.slope, self.elastic.line.origin)
        where = "the strength" if at == self.strength_at else "the yield point"
        return self._at_strength(self.strain(plastic, f"plastic strain at {where}", self._lower_bound()))

    def _fracture(self) -> dict[str, Result]:
        results = self.at_break()
        nominal = self.pull.break_method and self._beyond_gauge(len(self.load) - 1, self.pull.break_method)
        total = results["strain_at_break"] = nominal or results["strain_at_break"]
        if self.rules.elongations_are_plastic:
            lasting = total
            if total.value is not None and self.elastic:
                value = max(total.value - 100 * self.load[-1] / self.elastic.line.slope, 0)
                lasting = replace(total, value=value, method="strain at break less its elastic part")
            elif total.value is not None:
                lasting = Result(None, "%", reason=self.lacks_strain)
            results["elongation_after_fracture"] = lasting
        if total.value is None or self.origin is None:
            return results | {"toughness": Result(None, "MJ/m³", reason=total.reason)}
        strain = self.pull.strain - self.origin
        if nominal and self._nominal:
            last, beyond, _ = self._nominal
            strain = np.append(strain[:last], beyond[last:] - beyond[last] + strain[last])
        # The elastic line stands in for the toe.
        start = self.elastic.window.start if self.elastic else 0
        work = float(np.trapezoid(np.append(0, self.pull.load[start:]), np.append(0, strain[start:])))
        method = "area under the stress-strain curve, up to the break"
        toughness = self.scale.stress(work, method, warning=total.warning, unit="MJ/m³")
        source = None if toughness.value is None else total.strain_source
        return results | {"toughness": replace(toughness, strain_source=source)}
