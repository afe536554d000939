"""The one result that any kind of test has: its largest load."""

import numpy as np

from utm_ophyd import Analysis, Curve, Result

from ._signal import find_spikes, spike_warnings


def analyze_peak_load(curve: Curve) -> Analysis | None:
    """The largest force and torque, whichever their direction."""
    results = {}
    warnings = []
    for channel, values, unit in (("force", curve.force, "N"), ("torque", curve.torque, "N·m")):
        if values is None:
            continue
        readings = values[np.isfinite(values)]
        spikes = find_spikes(readings)
        if spikes.all():
            results[f"max_{channel}"] = Result(None, unit, reason=f"No {channel} was recorded.")
            continue
        peak = float(np.abs(readings[~spikes]).max())
        results[f"max_{channel}"] = Result(peak, unit, "largest magnitude, without spikes")
        warnings += spike_warnings(int(spikes.sum()), channel)
    if curve.test is None and curve.standard is None and curve.torque is None:
        warnings.append("The curve does not look like a tensile test. If it is one, give --test tensile.")
    return Analysis(results, warnings=tuple(warnings)) if results or warnings else None
