"""The compiled core: quintic B-splines, and inverse-compositional Gauss-Newton matching of one subset.

A warp is (u, du/dx, du/dy, v, dv/dx, dv/dy) about the subset's centre. Pixel centres are whole numbers.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from .._errors import RefusedError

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
    coefficients = np.ascontiguousarray(across.T)
    _filter_columns(coefficients)
    return coefficients


@compiled
def _weights(t: float) -> tuple[float, float, float, float, float, float]:
    """Of the six coefficients from 2 before to 3 after, times 120."""
    s = 1 - t
    t2, s2 = t * t, s * s
    t4, s4 = t2 * t2, s2 * s2
    return (
        s4 * s,
        1 + s * (5 + s * (10 + s * (10 + s * (5 - 5 * s)))),
        66 - 60 * t2 + t4 * (30 - 10 * t),
        66 - 60 * s2 + s4 * (30 - 10 * s),
        1 + t * (5 + t * (10 + t * (10 + t * (5 - 5 * t)))),
        t4 * t,
    )


@compiled
def value_at(spline: Picture, x: float, y: float) -> float:
    """The caller keeps `BORDER` from the edges."""
    column, row = int(x), int(y)
    a, b, c, d, e, f = _weights(x - column)
    down, total = _weights(y - row), 0.0
    left, one = np.uint64(column - 2), np.uint64(1)  # unsigned, or each index is tested for wrapping
    for i in range(6):
        line, k = spline[np.uint64(row - 2 + i)], left + one + one + one
        near = a * line[left] + b * line[left + one] + c * line[left + one + one]
        total += down[i] * (near + d * line[k] + e * line[k + one] + f * line[k + one + one])
    return total / 14400


def gradients_of(spline: Picture) -> tuple[Picture, Picture]:
    """The spline's own slopes in x and y, at the pixels."""
    import cv2

    value = np.array([1, 26, 66, 26, 1], np.float32) / 120
    slope = np.array([-1, -10, 0, 10, 1], np.float32) / 24
    along_x, along_y = cv2.sepFilter2D(spline, -1, slope, value), cv2.sepFilter2D(spline, -1, value, slope)
    return np.asarray(along_x, np.float32), np.asarray(along_y, np.float32)


@compiled
def prepare(image: Picture, along_x: Picture, along_y: Picture, x: int, y: int, half: int) -> tuple[Numbers, Numbers]:
    """A reference subset, which must lie within the picture.

    Returns its 7 rows (the six steepest-descent images, then the grey values less their mean) and their 7 x 7 products.
    """
    size = 2 * half + 1
    subset = np.empty((7, size * size))
    for j in range(size):
        for i in range(size):
            k, row, column = j * size + i, y - half + j, x - half + i
            gx, gy = along_x[row, column], along_y[row, column]
            subset[0, k], subset[1, k], subset[2, k] = gx, gx * (i - half), gx * (j - half)
            subset[3, k], subset[4, k], subset[5, k] = gy, gy * (i - half), gy * (j - half)
            subset[6, k] = image[row, column]
    products = np.empty((7, 7))
    for a in range(7):
        mean = 0.0
        for k in range(size * size):
            mean += subset[a, k]
        mean /= size * size
        for k in range(size * size):
            subset[a, k] -= mean
        for b in range(a + 1):
            total = 0.0
            for k in range(size * size):
                total += subset[a, k] * subset[b, k]
            products[a, b] = products[b, a] = total
    return subset, products


@compiled
def _solve(products: Numbers, vector: Numbers) -> bool:
    """By Cholesky, in place. False if the subset has too little pattern."""
    lower = np.empty((6, 6))
    for i in range(6):
        for j in range(i + 1):
            total = products[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            if i == j and not total > 1e-9 * products[i, i] + 1e-12:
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
    subset: Numbers, products: Numbers, spline: Picture, x: float, y: float, half: int, warp: Numbers, tolerance: float
) -> float:
    """Refine `warp` in place, until a step moves no part of the subset by `tolerance` px.

    (x, y) is the subset's unwarped centre in the coordinates of `spline`. Returns the zero-normalised
    cross-correlation, or -1 if the subset left the picture, has no pattern, or did not settle.
    """
    size, (rows, columns) = 2 * half + 1, spline.shape
    seen, step = np.empty(size * size), np.empty(6)
    for _ in range(_MOST_ITERATIONS):
        xx, xy, yx, yy = 1 + warp[1], warp[2], warp[4], 1 + warp[5]
        centre_x, centre_y = x + warp[0], y + warp[3]
        reach_x, reach_y = half * (abs(xx) + abs(xy)), half * (abs(yx) + abs(yy))
        is_inside = BORDER - 1 + reach_x <= centre_x < columns - BORDER - reach_x - 1e-6
        if not (is_inside and BORDER - 1 + reach_y <= centre_y < rows - BORDER - reach_y - 1e-6):
            return -1.0
        mean = 0.0
        for j in range(-half, half + 1):
            for i in range(-half, half + 1):
                grey = value_at(spline, centre_x + xx * i + xy * j, centre_y + yx * i + yy * j)
                seen[(j + half) * size + i + half] = grey
                mean += grey
        mean /= size * size
        spread = agreement = 0.0
        for k in range(size * size):
            seen[k] -= mean
            spread += seen[k] * seen[k]
            agreement += seen[k] * subset[6, k]
        if not (spread > 1e-6 and products[6, 6] > 1e-6):
            return -1.0
        scale = np.sqrt(products[6, 6] / spread)
        for a in range(6):
            total = 0.0
            for k in range(size * size):
                total += subset[a, k] * seen[k]
            step[a] = scale * total - products[a, 6]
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
            return float(agreement / np.sqrt(spread * products[6, 6]))
    return -1.0
