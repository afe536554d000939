"""The elastic line, which gives the modulus, the origin of strain and the proof strength."""

from dataclasses import dataclass

import numpy as np

from .._rules import ISO527_MODULUS_STRAINS, ISO527_PRESTRAIN, METAL_MODULUS_SHARES, PROOF_OFFSET
from .._signal import FILTER_SAMPLES, Line, fit_line
from ._pull import Pull
from ._readings import MOST_READINGS, fit_readings

# Shares of the largest load within the initial strain.
_SEARCHED_SHARES = (0.02, 0.6)
_WINDOW_WIDTHS = (0.06, 0.1, 0.2, 0.4)
_SHORTEST_LEG = 0.08
_INITIAL_STRAIN = 0.1
_ERRORS_OF_MARGIN = 8  # so that a narrow window does not win by its noise
_FEW_POINTS = 10
_RUBBER_TOE_STRAIN = 0.3


@dataclass(frozen=True)
class Elastic:
    """The line through one window of the pull."""

    line: Line
    window: slice
    method: str


def fit_elastic(pull: Pull, rule: str, strain_step: float = 0.0) -> Elastic | None:
    """The elastic line by a standard's rule; None if too few samples lie in its window."""
    steepest = _steepest(pull, strain_step)
    if steepest is None or rule == "steepest":
        return steepest
    return (
        _between_strains(pull, steepest, *ISO527_MODULUS_STRAINS)
        if rule == "strain"
        else _between_stresses(pull, steepest)
    )


def fit_chosen(
    pull: Pull, strains: tuple[float, float] | None, stresses: tuple[float, float] | None, stress_per_load: float | None
) -> Elastic | None:
    """The line through the user's own window."""
    if strains:
        steepest = _steepest(pull, 0)
        return steepest and _between_strains(pull, steepest, *strains)
    if not (stresses and stress_per_load and pull.strained):
        return None
    reached = np.maximum.accumulate(pull.smooth_load[: pull.strained]) * stress_per_load
    window = single_loading(pull, slice(*np.searchsorted(reached, stresses)))
    if (line := line_through(pull, window)) is None or reached[-1] < stresses[1]:
        return None
    return Elastic(line, window, f"least squares, {reached[window.start]:.3g}-{reached[window.stop - 1]:.3g} MPa")


def proof_load(pull: Pull, elastic: Elastic, offset: float = PROOF_OFFSET) -> float | None:
    """Where the curve meets the elastic line moved along by the offset; None if it never does."""
    start, line = elastic.window.stop - 1, elastic.line
    load = pull.smooth_load[start:]
    excess = pull.strain[start:] - line.origin - load / line.slope - offset
    crossed = int(np.argmax(excess >= 0))
    if not crossed:
        return None
    return float(np.interp(0, excess[crossed - 1 : crossed + 1], load[crossed - 1 : crossed + 1]))


def fit_error(pull: Pull, elastic: Elastic) -> float:
    """The slope's relative standard error, allowing for filtered or interpolated samples, which are not independent."""
    line = elastic.line
    misses = pull.load[elastic.window] - line.slope * (pull.strain[elastic.window] - line.origin)
    power = float(np.dot(misses, misses))
    alike = np.clip(np.dot(misses[1:], misses[:-1]) / power, 0, 0.9999) if power else 0.0
    return float(line.slope_error * np.sqrt(np.clip((1 + alike) / (1 - alike), 1, max(line.points / 3, 1))))


def rubber_origin(pull: Pull) -> float | None:
    """The strain at zero load. Rubber has no straight part, so a neo-Hookean curve is followed back instead."""
    count = min(max(int(np.sum(pull.strain < pull.strain[0] + _RUBBER_TOE_STRAIN)), 3), pull.strained)
    strain, load = pull.strain[:count], pull.load[:count]
    origin = float(pull.strain[0])
    for _ in range(20):
        stretch = np.maximum(1 + strain - origin, 0.5)
        if (line := fit_line(stretch - stretch**-2, load)) is None:
            return None
        origin += line.origin / 3  # the curve's slope at its origin
    return origin


def line_through(pull: Pull, window: slice) -> Line | None:
    if not pull.has_noisy_strain:
        return fit_line(pull.strain[window], pull.load[window])
    # Noise in the abscissa flattens a least-squares line, so here the load is the abscissa.
    line = fit_line(pull.load[window], pull.strain[window])
    return line and Line(1 / line.slope, -line.origin * line.slope, line.slope_error, line.points)


def _legs(pull: Pull, window: slice) -> list[slice]:
    edges = window.start + 1 + np.flatnonzero(np.diff(pull.leg[window]))
    return list(map(slice, [window.start, *edges], [*edges, window.stop]))


def _rise(pull: Pull, window: slice) -> float:
    return float(pull.smooth_load[window.stop - 1] - pull.smooth_load[window.start])


