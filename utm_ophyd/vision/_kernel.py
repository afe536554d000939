"""The compiled core: quintic B-splines, and inverse-compositional Gauss-Newton matching of one subset.

A warp is (u, du/dx, du/dy, v, dv/dx, dv/dy) about the subset's centre. Pixel centres are whole numbers.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from .._errors import RefusedError
from ._interpolation import LANES, interpolate

Picture = NDArray[np.float32]
Numbers = NDArray[np.float64]
_Function = TypeVar("_Function", bound=Callable[..., Any])

BORDER = 3  # px at a picture's edge in which it cannot be interpolated
_POLES = (-0.4305753470999738, -0.04309628820326465)
_HORIZON = 20  # px, after which the slower pole has died away
_MOST_ITERATIONS = 30


def compiled(function: _Function) -> _Function:
    options = {"nogil": True, "fastmath": {"contract", "reassoc", "arcp"}}
    try:
        result: _Function = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder that it may write to
        result = numba.njit(**options)(function)
    return result


def checked_subset(size: int) -> int:
    """A subset has a centre, so an even size is taken as the next odd one."""
    if not 7 <= size <= 501:
        raise RefusedError(f"A subset is 7 to 501 px wide, not {size}. 31 suits most speckle.")
    return size | 1


@compiled
def _filter_columns(values: Picture) -> None:
    """In place, with mirrored ends. Whole rows at a time, so that it vectorises."""
    rows, columns = values.shape
    for each in _POLES:
        pole, gain, power = np.float32(each), np.float32((1 - each) * (1 - 1 / each)), np.float32(1)
        for row in range(1, min(rows, _HORIZON)):
            power *= pole
            for x in range(columns):
                values[0, x] += power * values[row, x]
        for x in range(columns):
            values[0, x] *= gain
        for row in range(1, rows):
            for x in range(columns):
                values[row, x] = gain * values[row, x] + pole * values[row - 1, x]
        for x in range(columns):
            values[rows - 1, x] = pole / (pole * pole - 1) * (values[rows - 1, x] + pole * values[rows - 2, x])
        for row in range(rows - 2, -1, -1):
            for x in range(columns):
                values[row, x] = pole * (values[row + 1, x] - values[row, x])


def spline_of(image: NDArray[Any]) -> Picture:
    """The coefficients of the quintic B-spline through a grey picture, or through a part cut from one."""
    across = np.array(image.T, dtype=np.float32, order="C")
    _filter_columns(across)
    coefficients = np.zeros(image.size + LANES, np.float32)[: image.size].reshape(image.shape)  # see `interpolate`
    coefficients[:] = across.T
    _filter_columns(coefficients)
    return coefficients


@compiled
def value_at(spline: Picture, x: float, y: float) -> float:
    """The caller keeps `BORDER` from the edges."""
    column, row = int(x), int(y)
    first = (row - 2) * spline.shape[1] + column - 2
    return interpolate(spline, first, spline.shape[1], np.float32(x - column), np.float32(y - row))  # type: ignore[no-any-return]


def gradients_of(spline: Picture) -> tuple[Picture, Picture]:
    """The spline's own slopes in x and y, at the pixels."""
    import cv2

    value = np.array([1, 26, 66, 26, 1], np.float32) / 120
    slope = np.array([-1, -10, 0, 10, 1], np.float32) / 24
    along_x, along_y = cv2.sepFilter2D(spline, -1, slope, value), cv2.sepFilter2D(spline, -1, value, slope)
    return np.asarray(along_x, np.float32), np.asarray(along_y, np.float32)


@compiled
def prepare(image: Picture, along_x: Picture, along_y: Picture, x: int, y: int, half: int) -> tuple[Picture, Numbers]:
    """A reference subset, which must lie within the picture.

    Returns its 7 rows (the six steepest-descent images, then the grey values less their mean) and their 7 x 7 products.
    """
    size, middle = 2 * half + 1, image[y, x]
    subset = np.empty((7, size * size), np.float32)
    offsets = np.arange(-half, half + 1).astype(np.float32)
    for j in range(size):
        row, left, k = y - half + j, x - half, j * size
        _spread_row(subset[0, k:], subset[1, k:], subset[2, k:], along_x[row, left:], offsets, offsets[j])
        _spread_row(subset[3, k:], subset[4, k:], subset[5, k:], along_y[row, left:], offsets, offsets[j])
        greys, line = subset[6, k:], image[row, left:]
        for i in range(size):
            greys[i] = line[i] - middle
    products = np.empty((7, 7))
    for a in range(7):
        _centre(subset[a])
        for b in range(a + 1):
            products[a, b] = products[b, a] = _dot(subset[a], subset[b])
    return subset, products


