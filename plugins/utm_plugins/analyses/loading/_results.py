"""The results that tension, compression and flexure have in common."""

import numpy as np

from utm_ophyd import Curve, Result

from .._quality import clipped_level, lowest_good_load
from .._rules import PROOF_OFFSET, Rules
from .._scale import Scale
from ._doubts import fit_doubts
from ._elastic import fit_chosen, fit_elastic, fit_error, proof_load, rubber_origin
from ._maxima import has_passed_maximum, middle_of_top, plastic_yield
from ._pull import Pull

_NO_ELASTIC_LINE = "Too few samples rise through the elastic range. Load more slowly, or sample faster."
_EMPTY_WINDOW = "Too few samples rise through the window that was chosen. A bare strain is a ratio: write '0.25 %'."
_NEARLY = 0.995  # a run that was ended at a strain may stop just short of it


class LoadingResults:
    """The landmarks of one loading, found once, and the results that follow from them."""

    def __init__(self, curve: Curve, pull: Pull, scale: Scale, rules: Rules) -> None:
        self.curve, self.pull, self.scale, self.rules = curve, pull, scale, rules
        self.load = pull.smooth_load
        settings = curve.settings
        self.lacks_strain = scale.lacks_strain or _NO_ELASTIC_LINE
        if settings.modulus_strain or (settings.modulus_stress and scale.stress_per_load):
            self.elastic = fit_chosen(pull, settings.modulus_strain, settings.modulus_stress, scale.stress_per_load)
            self.lacks_strain = scale.lacks_strain or _EMPTY_WINDOW
        else:
            self.elastic = fit_elastic(pull, rules.modulus_window) if rules.modulus_window else None
        if rules.material == "rubber":
            self.origin = rubber_origin(pull)
        else:
            toe = self.elastic or fit_elastic(pull, "steepest")
            self.origin = toe.line.origin if toe else None
        self._clipped = clipped_level(scale)
        self.yield_at = plastic_yield(pull, self.origin) if rules.material == "plastic" else None
        if self.yield_at is not None and self.is_clipped(self.load[self.yield_at]):
            self.yield_at = None

    def is_clipped(self, load: float) -> bool:
        return self._clipped is not None and load >= _NEARLY * self._clipped

    def has_peaked(self) -> bool:
        return bool(self.pull.break_method) or has_passed_maximum(self.pull)

    def ending(self) -> str:
        return f"The test ended ({self.curve.end_reason})" if self.curve.end_reason else "The record ends"

    def strength(self, load: float, method: str, warning: str | None = None, *, uses_strain: bool = False) -> Result:
        if self.is_clipped(load):
            warning = "The load is clipped here, so the true value may be higher."
        return self.scale.strength(load, self.pull.noise, method, uses_strain=uses_strain, warning=warning)

    def strength_of_sample(self, at: int, method: str, warning: str | None = None) -> Result:
        return self.pull.marked(self.strength(self.load[at], method, warning), at)

    def max_force(self) -> Result:
        top = float(self.load.max())
        warning = "The force is clipped here, so the true value may be higher." if self.is_clipped(top) else None
        if self.scale.load_name == "force":
            return Result(top, "N", "largest force, without spikes and noise", warning=warning)
        if per_load := self.curve.specimen.stress_per_load(self.scale.kind):
            return Result(top / per_load, "N", "from the largest stress and the original section", warning=warning)
        return Result(None, "N", reason="The record has only stress: give --area for the force.")

    def without_elastic_line(self) -> Result:
        reasons = dict.fromkeys(filter(None, (self.scale.lacks_stress, self.lacks_strain)))
        return Result(None, "MPa", reason=" ".join(reasons))

    def modulus(self) -> Result:
        if self.elastic is None:
            return self.without_elastic_line()
        method = f"{self.elastic.method}, {self.elastic.line.points} points"
        doubts = fit_doubts(self.pull, self.elastic)
        if self.scale.load_name == "force" and self.load[self.elastic.window.stop - 1] < lowest_good_load(self.curve):
            doubts.append("The window lies below the load cell's range.")
        modulus = self._modulus(self.elastic.line.slope, fit_error(self.pull, self.elastic), method, doubts)
        return self.pull.marked(modulus, self.elastic.window)

    def _modulus(self, slope: float, error: float, method: str, doubts: list[str]) -> Result:
        apparent = []
        if self.scale.strain_source == "crosshead":
            if self.scale.kind != "flexure":  # where the standards allow the crosshead
                method = f"apparent: {method}"
                apparent.append(
                    "This is an apparent modulus, from crosshead travel; the standards ask for an extensometer."
                )
            if not self.curve.compliance_removed:
                apparent.append("The frame's compliance was not removed, which makes it read low.")
            if self.scale.kind == "tensile" and self.is_dumbbell():
                apparent.append("A dumbbell's wider shoulders stretch less, which makes it read high.")
        return self.scale.modulus(slope, error, method, " ".join(apparent + doubts) or None)

    def is_dumbbell(self) -> bool:
        specimen = self.curve.specimen
        is_waisted = (specimen.narrow_length or np.inf) < (specimen.grip_distance or 0)
        return specimen.type is not None or is_waisted

    def proof_strength(self) -> Result:
        if self.elastic is None:
            return self.without_elastic_line()
        offset = self.curve.settings.offset or PROOF_OFFSET
        load = proof_load(self.pull, self.elastic, offset)
        if load is None:
            return Result(None, "MPa", reason=f"The measured curve never reaches {100 * offset:g} % of plastic strain.")
        if self.is_clipped(load):
            return Result(None, "MPa", reason="The load is clipped before the offset line meets the curve.")
        doubts = list(self.scale.crosshead_doubts)
        if load < self.load[: self.elastic.window.stop].max():
            reason = "The offset line meets the curve in a dip of the load, such as a slip in the grips."
            return Result(None, "MPa", reason=reason)
        if self.pull.leg[int(np.argmax(self.load >= load))] - self.pull.leg[self.elastic.window.stop - 1] > 1:
            doubts.append("The specimen was held or unloaded first, and any creep counts toward the offset.")
        method = f"{100 * offset:g} % offset from the elastic line"
        line, after = self.elastic.line, self.elastic.window.stop - 1
        at = after + int(np.argmax(self.load[after:] <= line.slope * (self.pull.strain[after:] - line.origin - offset)))
        return self.pull.marked(self.strength(load, method, " ".join(doubts) or None, uses_strain=True), at)

    def plastic_yield(self) -> dict[str, Result]:
        if self.yield_at is None:
            reason = "No yield point: the force never stopped rising under steady loading."
            reason = (
                "No yield point is seen below the load at which the reading is clipped." if self._clipped else reason
            )
            return {
                "yield_strength": Result(None, "MPa", reason=reason),
                "strain_at_yield": Result(None, "%", reason=reason),
            }
        return {
            "yield_strength": self.strength_of_sample(
                self.yield_at, "first point where strain grows and stress does not"
            ),
            "strain_at_yield": self.strain(self.strain_at_top(self.yield_at), "total strain at the yield point"),
        }

    def strain_at_top(self, at: int) -> float:
        """A maximum's strain is that of the middle of its top; a plateau's is that of its start."""
        is_maximum = self.load[at] >= self.load[at : at + 2].max() and self.rules.material != "rubber"
        is_plateau = at == self.yield_at and not self.load[at:].min() < 0.99 * self.load[at]
        return middle_of_top(self.pull, at) if is_maximum and not is_plateau else float(self.pull.strain[at])

    def strain(self, measured: float, method: str, warning: str | None = None) -> Result:
        if self.origin is None:
            return Result(None, "%", reason=self.lacks_strain)
        if np.isnan(measured):
            last = 100 * (self.pull.strain[self.pull.strained - 1] - self.origin)
            return Result(None, "%", reason=f"The strain reading ends before this, at {last:.3g} %.")
        return self.scale.percent(measured - self.origin, f"{method}, toe corrected", warning)

    def at_strains(self) -> dict[str, Result]:
        """The stresses, and the secant modulus, at the standard's strains and the user's."""
        chosen = self.curve.settings.at_strain
        results = {}
        if secant_at := (chosen[0] if chosen else self.rules.secant_at):
            load = self._load_at(secant_at)
            method = f"chord from the toe-corrected origin to {100 * secant_at:g} % strain"
            results["secant_modulus"] = (
                load if isinstance(load, Result) else self._modulus(load / secant_at, 0, method, [])
            )
        for strain in sorted({*self.rules.stress_at, *chosen}):
            results[f"stress_at_{100 * strain:g}".replace(".", "_")] = self._stress_at(strain)
        return results

    def _load_at(self, strain: float) -> float | Result:
        if self.origin is None:
            return self.without_elastic_line()
        reached = np.maximum.accumulate(self.pull.strain[: self.pull.strained]) - self.origin
        if not reached[0] <= strain <= reached[-1] / _NEARLY:
            span = f"{100 * max(reached[0], 0):.2g} to {100 * reached[-1]:.3g} %"
            return Result(None, "MPa", reason=f"The measured strain runs from {span}, without {100 * strain:g} %.")
        return float(np.interp(strain, reached, self.load[: len(reached)]))

    def _stress_at(self, strain: float) -> Result:
        if isinstance(load := self._load_at(strain), Result):
            return load
        doubts = list(self.scale.crosshead_doubts)
        if self.scale.strain_source == "crosshead" and self.rules.material == "rubber":
            doubts = ["Crosshead travel is the gauge length's elongation only on a uniform strip, not on a dumbbell."]
        return self.strength(load, f"stress at {100 * strain:g} % strain", " ".join(doubts) or None, uses_strain=True)

    def why_no_break(self) -> str:
        share = 100 * self.load[-1] / self.load.max()
        return f"{self.ending()} with no break; its last force under load is {share:.0f} % of the largest."

    def at_break(self) -> dict[str, Result]:
        if (method := self.pull.break_method) is None:
            units = {"stress_at_break": "MPa", "strain_at_break": "%"}
            return {name: Result(None, unit, reason=self.why_no_break()) for name, unit in units.items()}
        return {
            "stress_at_break": self.strength_of_sample(-1, method),
            "strain_at_break": self.strain(self.pull.strain[-1], f"total strain, {method}"),
        }
