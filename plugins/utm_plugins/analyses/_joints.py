"""Bonded joints: shear, and peel."""

import numpy as np

from utm_ophyd import Analysis, Curve, Result

from ._peak_load import peak_load
from ._scale import Scale
from ._signal import Column, clean_rows, noise, spike_warnings
from .loading import NoPull, find_pull, has_passed_maximum

_BROKEN_BELOW = 0.1
_PEEL_SHARES = (0.2, 0.9)  # of the travel under load: past the first peak, and short of the strip's end
_NO_TRAVEL = "The record has no travel."


def analyze_shear(curve: Curve, scale: Scale) -> Analysis:
    pull = find_pull(curve, scale, _BROKEN_BELOW)
    load, peak = pull.smooth_load, int(pull.smooth_load.argmax())
    warnings = [*pull.warnings, *filter(None, [scale.lacks_stress])]
    unfinished = None
    if not (pull.break_method or has_passed_maximum(pull)):
        unfinished = "The record ends with no break or clear maximum, so the joint may be stronger."
        warnings.append(unfinished)
    results = peak_load(scale)
    results["shear_strength"] = scale.strength(
        load[peak], pull.noise, "largest force / sheared area", warning=unfinished
    )
    if unfinished and curve.end_reason:
        results["shear_strength"] = Result(None, "MPa", reason=unfinished)
    if scale.travel is None or scale.load_name != "force":
        return Analysis(results, None, tuple(warnings))
    doubt = " ".join(scale.crosshead_doubts) or None
    travel = float(pull.travel[peak] - pull.travel[0])
    results["extension_at_strength"] = Result(travel, "mm", "travel from the first load", "crosshead", warning=doubt)
    results["energy_to_break"] = Result(None, "J", reason="The record shows no break.")
    if pull.break_method:
        work = float(np.trapezoid(pull.load, pull.travel)) / 1000
        results["energy_to_break"] = Result(work, "J", "area under force and travel", "crosshead", warning=doubt)
    return Analysis(results, None, tuple(warnings))


def analyze_peel(curve: Curve, scale: Scale) -> Analysis:
    if scale.load_name != "force":
        raise NoPull("A peel test needs a force, and the record has only stress.")
    if scale.travel is None:
        raise NoPull(_NO_TRAVEL)
    rows, spikes = clean_rows(scale.load, scale.travel)
    load, travel = scale.load[rows], scale.travel[rows]
    if len(rows) < 5 or not load.max() > 10 * noise(load):
        raise NoPull("The strip was never loaded beyond the noise.")
    loaded = np.flatnonzero(load > max(0.2 * np.quantile(load, 0.9), 0.02 * load.max(), 4 * noise(load)))
    load, travel = load[loaded[0] : loaded[-1] + 1], travel[loaded[0] : loaded[-1] + 1]
    travel = np.maximum.accumulate(travel) - travel[0]
    start, stop = curve.settings.peel_window or np.multiply(_PEEL_SHARES, travel[-1])
    if not start < stop <= travel[-1]:
        raise NoPull(f"The strip was peeled for only {travel[-1]:.3g} mm. Give a --peel-window within that.")
    inside = (travel > start) & (travel < stop)
    x = np.concatenate([[start], travel[inside], [stop]])
    y: Column = np.concatenate([np.interp([start], travel, load), load[inside], np.interp([stop], travel, load)])
    mean = float(np.trapezoid(y, x) / (stop - start))
    window = f"{start:.3g}-{stop:.3g} mm of travel from the first load"
    is_uneven = y.min() < 0.5 * mean or y.max() > 1.5 * mean
    doubt = "The force is far from steady (stick-slip, or no peeling), so its mean says little." if is_uneven else None
    strength = Result(None, "N/mm", reason="The bond's width is unknown: give --width.")
    if width := curve.specimen.width:
        spread = mean / width * scale.stress_uncertainty
        strength = Result(mean / width, "N/mm", f"mean force / width, {window}", warning=doubt, uncertainty=spread)
    results = peak_load(scale) | {
        "peel_strength": strength,
        "peel_force": Result(mean, "N", f"mean, {window}", warning=doubt),
        "peel_force_min": Result(float(y.min()), "N", f"extreme, {window}"),
        "peel_force_max": Result(float(y.max()), "N", f"extreme, {window}"),
    }
    return Analysis(results, None, tuple(spike_warnings(spikes, "force")))
