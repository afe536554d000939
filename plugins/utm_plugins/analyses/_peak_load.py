"""The one result that any kind of test has: its largest load."""

import numpy as np

from utm_ophyd import Result

from ._scale import Scale
from ._signal import clean_rows


def peak_load(scale: Scale) -> dict[str, Result]:
    """Whichever its direction."""
    name, unit = f"max_{scale.load_name}", scale.load_unit
    rows, _ = clean_rows(scale.load)
    if not rows.size:
        return {name: Result(None, unit, reason=f"No {scale.load_name} was recorded.")}
    return {name: Result(float(np.abs(scale.load[rows]).max()), unit, "largest magnitude, without spikes")}
