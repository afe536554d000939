"""Fitting a Prony series: a constant, and a sum of decaying exponentials."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, nnls

from .._signal import Column
from ._hold import mean_over

_USUAL_MOST_TERMS = 5
_BINS = 120
_WORTH_A_TERM = 0.7  # of the residual with one term fewer
_CLOSE_ENOUGH = 0.0002  # of the first load
_SMALLEST_TERM = 0.001


@dataclass(frozen=True)
class Prony:
    lasting: float
    amplitudes: Column  # at the start of the hold
    times: Column
    residual: float  # root mean square

    def at(self, time: Column) -> Column:
        return np.asarray(self.lasting + np.exp(-time[:, None] / self.times) @ self.amplitudes)


def in_log_bins(elapsed: Column, load: Column) -> tuple[Column, Column, Column]:
    """Starts, ends and mean loads of bins that weigh every decade of time alike."""
    first = max(float(elapsed[elapsed > 0][0]), 1e-6 * elapsed[-1])
    edges = np.append(0, np.geomspace(first, elapsed[-1], _BINS))
    # Edges at samples, so that no bin is made up between two of them.
    edges = np.unique(elapsed[np.searchsorted(elapsed, edges).clip(max=len(elapsed) - 1)])
    return edges[:-1], edges[1:], mean_over(elapsed, load, edges[:-1], edges[1:])


def fit_prony(elapsed: Column, load: Column, loading_time: float, terms: int | None) -> Prony | None:
    """With so many terms, or else as many as each lower the residual. None if there are too few readings."""
    starts, stops, means = in_log_bins(elapsed, load)
    # What decays much faster than the loading was over before the hold, and what is much slower looks constant.
    bounds = np.log([max(stops[0] / 2, loading_time / 4), 2 * elapsed[-1]])
    if len(means) < 2 * (terms or 1) + 2 or bounds[0] >= bounds[1] or not means[0] > 0:
        return None
    is_one_step = np.searchsorted(elapsed, stops) - np.searchsorted(elapsed, starts) <= 1

    def solve(log_times: Column) -> tuple[Column, Column]:
        times = np.exp(log_times)
        first, last = np.exp(-starts[:, None] / times), np.exp(-stops[:, None] / times)
        decays = np.where(is_one_step[:, None], (first + last) / 2, (first - last) * times / (stops - starts)[:, None])
        basis = np.column_stack([np.ones(len(means)), decays])
        weights = nnls(basis, means / means[0], maxiter=1000)[0]
        return weights * means[0], basis @ weights - means / means[0]

    def fit(count: int) -> Prony:
        guess = np.linspace(bounds[0], bounds[1], 2 * count + 1)[1::2]
        log_times = np.sort(
            least_squares(lambda each: solve(each)[1], guess, bounds=tuple(bounds), max_nfev=60, gtol=1e-12).x
        )
        weights, misses = solve(log_times)
        matters = weights[1:] > (0 if terms else _SMALLEST_TERM * means[0])
        residual = float(np.sqrt(np.mean(misses**2)) * means[0])
        return Prony(float(weights[0]), weights[1:][matters], np.exp(log_times)[matters], residual)

    best = fit(terms or 1)
    for count in () if terms else range(2, min(_USUAL_MOST_TERMS, len(means) // 2 - 1) + 1):
        if best.residual < _CLOSE_ENOUGH * means[0] or (more := fit(count)).residual > _WORTH_A_TERM * best.residual:
            break
        best = more
    return best
