"""Each result of a cyclic test, and its table of cycles."""

import math

import numpy as np
import rainflow

from utm_ophyd import Analysis, Curve, Result

from .._peak_load import peak_load
from .._scale import Scale
from .._signal import Column, bridged, clean_rows, noise, spike_warnings
from ..loading import NoPull
from ._cycles import Indices, Loops, cycle_edges, extremes, measure_loops, reversals

_FEWEST_SAMPLES_A_CYCLE = 20
_SAME_AMPLITUDE_WITHIN = 0.1
_GONE_BELOW = 0.1  # of the last cycle's range


def analyze_cyclic(curve: Curve, scale: Scale) -> Analysis:
    rows, spikes = clean_rows(scale.load)
    load = scale.load[rows]
    if len(rows) < 5 or not np.ptp(load) > 0:
        raise NoPull("The load never changed.")
    travel, strain = (None if each is None else bridged(each, rows) for each in (scale.travel, scale.strain))
    turns = reversals(load, strain if travel is None else travel)
    numbers = None if curve.cycle is None else curve.cycle[rows]
    broke = curve.end_reason == "break"
    if curve.end_reason is None and (last := _last_whole_sample(load, strain if travel is None else travel, turns)):
        broke, load, turns = True, load[: last + 1], turns[turns <= last]
        travel, strain, numbers = (None if each is None else each[: last + 1] for each in (travel, strain, numbers))
    starts, stops = cycle_edges(
        load, turns, numbers, is_cut_short=broke or curve.end_reason not in (None, "cycles", "complete")
    )
    warnings = [*spike_warnings(spikes, scale.load_name), *scale.lacks]
    results = peak_load(scale) | {"cycles": Result(len(starts), "", "whole cycles")}
    results["cycles_to_failure"] = Result(None, "", reason="The record shows no break.")
    if broke:
        results["cycles_to_failure"] = Result(len(starts), "", "whole cycles before the break")
    if not len(starts):
        return Analysis(results, None, (*warnings, "The record holds no whole cycle."))
    if (samples := float(np.median(stops - starts))) < _FEWEST_SAMPLES_A_CYCLE:
        warnings.append(f"Only {samples:.0f} points to a cycle are too few: peaks and loop energies read low.")
    cycling = _Cycling(scale, load, starts, stops)
    if travel is not None and scale.load_name != "stress":
        results |= cycling.by_travel(travel)
    if strain is not None:
        results |= cycling.by_strain(strain)
    tables = {"cycles": cycling.table, "rainflow": _rainflow(load[turns], scale.load_unit)}
    return Analysis(results | cycling.amplitudes(), None, tuple(warnings), tables)


