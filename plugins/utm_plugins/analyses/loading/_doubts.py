"""Reasons to distrust an elastic line, and how uncertain its slope is."""

import numpy as np

from ._elastic import Elastic, line_through, proof_load, single_loading
from ._pull import Pull

_FEW_POINTS = 10
_UNCERTAIN_ABOVE = 0.01  # relative standard error of the slope; ISO 6892-1 annex G
_KINKED_ABOVE = 0.1  # difference between the slopes of the window's halves
_DEPENDS_ABOVE = 0.025  # difference from the slope of another usual window
_USUAL_WINDOWS = ((0.1, 0.3), (0.1, 0.4), (0.2, 0.5))  # shares of the proof load, or else of the largest
_WIDEST_GAP = 0.3  # of the window


def fit_doubts(pull: Pull, elastic: Elastic) -> list[str]:
    line, window = elastic.line, elastic.window
    doubts = []
    read = np.flatnonzero(pull.is_read[window])
    if len(read) < _FEW_POINTS:
        doubts.append(f"It rests on only {len(read)} points; load more slowly or take more readings.")
    elif np.diff(read, prepend=0, append=line.points).max() > _WIDEST_GAP * line.points:
        doubts.append("The strain has a gap within the window, which was bridged by a straight line.")
    if line.slope_error > _UNCERTAIN_ABOVE:
        doubts.append(f"Scatter makes the slope uncertain by {100 * line.slope_error:.1f} %.")
    if dependence := _dependence_on_window(pull, elastic):
        doubts.append(dependence)
    if pull.leg[window.start] != pull.leg[window.stop - 1]:
        doubts.append("The loading was interrupted within the window.")
    return doubts


def _dependence_on_window(pull: Pull, elastic: Elastic) -> str | None:
    line, window = elastic.line, elastic.window
    middle = (window.start + window.stop) // 2
    lower, upper = line_through(pull, slice(window.start, middle)), line_through(pull, slice(middle, window.stop))
    if lower and upper:
        bend = abs(upper.slope - lower.slope) / line.slope
        if bend > max(_KINKED_ABOVE, 4 * (lower.slope_error + upper.slope_error)):
            return (
                f"The elastic range is curved or kinked: the slope changes by {100 * bend:.0f} % within the window, "
                "so it depends on the window."
            )
    reached = np.maximum.accumulate(pull.smooth_load[: pull.strained])
    reference = proof_load(pull, elastic) or reached[-1]
    changes = []
    for shares in _USUAL_WINDOWS:
        other = single_loading(pull, slice(*np.searchsorted(reached, np.multiply(shares, reference))))
        # A plastic is stiffer in a faster stage, which is no fault of the window.
        if (fit := line_through(pull, other)) and pull.leg[other.start] == pull.leg[window.start]:
            change = fit.slope / line.slope - 1
            if abs(change) > max(_DEPENDS_ABOVE, 3 * fit.slope_error) and fit.points >= _FEW_POINTS / 2:
                changes.append((abs(change), change, np.multiply(shares, 100 * reference / pull.smooth_load.max())))
    if not changes:
        return None
    _, change, (low, high) = max(changes, key=lambda each: each[0])
    return (
        f"The elastic range is curved, so the modulus depends on the window: {low:.0f}-{high:.0f} % of the largest "
        f"load gives {100 * change:+.1f} %. Choose with --modulus-stress or --modulus-strain."
    )
