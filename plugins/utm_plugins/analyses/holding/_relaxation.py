"""Each result of a stress-relaxation test."""

import numpy as np

from utm_ophyd import Analysis, Curve, Result

from .._peak_load import peak_load
from .._scale import Scale
from .._signal import FILTER_SAMPLES, Column, bridged, clean_rows, noise, spike_warnings
from ..loading import NoPull
from ._hold import FEWEST_SAMPLES, Hold, find_hold, mean_over, strain_origin
from ._prony import Prony, fit_prony, in_log_bins

_END_SHARE = 0.01  # of the hold, over which the last load is averaged
_STEADY_WITHIN = 0.02
_POOR_ABOVE = 0.01  # residual, as a share of the first load
_SETTLED_AFTER = 3  # times the longest relaxation time


def analyze_relaxation(curve: Curve, scale: Scale) -> Analysis:
    if curve.time is None:
        raise NoPull("The record has no time, which a relaxation test needs.")
    rows, spikes = clean_rows(scale.load, curve.time)
    time, load = np.maximum.accumulate(curve.time[rows]), scale.load[rows]
    if len(rows) < FEWEST_SAMPLES or not load.max() > 10 * noise(load):
        raise NoPull("The specimen was never loaded beyond the noise.")
    warnings = [*spike_warnings(spikes, scale.load_name), *scale.lacks]
    moved = scale.travel if scale.strain is None else scale.strain
    held = None if moved is None else bridged(moved, rows)
    if held is not None and np.isfinite(held).all():
        held = held - (strain_origin(load, held, int(load.argmax())) or 0)
    if held is None or not np.median(held) > 0:
        held, hold = None, _after_peak(time, load)
    else:
        hold = find_hold(time, held)
        if (
            wander := np.quantile(np.abs(held[hold.rows] / hold.level - 1), 0.9) - 2 * noise(held) / hold.level
        ) > _STEADY_WITHIN:
            warnings.append(f"The strain was not steady: it strayed by {100 * wander:.0f} % during the hold.")
    # The hold begins at the peak of load, if that is close by: a filter delays it, and a tolerance anticipates it.
    start = hold.rows.start
    near = slice(
        max(start - FILTER_SAMPLES, 0),
        max(np.searchsorted(time, time[start] + 0.1 * hold.loading_time), start + FILTER_SAMPLES),
    )
    start = near.start + int(load[near].argmax()) if start else 0
    elapsed, load = time[start : hold.rows.stop] - time[start], load[start : hold.rows.stop]
    if len(load) < FEWEST_SAMPLES or not (elapsed[-1] > 0 and load[0] > 0):
        raise NoPull("The record has no hold under load.")
    last = float(mean_over(elapsed, load, elapsed[-1:] * (1 - _END_SHARE), elapsed[-1:])[0])
    results = peak_load(scale) | {
        "initial_stress": scale.strength(load[0], noise(load), "at the end of loading"),
        "final_stress": scale.strength(last, 0, "at the end of the hold"),
        "relaxation": Result(100 * float(1 - last / load[0]), "%", "share of the load that was lost"),
        "hold_time": Result(float(elapsed[-1]), "s", "from the end of loading"),
    }
    strain = hold.level if held is not None and scale.strain is not None else None
    doubt = " ".join(scale.crosshead_doubts) or None
    if strain:
        results["held_strain"] = scale.percent(strain, "median during the hold, toe corrected")
        results["relaxation_modulus"] = scale.modulus(last / strain, 0, "stress / strain at the end of the hold", doubt)
    series = fit_prony(elapsed, load, hold.loading_time, curve.settings.prony_terms)
    if series is None or not series.times.size:
        reason = "The load did not relax." if series else "The hold has too few readings for a Prony series."
        return Analysis(results | {"relaxation_time": Result(None, "s", reason=reason)}, None, tuple(warnings))
    fitted, terms = _series_results(scale, series, hold, strain, float(elapsed[-1]))
    starts, stops, means = in_log_bins(elapsed, load)
    middles, name = (starts + stops) / 2, f"{scale.load_name} ({scale.load_unit})"
    history = {"time (s)": middles, name: means, f"fitted {name}": series.at(middles)}
    return Analysis(results | fitted, None, tuple(warnings), {"prony": terms, "relaxation": history})


def _after_peak(time: Column, load: Column) -> Hold:
    """With no strain to go by: from the peak of load, to the end or to an unloading."""
    peak = int(load.argmax())
    stop = len(load)
    if load[-1] < 0.05 * load[peak]:
        middle = peak + (stop - peak) // 2
        falls = -np.diff(load[middle:], prepend=load[middle])
        is_quick = falls > max(10 * float(np.median(np.abs(falls))), 6 * noise(load), 1e-4 * load[peak])
        stop = middle + int(is_quick.argmax()) if is_quick.any() else stop
    began = int(np.argmax(load >= 0.1 * load[peak]))
    return Hold(slice(peak, stop), 0, float(time[peak] - time[began]) / 0.9)


def _series_results(
    scale: Scale, series: Prony, hold: Hold, strain: float | None, duration: float
) -> tuple[dict[str, Result], dict[str, Column]]:
    # Each term had already relaxed during a steady loading, by a share that linear viscoelasticity gives.
    ratios = hold.loading_time / series.times
    amplitudes = series.amplitudes * (ratios / -np.expm1(-ratios) if hold.loading_time else 1)
    instant = series.lasting + amplitudes.sum()
    share = series.residual / (series.lasting + series.amplitudes.sum())
    method = f"Prony series of {len(amplitudes)} term{'s' * (len(amplitudes) > 1)}"
    poor = "The series fits poorly." if share > _POOR_ABOVE else None
    results = {
        "relaxation_time": Result(
            float(series.times[amplitudes.argmax()]), "s", f"largest term of a {method}", warning=poor
        ),
        "prony_residual": Result(100 * share, "%", "root mean square, as a share of the initial stress", warning=poor),
    }
    terms = {"time (s)": series.times, "share": amplitudes / instant}
    if strain and scale.stress_per_load:
        terms["modulus (MPa)"] = amplitudes * scale.stress_per_load / strain
        doubts = [*filter(None, [poor]), *scale.crosshead_doubts]
        results["instant_modulus"] = scale.modulus(
            instant / strain, share, f"{method}, at time zero", " ".join(doubts) or None
        )
        if duration < _SETTLED_AFTER * series.times[-1]:
            doubts.append("The load was still falling when the hold ended, so this is an extrapolation.")
        results["long_term_modulus"] = scale.modulus(
            series.lasting / strain, share, f"the constant of a {method}", " ".join(doubts) or None
        )
    return results, terms