def _settled(leg: slice) -> slice:
    """Without the samples in which the filtered force still lags a change of speed."""
    is_long = leg.stop - leg.start > 10 * FILTER_SAMPLES
    return slice(leg.start + FILTER_SAMPLES, leg.stop) if is_long else leg


def single_loading(pull: Pull, window: slice) -> slice:
    """The part of a window that one leg covers, unless every leg covers little of it."""
    if window.stop - window.start < 2 or len(legs := _legs(pull, window)) == 1:
        return window
    longest = max(legs, key=lambda leg: _rise(pull, leg))
    return _settled(longest) if _rise(pull, longest) > 0.25 * _rise(pull, window) else window


def _steepest(pull: Pull, strain_step: float) -> Elastic | None:
    if pull.strained < 3:
        return None
    load, strain = pull.smooth_load[: pull.strained], pull.strain[: pull.strained]
    # Counted from a load that no toe reaches, or slack under a drifting zero would use it up.
    seated = strain[np.argmax(load >= 0.1 * load.max())]
    initial = max(int(np.sum(np.maximum.accumulate(strain) <= seated + _INITIAL_STRAIN)), 3)
    top = load[:initial].max()
    whole = slice(0, int(load[:initial].argmax()) + 1)
    if whole.stop <= MOST_READINGS:
        found = fit_readings(strain[whole], load[whole], strain_step) if top > 0 else None
        return found and Elastic(*found, "least squares, the readings on the initial straight line")
    # The first real loading: a later one, faster or after creep, is stiffer in a plastic.
    legs = [leg for leg in _legs(pull, whole) if leg.stop - leg.start >= _FEW_POINTS]
    leg = _settled(next((leg for leg in legs if _rise(pull, leg) >= _SHORTEST_LEG * top), whole))
    reached = np.maximum.accumulate(load[leg])
    lowest = max(_SEARCHED_SHARES[0] * top, reached[0])
    highest = min(max(_SEARCHED_SHARES[1] * top, lowest + 0.2 * top), reached[-1])
    if top <= 0 or highest <= lowest:
        return None
    widths = _WINDOW_WIDTHS[-2:] if pull.has_noisy_strain else _WINDOW_WIDTHS
    bounds = [(lowest, highest)] + [
        (low, low + width * top)
        for width in widths
        for low in np.arange(lowest, highest - width * top, width * top / 4)
    ]
    fits: list[Elastic] = []
    for low, high in bounds:
        window = slice(*(leg.start + np.searchsorted(reached, [low, high])))
        if (line := line_through(pull, window)) and (line.points >= _FEW_POINTS or not fits):
            span = f"{100 * low / load.max():.0f}-{100 * high / load.max():.0f} % of the largest load"
            fits.append(Elastic(line, window, f"least squares, steepest initial part, {span}"))

    def least_slope(fit: Elastic) -> float:
        error = fit_error(pull, fit) if pull.has_noisy_strain else fit.line.slope_error
        return fit.line.slope * (1 - _ERRORS_OF_MARGIN * error)

    return max(fits, key=least_slope, default=None)


def _between_strains(pull: Pull, steepest: Elastic, low: float, high: float) -> Elastic | None:
    # ISO 527 zeroes the strain at a small preload. Only a record with slack, or too much preload, needs another zero.
    is_zeroed = pull.is_preloaded and 0 <= pull.strain[0] - steepest.line.origin <= ISO527_PRESTRAIN
    zero = pull.strain[0] if is_zeroed else steepest.line.origin
    reached = np.maximum.accumulate(pull.strain[: pull.strained]) - zero
    window = single_loading(pull, slice(*np.searchsorted(reached, [low, high])))
    line = line_through(pull, window)
    if line is None or reached[-1] < high:
        return None
    first, last = 100 * reached[[window.start, window.stop - 1]]
    return Elastic(line, window, f"least squares, {first:.2f}-{last:.2f} % strain")


def _between_stresses(pull: Pull, steepest: Elastic) -> Elastic | None:
    reached = np.maximum.accumulate(pull.smooth_load[: pull.strained])
    low, high = METAL_MODULUS_SHARES
    elastic, proof = steepest, None
    for _ in range(10):  # the window and the proof strength depend on each other, and settle in a few rounds
        proof = proof_load(pull, elastic) if elastic is not steepest else None
        reference, name = (proof, "Rp0.2") if proof else (reached[-1], "the largest force")
        full = slice(*np.searchsorted(reached, [low * reference, high * reference]))
        window = single_loading(pull, full)
        if (line := line_through(pull, window)) is None:
            return None
        part = "" if window == full else "one loading within "
        fitted = Elastic(line, window, f"least squares, {part}{100 * low:g}-{100 * high:g} % of {name}")
        if fitted == elastic:
            break
        elastic = fitted
    return elastic
