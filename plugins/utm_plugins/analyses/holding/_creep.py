"""Each result of a creep test."""

from dataclasses import replace

import numpy as np

from utm_ophyd import Analysis, Curve, Result

from .._peak_load import peak_load
from .._scale import Scale
from .._signal import FILTER_SAMPLES, Column, bridged, clean_rows, noise, spike_warnings
from ..loading import NoPull
from ._hold import FEWEST_SAMPLES, find_hold, mean_over, strain_origin

_RATE_WINDOW = 0.1  # of the hold
_RUNAWAY_ABOVE = 30  # times the mean rate, over the last twentieth of the creep strain
_LEAST_RUPTURE_STRAIN = 0.005
_STEADY_WITHIN = 0.02
_TABLE_ROWS = 200
_TIME_TO = 0.01  # creep strain


def analyze_creep(curve: Curve, scale: Scale) -> Analysis:
    if curve.time is None:
        raise NoPull("The record has no time, which a creep test needs.")
    has_load = bool(np.isfinite(scale.load).any())
    rows, spikes = clean_rows(scale.load if has_load else curve.time, curve.time)
    time, load = np.maximum.accumulate(curve.time[rows]), scale.load[rows] if has_load else np.ones(len(rows))
    hold = find_hold(time, load)
    elapsed = time[hold.rows] - time[hold.rows.start]
    if not elapsed[-1] > 0:
        raise NoPull("No time passed while the load was held.")
    warnings = [*spike_warnings(spikes, scale.load_name), *scale.lacks]
    wander = float(np.quantile(np.abs(load[hold.rows] - hold.level), 0.9) - 2 * noise(load)) / hold.level
    if wander > _STEADY_WITHIN:
        warnings.append(f"The load was not steady: it strayed by {100 * wander:.0f} % during the hold.")
    results = {}
    if has_load:
        results = peak_load(scale) if scale.load_name != "stress" else {}
        results["creep_stress"] = scale.strength(hold.level, 0, "median during the hold")
    results["hold_time"] = _duration(float(elapsed[-1]), "from the end of loading")
    moved = scale.travel if scale.strain is None else scale.strain
    whole = np.full(len(rows), np.nan) if moved is None else bridged(moved, rows)
    strain = whole[hold.rows]
    known = int(np.isfinite(strain).sum())
    creep = strain[:known] - strain[0]
    if not has_load and known and creep[-1] < 0:
        creep = -creep
    travel = whole if scale.travel is None else bridged(scale.travel, rows)
    results["rupture_time"] = _rupture(
        curve, time, load, travel, hold.rows, creep if scale.strain is not None else creep[:0]
    )
    if scale.strain is None or known < FEWEST_SAMPLES or not elapsed[known - 1] > 0:
        reason = scale.lacks_strain or "Too few strains were read during the hold."
        units = {"creep_strain": "%", "minimum_creep_rate": "%/s"}
        return Analysis(
            results | {name: Result(None, unit, reason=reason) for name, unit in units.items()}, None, tuple(warnings)
        )
    ended = None
    if elapsed[known - 1] < 0.99 * elapsed[-1]:
        ended = f"The strain reading ends after {elapsed[known - 1]:.4g} s, and this is its last."
        warnings.append(
            f"The extensometer was removed, or left its range, after {elapsed[known - 1]:.4g} s of the hold."
        )
    elapsed = elapsed[:known]
    results["creep_strain"] = scale.percent(creep[-1], "from the end of loading to the end of the hold", ended)
    if (
        has_load
        and (origin := strain_origin(load, whole, hold.rows.start)) is not None
        and strain[-1 if known == len(strain) else known - 1] > origin
    ):
        results["initial_strain"] = scale.percent(strain[0] - origin, "at the end of loading, toe corrected")
        doubt = " ".join(filter(None, (ended, *scale.crosshead_doubts))) or None
        total = strain[known - 1] - origin
        results["creep_modulus"] = scale.modulus(
            hold.level / total, 0, "stress / total strain at the end of the hold", doubt
        )
    rates, table = _rates(scale, elapsed, creep)
    return Analysis(results | rates, None, tuple(warnings), {"creep": table})


