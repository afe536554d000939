"""Displacement and strain at every point of a grid."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, minimum_filter

from .._errors import RefusedError
from ._kernel import BORDER, Numbers, Picture, checked_subset, compiled, gradients_of, match, prepare, spline_of
from ._search import candidates
from ._strain_measures import strains

_LEAST_QUALITY, _SEED_QUALITY = 0.8, 0.9
_TOLERANCE = 0.01  # px of the last step; the error that is left is a small part of it
_PLAINEST = 0.15  # of the usual sharpness: a subset with less is in a hole, or on the background
_MOST_SEEDS = 40
_NEAR, _WORTH_A_SEARCH = 20, 0.1  # px; and the share of the points that must be missing for a search beyond that
_MOST_POINTS = 5_000_000


class Field(NamedTuple):
    """Grids, in px, on the reference picture. Where `valid` is false, the rest is NaN."""

    x: Numbers
    y: Numbers
    u: Numbers
    v: Numbers
    exx: Numbers
    eyy: Numbers
    exy: Numbers
    quality: Numbers
    valid: NDArray[np.bool_]


class Correlator:
    def __init__(
        self,
        reference: NDArray[Any],
        *,
        step: int = 10,
        subset: int = 31,
        mask: NDArray[Any] | None = None,
        measure: str = "engineering",
        threads: int | None = None,
    ) -> None:
        self._half, self._step, self._measure = checked_subset(subset) // 2, step, measure
        self._threads = threads or os.cpu_count() or 1
        margin = self._half + BORDER
        if step < 1 or min(reference.shape) <= 2 * margin:
            raise RefusedError("The step must be at least 1 px, and the subset smaller than the picture. Change them.")
        first = -(-margin // step) * step
        ys, xs = (
            np.arange(first if first < size - margin else margin, size - margin, step) for size in reference.shape
        )
        if len(xs) * len(ys) > _MOST_POINTS:
            raise RefusedError(f"That is over {_MOST_POINTS:,} points. Use a larger step.")
        self._xs, self._ys = xs, ys
        self._reference = np.ascontiguousarray(reference, np.float32)
        self._gradients = gradients_of(spline_of(self._reference))
        self._is_wanted = self._patterned(mask)
        if not self._is_wanted.any():
            raise RefusedError(
                "No subset has a pattern, and lies wholly within the mask. Check the picture and the mask."
            )
        self._warps = np.zeros((len(ys), len(xs), 6))
        self._was_valid = np.zeros_like(self._is_wanted)

    def correlate(self, picture: NDArray[Any]) -> Field:
        """Always against the reference. The last picture's field is the first guess."""
        spline, quality = spline_of(picture), np.where(self._is_wanted, 0.0, -1.0)
        warps = self._warps.copy()
        bands = [band for band in np.array_split(np.arange(len(self._ys)), self._threads) if len(band)]
        with ThreadPoolExecutor(len(bands)) as pool:
            list(pool.map(lambda band: self._fill(picture, spline, warps, quality, band[0], band[-1] + 1), bands))
        # What one band could not reach by itself, it may from its neighbour.
        self._spread(spline, warps, quality, 0, len(self._ys), np.argwhere(_on_the_front(quality)))
        self._was_valid = valid = quality >= _LEAST_QUALITY
        self._warps[valid] = warps[valid]
        warps[~valid] = np.nan
        x, y = np.meshgrid(self._xs.astype(float), self._ys.astype(float))
        tensor = strains(warps, self._step, self._measure)
        return Field(x, y, warps[..., 0], warps[..., 3], *tensor, np.where(valid, quality, np.nan), valid)

    def _patterned(self, mask: NDArray[Any] | None) -> NDArray[np.bool_]:
        import cv2

        size, grid = 2 * self._half + 1, np.ix_(self._ys, self._xs)
        along_x, along_y = (cv2.blur(slope * slope, (size, size))[grid] for slope in self._gradients)
        sharpness = np.sqrt(np.maximum(np.minimum(along_x, along_y), 0))
        is_inside = np.ones(sharpness.shape, bool)
        if mask is not None:
            if mask.shape != self._reference.shape:
                raise RefusedError("The mask is not the size of the pictures. Paint it over a copy of the first one.")
            is_inside = minimum_filter(mask > mask.max() / 2, size)[grid]
        usual = np.percentile(sharpness[is_inside], 90) if is_inside.any() else 0
        # A subset that only reaches the specimen with its rim would give the rim's motion for its centre.
        core = cv2.blur(np.hypot(*self._gradients), (size // 2 | 1,) * 2)[grid]
        wanted: NDArray[np.bool_] = is_inside & (sharpness > _PLAINEST * usual + 1e-6) & (core > _PLAINEST * usual)
        return wanted

    def _fill(
        self, picture: NDArray[Any], spline: Picture, warps: Numbers, quality: Numbers, top: int, end: int
    ) -> None:
        """Seed wherever no solved neighbour has reached, as across a crack, and spread from there."""
        random, failures = np.random.default_rng(top), 0
        for _ in range(_MOST_SEEDS):
            untried = np.argwhere(quality[top:end] == 0) + np.array([top, 0])
            if not len(untried) or failures >= 4:
                return
            known = untried[self._was_valid[tuple(untried.T)]]
            row, column = random.permutation(known if len(known) else untried)[0]
            is_sizeable = len(untried) > _WORTH_A_SEARCH * self._is_wanted[top:end].sum()
            if self._seed(picture, spline, warps, quality, row, column, (_NEAR, max(picture.shape))[: 1 + is_sizeable]):
                self._spread(spline, warps, quality, top, end, np.array([[row, column]]))
            else:
                failures += 1

    def _seed(
        self,
        picture: NDArray[Any],
        spline: Picture,
        warps: Numbers,
        quality: Numbers,
        row: int,
        column: int,
        reaches: tuple[int, ...],
    ) -> bool:
        x, y, half = int(self._xs[column]), int(self._ys[row]), self._half
        subset, products = prepare(self._reference, *self._gradients, x, y, half)

        def is_good(start: Numbers) -> bool:
            found = match(subset, products, spline, float(x), float(y), half, start, _TOLERANCE)
            if found >= _SEED_QUALITY:
                warps[row, column], quality[row, column] = start, found
            return found >= _SEED_QUALITY

        before = self._warps[row, column]
        searches = (candidates(self._reference, picture, x, y, half, before, reach) for reach in reaches)
        return is_good(before.copy()) or any(is_good(start) for search in searches for start in search)

    def _spread(self, spline: Picture, warps: Numbers, quality: Numbers, top: int, end: int, solved: Any) -> None:
        pictures = (self._reference, *self._gradients, spline)
        _spread(
            *pictures,
            self._xs,
            self._ys[top:end],
            self._half,
            warps[top:end],
            quality[top:end],
            np.ascontiguousarray(solved - (top, 0)),
        )


def _on_the_front(quality: Numbers) -> NDArray[np.bool_]:
    front: NDArray[np.bool_] = (quality >= _LEAST_QUALITY) & binary_dilation(quality == 0)
    return front


@compiled
def _spread(
    reference: Picture,
    along_x: Picture,
    along_y: Picture,
    spline: Picture,
    xs: NDArray[np.int64],
    ys: NDArray[np.int64],
    half: int,
    warps: Numbers,
    quality: Numbers,
    solved: NDArray[np.int64],
) -> None:
    """Each solved point starts its neighbours. A quality of 0 is untried or failed once; below 0 is given up."""
    rows, columns = quality.shape
    queue, tries = np.empty(rows * columns, np.int64), np.zeros((rows, columns), np.int8)
    count, done, warp = len(solved), 0, np.empty(6)
    for k in range(count):
        queue[k] = solved[k, 0] * columns + solved[k, 1]
    while done < count:
        row, column = queue[done] // columns, queue[done] % columns
        done += 1
        for r, c in ((row, column + 1), (row, column - 1), (row + 1, column), (row - 1, column)):
            if not (0 <= r < rows and 0 <= c < columns) or quality[r, c] != 0:
                continue
            dx, dy = xs[c] - xs[column], ys[r] - ys[row]
            for k in range(6):
                warp[k] = warps[row, column, k]
            warp[0] += warp[1] * dx + warp[2] * dy
            warp[3] += warp[4] * dx + warp[5] * dy
            subset, products = prepare(reference, along_x, along_y, xs[c], ys[r], half)
            found = match(subset, products, spline, float(xs[c]), float(ys[r]), half, warp, _TOLERANCE)
            tries[r, c] += 1
            if found >= _LEAST_QUALITY:
                for k in range(6):
                    warps[r, c, k] = warp[k]
                quality[r, c], queue[count] = found, r * columns + c
                count += 1
            elif tries[r, c] > 1:
                quality[r, c] = -1.0
