"""One piece of the pattern, followed from picture to picture."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._kernel import Numbers, gradients_of, match, prepare, spline_of
from ._search import candidates

_MARGIN = 10  # px around what is interpolated, in which the spline forgets the edge of the cut
_TOLERANCE = 0.02  # px of the last step; the error that is left is a small part of it
_LEAST_QUALITY, _FOUND_AGAIN = 0.7, 0.85
_MOST_STRETCH = 1.5  # either way, since the reference was taken
_WORN = 0.9  # of the first quality
_NEAR = 12  # px


class Patch:
    def __init__(self, picture: NDArray[Any], point: Numbers, half: int) -> None:
        self.position, self._half = np.array(point, float), half
        self._first_quality = 0.0
        self.quality = 1.0
        self._velocity = np.zeros(6)
        self._warp: Numbers
        self._take_as_reference(picture)

    @property
    def has_pattern(self) -> bool:
        return bool(self._products[6, 6] > 1e-6 and np.linalg.eigvalsh(self._products[:6, :6])[0] > 1e-6)

    def follow(self, picture: NDArray[Any]) -> bool:
        """If it is lost, nothing changes but `quality`, and it is looked for again in the next picture."""
        warp = self._warp + self._velocity
        quality = self._refine(picture, warp)
        if quality < max(
            _LEAST_QUALITY, 0.95 * self.quality * bool(self._first_quality), 0.95 * (not self._first_quality)
        ):
            for reach in (_NEAR, max(picture.shape)):
                for start in candidates(self._reference, picture, *self._centre, self._half, self._warp, reach):
                    if (found := self._refine(picture, start)) > max(quality + 0.01, _FOUND_AGAIN):
                        quality, warp = found, start
                        break
                if quality >= _FOUND_AGAIN:
                    break
        self.quality = max(quality, 0.0)
        if quality < _LEAST_QUALITY:
            self._velocity = np.zeros(6)
            return False
        self._first_quality = self._first_quality or quality
        self._velocity, self._warp = warp - self._warp, warp
        u, ux, uy, v, vx, vy = warp.tolist()
        (x, y), (dx, dy) = self._centre, self._offset
        self.position = np.array([x + u + (1 + ux) * dx + uy * dy, y + v + vx * dx + (1 + vy) * dy])
        stretches = math.hypot(1 + ux, vx), math.hypot(uy, 1 + vy)
        # Each new reference adds its own error for good, so it is taken only when the old one is failing.
        is_worn = quality < _WORN * self._first_quality and max(abs(math.log(each)) for each in stretches) > 0.1
        if is_worn or max(stretches) > _MOST_STRETCH or min(stretches) < 1 / _MOST_STRETCH:
            self._half = max(7, round(self._half * min(1.0, *stretches)))  # the specimen is narrowing too
            self._take_as_reference(picture)
        return True

    def _take_as_reference(self, picture: NDArray[Any]) -> None:
        x, y = self._centre = round(self.position[0]), round(self.position[1])
        self._offset = self.position[0] - x, self.position[1] - y
        reach = self._half + _MARGIN
        left, top = max(0, x - reach), max(0, y - reach)
        cut = np.ascontiguousarray(picture[top : y + reach + 1, left : x + reach + 1], np.float32)
        self._subset, self._products = prepare(cut, *gradients_of(spline_of(cut)), x - left, y - top, self._half)
        self._reference, self._warp = picture.copy(), np.zeros(6)
        self._velocity = self._velocity * (1, 0, 0, 1, 0, 0)

    def _refine(self, picture: NDArray[Any], warp: Numbers) -> float:
        u, ux, uy, v, vx, vy = warp.tolist()
        x, y = self._centre
        reach_x, reach_y = (
            self._half * (abs(1 + ux) + abs(uy)) + _MARGIN,
            self._half * (abs(vx) + abs(1 + vy)) + _MARGIN,
        )
        left, top = max(0, int(x + u - reach_x)), max(0, int(y + v - reach_y))
        cut = picture[top : max(0, int(y + v + reach_y) + 2), left : max(0, int(x + u + reach_x) + 2)]
        if min(cut.shape) < 8:
            return -1.0
        place = float(x - left), float(y - top)
        return match(self._subset, self._products, spline_of(cut), *place, self._half, warp, _TOLERANCE)
