"""Splitting a record into cycles, and measuring each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._signal import Column, noise, turning_points

Indices = NDArray[np.intp]

_LEAST_SWING = 0.05  # of the load's range
_SWING_OVER_NOISE = 10
_CLOSED_WITHIN = 0.25  # of the cycle's range of load
_NOISE_SHARE = 0.01  # of the load's range: a larger estimate comes from few samples to a cycle, not from noise


@dataclass(frozen=True)
class Loops:
    """A value for each cycle."""

    highest: Column  # of the deformation
    lowest: Column
    stiffness: Column  # range of load / range of deformation
    energy: Column  # NaN for a loop that does not close


def reversals(load: Column, moved: Column | None) -> Indices:
    """Where the loading turned. A fall of load during which the machine went on, as at a yield point, is no turn."""
    span = float(np.ptp(load))
    turns = turning_points(load, max(_LEAST_SWING * span, _SWING_OVER_NOISE * min(noise(load), _NOISE_SHARE * span)))
    if moved is None or len(turns) < 4:
        return turns
    agreement = np.diff(load[turns]) * np.diff(moved[turns])
    is_against = (agreement * np.sign(np.nansum(np.sign(agreement))) < 0).tolist()
    kept: list[int] = []
    index = 0
    while index < len(turns):
        is_false = 0 < index < len(turns) - 2 and is_against[index]
        kept += [] if is_false else [int(turns[index])]
        index += 2 if is_false else 1
    return np.array(kept, np.intp)


def cycle_edges(load: Column, turns: Indices, numbers: Column | None, *, is_cut_short: bool) -> tuple[Indices, Indices]:
    """Each whole cycle's first and last sample: by the machine's own count, or else from every second turn."""
    if numbers is not None and np.fmax.reduce(numbers, initial=0) > 0:
        numbers = np.nan_to_num(numbers)
        changes = np.flatnonzero(np.diff(numbers, prepend=-1, append=-1))
        is_cycle = numbers[changes[:-1]] > 0
        starts, stops = changes[:-1][is_cycle], np.minimum(changes[1:][is_cycle], len(load) - 1)
        starts, stops = starts[stops > starts], stops[stops > starts]
        if is_cut_short and stops.size and stops[-1] == len(load) - 1:
            return starts[:-1], stops[:-1]
        return starts, stops
    starts, peaks, stops = turns[:-2:2], turns[1:-1:2], turns[2::2]
    if len(starts) > 1:  # the record may end on the way back
        swings = np.abs(load[peaks] - load[stops])
        if swings[-1] < (1 - _CLOSED_WITHIN) * min(swings[-2], abs(load[peaks[-1]] - load[starts[-1]])):
            return starts[:-1], stops[:-1]
    return starts, stops


def extremes(values: Column, starts: Indices, stops: Indices) -> tuple[Column, Column]:
    """The highest and lowest of each cycle. Its first sample belongs to the cycle before."""
    padded, edges = np.append(values, np.nan), np.column_stack([starts + 1, stops + 1]).ravel()
    return np.maximum.reduceat(padded, edges)[::2], np.minimum.reduceat(padded, edges)[::2]


def measure_loops(load: Column, moved: Column, starts: Indices, stops: Indices) -> Loops:
    top, bottom = extremes(load, starts, stops)
    highest, lowest = extremes(moved, starts, stops)
    work = np.append(0, np.nancumsum((load[1:] + load[:-1]) / 2 * np.diff(moved)))
    chord = (load[starts] + load[stops]) / 2 * (moved[starts] - moved[stops])
    is_closed = (np.abs(load[starts] - load[stops]) <= _CLOSED_WITHIN * (top - bottom)) & (highest > lowest)
    energy = np.where(is_closed, work[stops] - work[starts] + chord, np.nan)
    return Loops(highest, lowest, (top - bottom) / np.where(highest > lowest, highest - lowest, np.nan), energy)
