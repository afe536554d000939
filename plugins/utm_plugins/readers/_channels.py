"""Columns with their numbers, and what can be told from comparing them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from utm_ophyd._curve import Column

from ._headings import Heading

SAME_WITHIN = 0.002  # of a column's range
_MOST_COMPARED = 20_000


@dataclass(frozen=True, eq=False)
class Channel:
    """A column, in the house unit."""

    heading: Heading
    values: Column
    note: str = ""  # what was done to it, or assumed

    @cached_property
    def span(self) -> float:
        """0 for a constant column, and NaN for an empty one."""
        return float(np.fmax.reduce(self.values) - np.fmin.reduce(self.values))

    @property
    def thinned(self) -> Column:
        return self.values[:: len(self.values) // _MOST_COMPARED + 1]


@dataclass
class Findings:
    """The columns that have a role so far, and what the user must be told."""

    chosen: dict[str, Channel] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    strain_source: str = "extensometer"


def prefer(channels: list[Channel], *patterns: str) -> list[Channel]:
    """Those named by the first pattern that names any; else all."""
    for pattern in patterns:
        if named := [channel for channel in channels if channel.heading.says(pattern)]:
            return named
    return channels


def avoid(channels: list[Channel], pattern: str) -> list[Channel]:
    """Those not named so, unless all are."""
    return [channel for channel in channels if not channel.heading.says(pattern)] or channels


def paired(one: Channel, other: Channel) -> tuple[Column, Column]:
    both = np.isfinite(one.thinned) & np.isfinite(other.thinned)
    return one.thinned[both], other.thinned[both]


def is_proportional(first: Channel, second: Channel) -> bool:
    """Whether one column is the other with another scale and zero, but for the rounding of its digits."""
    one, other = paired(first, second)
    if len(one) < 2 or not np.ptp(one) or not np.ptp(other):
        return False
    one, other = (one - one.min()) / np.ptp(one), (other - other.min()) / np.ptp(other)
    rounding = sum(steps.min() for steps in map(distinct_steps, (one, other)) if len(steps) < 0.8 * len(one))
    return bool(min(np.ptp(one - other), np.ptp(one + other)) < SAME_WITHIN + min(rounding, 0.01))


def distinct_steps(values: Column) -> Column:
    """The gaps between neighbouring values. Rounded values have few."""
    steps = np.diff(np.sort(values))
    return steps[steps > 0]


def range_ratio(first: Channel, second: Channel) -> float:
    """Over the rows where both have readings. NaN if there are none."""
    one, other = paired(first, second)
    return float(np.ptp(one) / np.ptp(other)) if len(one) and np.ptp(other) else np.nan
