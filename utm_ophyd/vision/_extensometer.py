"""A video extensometer: the strain between patches of a pattern."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._errors import RefusedError
from ._gauge_points import find_points
from ._kernel import BORDER, Numbers, checked_subset
from ._patch import Patch

_USUAL_SUBSET = 65


class Tracked(NamedTuple):
    """Engineering strains, and each point's displacement in px. What was lost, or not measured, is NaN."""

    valid: bool
    quality: float  # the lesser correlation of the two axial patches
    strain: float
    transverse_strain: float
    u: list[float]
    v: list[float]


class Tracker:
    """`points` are two (x, y) along the specimen, and perhaps two across it. Else it looks in `region`."""

    def __init__(
        self,
        reference: NDArray[Any],
        points: Sequence[Sequence[float]] | None = None,
        *,
        subset: int | None = None,
        region: Sequence[int] | None = None,
        undistort: Callable[[Numbers], Numbers] | None = None,
    ) -> None:
        rows, columns = reference.shape
        subset = subset if subset is None else checked_subset(subset)
        if points is None:
            left, top, width, height = region or (0, 0, columns, rows)
            if min(width, height) < 32 or left + width > columns or top + height > rows:
                raise RefusedError(f"The region must be at least 32 px a side, within the {columns} x {rows} picture.")
            found, subset = find_points(reference[top : top + height, left : left + width], subset)
            points = [(x + left, y + top) for x, y in found]
        self.points = np.array(points, float)
        room = int(np.minimum(self.points, (columns - 1, rows - 1) - self.points).min()) - BORDER - 1
        self.subset = subset or min(_USUAL_SUBSET, max(2 * (room * 2 // 3) + 1, 15))
        if room < self.subset // 2:
            raise RefusedError(
                f"A gauge point is too near the edge of the {columns} x {rows} picture for a {self.subset} px subset. "
                "Move it in, or use a smaller subset."
            )
        self._undistort = undistort or (lambda points: points)
        self._lengths = self._spans(self.points)
        if min(self._lengths) < 1:
            raise RefusedError("Two gauge points are in the same place. Set them far apart.")
        self._patches = [Patch(reference, point, self.subset // 2) for point in self.points]
        if bare := next((patch for patch in self._patches[:2] if not patch.has_pattern), None):
            x, y = bare.position
            raise RefusedError(f"There is no pattern to track at {x:g},{y:g}. Choose a point on the speckle or a dot.")

    def track(self, picture: NDArray[Any]) -> Tracked:
        positions = np.array([patch.position if patch.follow(picture) else (np.nan,) * 2 for patch in self._patches])
        axial, *transverse = (
            span / first - 1 for span, first in zip(self._spans(positions), self._lengths, strict=True)
        )
        u, v = (positions - self.points).T.tolist()
        quality = min(patch.quality for patch in self._patches[:2])
        return Tracked(not math.isnan(axial), quality, axial, transverse[0] if transverse else math.nan, u, v)

    @property
    def positions(self) -> Numbers:
        """Where each point was last seen."""
        return np.array([patch.position for patch in self._patches])

    def _spans(self, positions: Numbers) -> list[float]:
        points = self._undistort(positions).tolist()
        return [math.dist(points[i], points[i + 1]) for i in range(0, len(points), 2)]