@compiled
def _spread_row(plain: Picture, by_x: Picture, by_y: Picture, slopes: Picture, offsets: Picture, down: float) -> None:
    for i in range(len(offsets)):
        plain[i], by_x[i], by_y[i] = slopes[i], slopes[i] * offsets[i], slopes[i] * down


@compiled
def _centre(values: Picture) -> None:
    total = np.float32(0)
    for k in range(len(values)):
        total += values[k]
    mean = total / np.float32(len(values))
    for k in range(len(values)):
        values[k] -= mean


@compiled
def _dot(first: Picture, second: Picture) -> float:
    total = np.float32(0)
    for k in range(len(first)):
        total += first[k] * second[k]
    return float(total)


@compiled
def _solve(products: Numbers, vector: Numbers) -> bool:
    """By Cholesky, in place. False if the subset has too little pattern."""
    lower = np.empty((6, 6))
    for i in range(6):
        for j in range(i + 1):
            total = products[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            if i == j and not total > 1e-5 * products[i, i] + 1e-12:
                return False
            lower[i, j] = np.sqrt(total) if i == j else total / lower[j, j]
        for k in range(i):
            vector[i] -= lower[i, k] * vector[k]
        vector[i] /= lower[i, i]
    for i in range(5, -1, -1):
        for k in range(i + 1, 6):
            vector[i] -= lower[k, i] * vector[k]
        vector[i] /= lower[i, i]
    return True


@compiled
def match(
    subset: Picture, products: Numbers, spline: Picture, x: float, y: float, half: int, warp: Numbers, tolerance: float
) -> float:
    """Refine `warp` in place, until a step moves no part of the subset by `tolerance` px.

    (x, y) is the subset's unwarped centre in the coordinates of `spline`. Returns the zero-normalised
    cross-correlation, or -1 if the subset left the picture, has no pattern, or did not settle.
    """
    size, (rows, columns) = 2 * half + 1, spline.shape
    seen, step, greys = np.empty(size * size, np.float32), np.empty(6), subset[6]
    for _ in range(_MOST_ITERATIONS):
        xx, xy, yx, yy = 1 + warp[1], warp[2], warp[4], 1 + warp[5]
        centre_x, centre_y = x + warp[0], y + warp[3]
        reach_x, reach_y = half * (abs(xx) + abs(xy)), half * (abs(yx) + abs(yy))
        is_inside = BORDER - 1 + reach_x <= centre_x < columns - BORDER - reach_x - 1e-6
        if not (is_inside and BORDER - 1 + reach_y <= centre_y < rows - BORDER - reach_y - 1e-6):
            return -1.0
        for j in range(size):
            line, at_x, at_y = seen[j * size :], centre_x + xy * (j - half), centre_y + yy * (j - half)
            at_x, at_y = at_x - xx * half, at_y - yx * half
            for i in range(size):
                line[i] = value_at(spline, at_x, at_y)
                at_x, at_y = at_x + xx, at_y + yx
        _centre(seen)
        spread = _dot(seen, seen)
        if not (spread > 1e-6 and products[6, 6] > 1e-6):
            return -1.0
        scale = np.float32(np.sqrt(products[6, 6] / spread))
        for k in range(size * size):
            seen[k] = scale * seen[k] - greys[k]
        for a in range(6):
            step[a] = _dot(subset[a], seen)
        if not _solve(products, step):
            return -1.0
        # Compose the warp with the inverse of the step.
        determinant = (1 + step[1]) * (1 + step[5]) - step[2] * step[4]
        if not determinant > 0.1:
            return -1.0
        ixx, ixy = (1 + step[5]) / determinant, -step[2] / determinant
        iyx, iyy = -step[4] / determinant, (1 + step[1]) / determinant
        xx, xy, yx, yy = xx * ixx + xy * iyx, xx * ixy + xy * iyy, yx * ixx + yy * iyx, yx * ixy + yy * iyy
        warp[0] -= xx * step[0] + xy * step[3]
        warp[3] -= yx * step[0] + yy * step[3]
        warp[1], warp[2], warp[4], warp[5] = xx - 1, xy, yx, yy - 1
        moved_x = abs(step[0]) + half * (abs(step[1]) + abs(step[2]))
        if max(moved_x, abs(step[3]) + half * (abs(step[4]) + abs(step[5]))) < tolerance:
            return float(1 - _dot(seen, seen) / (2 * products[6, 6]))
    return -1.0