def _rates(scale: Scale, elapsed: Column, creep: Column) -> tuple[dict[str, Result], dict[str, Column]]:
    """The rate is the difference between the mean strains of a window's two halves."""
    source, half = scale.strain_source, _RATE_WINDOW * elapsed[-1] / 2
    at = np.linspace(0, elapsed[-1], _TABLE_ROWS + 1)
    inner = (at >= half * (1 - 1e-9)) & (at <= elapsed[-1] - half * (1 - 1e-9))
    middle = at[inner]
    rate = (mean_over(elapsed, creep, middle, middle + half) - mean_over(elapsed, creep, middle - half, middle)) / half
    lowest = int(rate.argmin())
    independent = max(len(elapsed) * _RATE_WINDOW / 2 / FILTER_SAMPLES, 1)
    scatter = noise(creep) * np.sqrt(2 / independent) / half
    doubts = []
    if lowest >= 0.9 * len(rate) and rate[len(rate) // 2] > 1.1 * rate[lowest] + 3 * scatter:
        doubts.append("The rate was still falling when the hold ended, so the true minimum is lower.")
    if rate[lowest] < 10 * scatter:
        doubts.append("It is hardly above the noise of the strain.")
    method = f"least over a window of {100 * _RATE_WINDOW:g} % of the hold, at {middle[lowest]:.4g} s"
    minimum = Result(
        100 * float(rate[lowest]),
        "%/s",
        method,
        source,
        warning=" ".join(doubts) or None,
        uncertainty=100 * float(scatter),
    )
    if not rate[lowest] > 0:
        minimum = Result(None, "%/s", reason="The strain stopped growing, within its resolution.")
    reached = np.maximum.accumulate(creep)
    to_limit = Result(None, "s", reason=f"The creep strain never reached {100 * _TIME_TO:g} %.")
    if reached[-1] >= _TIME_TO:
        to_limit = replace(
            _duration(float(np.interp(_TIME_TO, reached, elapsed)), "of creep strain"), strain_source=source
        )
    table = {
        "time (s)": at,
        "creep strain": np.interp(at, elapsed, creep),
        "creep rate (1/s)": np.full(len(at), np.nan),
    }
    table["creep rate (1/s)"][inner] = rate
    return {"minimum_creep_rate": minimum, "time_to_1_percent": to_limit}, table


def _rupture(curve: Curve, time: Column, load: Column, travel: Column, hold: slice, creep: Column) -> Result:
    level, elapsed = float(np.median(load[hold])), time[hold.start :] - time[hold.start]
    last = int(np.flatnonzero(load >= 0.5 * level)[-1])
    seconds = float(time[last] - time[hold.start])
    if curve.end_reason == "break":
        return _duration(seconds, "from the end of loading to the break")
    no_break = Result(None, "s", reason="The record shows no break.")
    if curve.end_reason is not None:
        return no_break
    if last < len(load) - 1:
        # Unloading takes the machine back; a break does not.
        gone = last + 1 + int(np.argmax(np.append(load[last + 1 : -1], 0) < 0.1 * level))
        held_on = not travel[gone] < travel[hold.stop - 1] - 3 * noise(travel) and np.isfinite(travel[hold.stop - 1])
        if load[gone] < 0.1 * level and held_on:
            return _duration(seconds, "from the end of loading to the fall of the load")
    if len(creep) < FEWEST_SAMPLES or creep.max() < _LEAST_RUPTURE_STRAIN:
        return no_break
    # Creep machines stop logging at the rupture, which then shows only as the strain running away.
    reached = np.maximum.accumulate(creep)
    nearly, mostly, end = np.interp(np.multiply((0.95, 0.7, 1), reached[-1]), reached, elapsed[: len(creep)])
    is_runaway = (end - nearly) * _RUNAWAY_ABOVE < 0.05 * end and end - mostly < 0.15 * end and end > 0.99 * seconds
    if not is_runaway or np.sum(reached > 0.7 * reached[-1]) < 3:  # one leap is an extensometer falling off
        return no_break
    doubt = "No fall of load was recorded: the rupture is taken to be where the record ends, as the strain runs away."
    return replace(_duration(seconds, "from the end of loading to the end of the record"), warning=doubt)


def _duration(seconds: float, method: str) -> Result:
    return Result(seconds, "s", f"{seconds / 3600:.4g} h {method}" if seconds >= 3600 else method)