class _Cycling:
    def __init__(self, scale: Scale, load: Column, starts: Indices, stops: Indices) -> None:
        self._scale, self._load, self._starts, self._stops = scale, load, starts, stops
        self._top, self._bottom = extremes(load, starts, stops)
        self._middle = len(starts) // 2
        self._when = f"in cycle {self._middle + 1}, at mid-life"
        self._doubt = " ".join(scale.crosshead_doubts) or None
        self.table: dict[str, Column] = {"cycle": np.arange(1.0, len(starts) + 1)}
        self._add_extremes(scale.load_name, scale.load_unit, self._top, self._bottom)
        if per_load := scale.stress_per_load:
            self._add_extremes("stress", "MPa", self._top * per_load, self._bottom * per_load)

    def amplitudes(self) -> dict[str, Result]:
        top, bottom = self._top[self._middle], self._bottom[self._middle]
        return {
            "stress_amplitude": self._scale.stress((top - bottom) / 2, f"half the range {self._when}"),
            "mean_stress": self._scale.stress((top + bottom) / 2, f"middle of the range {self._when}"),
        }

    def by_travel(self, travel: Column) -> dict[str, Result]:
        scale = self._scale
        loops = measure_loops(self._load, travel, self._starts, self._stops)
        unit = f"{scale.load_unit}/{scale.travel_unit}"
        joules = loops.energy * (math.radians(1) if scale.kind == "torsion" else 0.001)
        self._add_extremes("travel", scale.travel_unit, loops.highest, loops.lowest)
        self.table |= {f"stiffness ({unit})": loops.stiffness, "loop energy (J)": joules}
        doubt = self._doubt or (None if scale.is_rigid else "The frame's compliance was not removed from the travel.")
        return {
            "stiffness": _known(loops.stiffness[self._middle], unit, f"peak to peak {self._when}", "crosshead", doubt),
            "loop_energy": _known(joules[self._middle], "J", f"area of the loop {self._when}", "crosshead"),
            "dissipated_energy": _known(_total(joules), "J", "sum over the closed loops", "crosshead"),
            "stiffness_loss": self._loss(loops, "crosshead"),
        }

    def by_strain(self, strain: Column) -> dict[str, Result]:
        scale, source = self._scale, self._scale.strain_source
        loops = measure_loops(self._load, strain, self._starts, self._stops)
        mean = (loops.highest + loops.lowest) / 2
        self._add_extremes("strain", "", loops.highest, loops.lowest)
        self.table["mean strain"] = mean
        amplitude = 50 * (loops.highest - loops.lowest)[self._middle]
        results = {"strain_amplitude": _known(amplitude, "%", f"half the range {self._when}", source, self._doubt)}
        if per_load := scale.stress_per_load:
            self.table["secant modulus (MPa)"] = loops.stiffness * per_load
            self.table["loop energy density (MJ/m³)"] = density = loops.energy * per_load
            secant = scale.modulus(loops.stiffness[self._middle], 0, f"peak to peak {self._when}", self._doubt)
            results["secant_modulus"] = (
                secant if math.isfinite(secant.value or 0) else _known(math.nan, "MPa", "", source)
            )
            results["loop_energy_density"] = _known(
                density[self._middle], "MJ/m³", f"area of the loop {self._when}", source
            )
        results["stiffness_loss"] = self._loss(loops, source)
        if (span := self._compared(loops)) is None:
            return results | {"ratcheting_strain": Result(None, "%", reason="It takes two closed loops to tell.")}
        first, last = span
        drift, doubt = 100 * (mean[last] - mean[first]), self._why_unlike(loops, first, last)
        method = f"shift of the mean strain from cycle {first + 1} to {last + 1}"
        results["ratcheting_strain"] = _known(drift, "%", method, source, doubt)
        results["ratcheting_rate"] = _known(drift / (last - first), "%/cycle", method, source, doubt)
        return results

    def _loss(self, loops: Loops, source: str | None) -> Result:
        if (span := self._compared(loops)) is None:
            return Result(None, "%", reason="It takes two closed loops to tell.")
        first, last = span
        loss = 100 * (1 - loops.stiffness[last] / loops.stiffness[first])
        return _known(loss, "%", f"from cycle {first + 1} to {last + 1}", source, self._why_unlike(loops, first, last))

    def _compared(self, loops: Loops) -> tuple[int, int] | None:
        closed = np.flatnonzero(np.isfinite(loops.energy))
        return (int(closed[0]), int(closed[-1])) if len(closed) > 1 else None

    def _why_unlike(self, loops: Loops, first: int, last: int) -> str | None:
        ranges = (self._top - self._bottom, loops.highest - loops.lowest)
        is_alike = any(abs(each[last] - each[first]) <= _SAME_AMPLITUDE_WITHIN * each[first] for each in ranges)
        return None if is_alike else "The amplitude was changed between these cycles; see the table of cycles."

    def _add_extremes(self, name: str, unit: str, highest: Column, lowest: Column) -> None:
        suffix = f" ({unit})" if unit else ""
        self.table |= {f"max {name}{suffix}": highest, f"min {name}{suffix}": lowest}


def _known(value: float, unit: str, method: str, source: str | None, warning: str | None = None) -> Result:
    if not math.isfinite(value):
        return Result(None, unit, reason="The loop does not close, or its deformation was not measured.")
    return Result(float(value), unit, method, source, warning=warning)


def _total(energies: Column) -> float:
    return float(np.nansum(energies)) if np.isfinite(energies).any() else math.nan


def _last_whole_sample(load: Column, moved: Column | None, turns: Indices) -> int | None:
    """Where the load vanished for good although the machine went on, or stood: unloading takes it back."""
    if moved is None or len(turns) < 4:
        return None
    span = abs(load[turns[-3]] - load[turns[-4]])
    loaded = np.flatnonzero(np.abs(load) > max(_GONE_BELOW * span, 5 * noise(load)))
    if not loaded.size or loaded[-1] == len(load) - 1:
        return None
    start = int(turns[turns <= loaded[-1]][-1])
    size, fall = np.abs(load[start : loaded[-1] + 2]), moved[start : loaded[-1] + 2]
    last = start + int(size.argmax())
    is_sudden = loaded[-1] + 1 - last < 0.2 * (turns[-3] - turns[-4]) + 1
    went_back = (fall[-1] - moved[last]) * np.sign(load[last]) < -0.1 * abs(moved[turns[-3]] - moved[turns[-4]])
    return last if is_sudden and not went_back else None


def _rainflow(peaks: Column, unit: str) -> dict[str, Column]:
    """ASTM E1049's count. The ends are doubled, as the library drops the last of a short series."""
    counted = np.array(
        [cycle[:3] for cycle in rainflow.extract_cycles([peaks[0], *peaks.tolist(), peaks[-1]])]
    ).reshape(-1, 3)
    return {f"range ({unit})": counted[:, 0], f"mean ({unit})": counted[:, 1], "count": counted[:, 2]}
