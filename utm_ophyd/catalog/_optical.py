"""The camera's strain, at the moments of the force samples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._curve import Column

_FILTER_LAG = 2  # samples by which the load cell's converter is late
_LONGEST_GAP = 3.5  # frame periods, beyond which no strain is made up between two frames


def optical_fields(frames: Sequence[Mapping[str, Any]], elapsed: Column | None) -> dict[str, Any]:
    """A curve's fields. Strain is NaN beside a frame that was not tracked, and where frames are missing."""
    if elapsed is None or len(elapsed) < 2 or sum(bool(frame["camera_valid"]) for frame in frames) < 2:
        return {}
    times, axial, transverse = (
        np.array([frame[f"camera_{key}"] for frame in frames], dtype=float)
        for key in ("elapsed", "strain", "transverse_strain")
    )
    at, periods = elapsed - _FILTER_LAG * np.median(np.diff(elapsed)), np.diff(times)
    is_in_a_gap = periods[np.clip(np.searchsorted(times, at) - 1, 0, len(periods) - 1)] > _LONGEST_GAP * np.median(
        periods
    )

    def at_the_samples(strain: Column) -> Column:
        return np.where(is_in_a_gap, np.nan, np.interp(at, times, strain, right=np.nan))

    fields = {"strain": at_the_samples(axial), "strain_source": "camera"}
    return fields | ({"transverse_strain": at_the_samples(transverse)} if np.isfinite(transverse).any() else {})
