"""Choosing gauge points: far apart, on the narrow parallel part of whatever carries a pattern."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from .._errors import RefusedError

_PATTERNED = 0.35  # of the contrast that the most patterned parts have
_OVER_NOISE = 1.5
_PARALLEL = 1.06  # times the least width
_LARGEST_SUBSET, _SMALLEST_SUBSET = 65, 15
_MOST_DOTS = 12
_ROOM = 0.08  # of the picture, left at each end for the points to move into


def find_points(picture: NDArray[Any], subset: int | None) -> tuple[list[tuple[int, int]], int]:
    """Two points along the specimen, then two across it if it is wide enough; and the subset's size."""
    body = _patterned_body(picture)
    rows, columns = np.flatnonzero(body.any(axis=1)), np.flatnonzero(body.any(axis=0))
    is_upright = len(rows) > len(columns)
    body, along = (body.T, rows) if is_upright else (body, columns)
    widths = cv2.medianBlur(body.sum(axis=0).astype(np.float32)[None], 5)[0]
    middle = along[len(along) // 4 : -(len(along) // 4) or None]
    least = float(np.percentile(widths[middle], 30))
    is_parallel = np.zeros(len(widths) + 2, bool)
    is_parallel[1:-1] = (widths <= _PARALLEL * least + 2) & (widths >= 0.7 * least)
    is_parallel[: int(_ROOM * len(widths))] = is_parallel[-int(_ROOM * len(widths)) - 1 :] = False
    ends = np.flatnonzero(np.diff(is_parallel)).reshape(-1, 2)
    if dots := _dots(picture.T if is_upright else picture, body):
        return [(b, a) if is_upright else (a, b) for a, b in dots[0]], subset or dots[1]
    start, stop = ends[np.diff(ends).argmax()] if len(ends) else (0, 0)
    subset = subset or int(np.clip(min(0.3 * least, (stop - start) / 4), _SMALLEST_SUBSET, _LARGEST_SUBSET)) | 1
    # A dumbbell widens so gently that its fillets begin before they show.
    inset = subset // 2 + 4 + round(0.08 * (stop - start))
    first, last = start + inset, stop - inset
    if last - first < subset or least < subset:
        raise RefusedError(
            "The patterned part of the picture is too small for a gauge. Move closer, or give the points."
        )

    def centre(at: int) -> int:
        return round(float(np.flatnonzero(body[:, at]).mean()))

    half_way, spread = (first + last) // 2, int(least / 2 - subset / 2 - 0.08 * least - 4)
    points = [(first, centre(first)), (last, centre(last))]
    points += [(half_way, centre(half_way) + side * spread) for side in (-1, 1)] * (2 * spread >= subset)
    return [(int(b), int(a)) if is_upright else (int(a), int(b)) for a, b in points], subset


def _dots(picture: NDArray[Any], body: NDArray[np.bool_]) -> tuple[list[tuple[int, int]], int] | None:
    """On a plain specimen with a few dark marks: the outermost two along it, and two across it."""
    from scipy.ndimage import binary_erosion, binary_fill_holes

    inside = binary_erosion(binary_fill_holes(body), iterations=3)
    if not inside.any():
        return None
    smooth = cv2.GaussianBlur(picture.astype(np.float32), (0, 0), 1.0)
    is_dark = inside & (smooth < 0.6 * np.median(smooth[inside]))
    _, _, statistics, centres = cv2.connectedComponentsWithStats(is_dark.astype(np.uint8))
    areas = statistics[1:, cv2.CC_STAT_AREA]
    marks = sorted((round(x), round(y)) for x, y in centres[1:][areas >= max(9, 0.3 * areas.max(initial=0))])
    if not 2 <= len(marks) <= len(areas) <= _MOST_DOTS:
        return None
    subset = max(_SMALLEST_SUBSET, round(1.8 * np.sqrt(areas.max()))) | 1
    across = sorted(marks[1:-1], key=lambda mark: mark[1])
    is_a_pair = len(across) > 1 and across[-1][1] - across[0][1] > max(
        subset / 2, 3 * abs(across[-1][0] - across[0][0])
    )
    return [marks[0], marks[-1], *([across[0], across[-1]] if is_a_pair else [])], subset


def _patterned_body(picture: NDArray[Any]) -> NDArray[np.bool_]:
    """The largest bright, patterned part, with the gaps between its speckles or dots filled."""
    values = picture.astype(np.float32)
    smooth = cv2.GaussianBlur(values, (0, 0), 1.0)
    window = (max(15, min(values.shape) // 40) | 1,) * 2
    contrast = np.sqrt(cv2.blur((smooth - cv2.blur(smooth, window)) ** 2, window))
    noise = 1.5 * float(np.median(np.abs(np.diff(values, 2)))) / 2.45
    most = float(np.percentile(contrast, 99))
    if not most > _OVER_NOISE * 0.3 * noise + 1e-6:
        raise RefusedError(
            "The picture shows no pattern to track. Speckle the specimen, and check the focus and the light."
        )
    is_patterned = contrast > _PATTERNED * most
    closed = cv2.morphologyEx(smooth, cv2.MORPH_CLOSE, np.ones(window, np.uint8))
    level, background = float(np.median(closed[is_patterned])), closed[~is_patterned]
    if background.size > 0.05 * closed.size and (dark := float(np.percentile(background, 25))) < 0.6 * level:
        is_patterned = closed > (level + dark) / 2  # against a dark background, brightness gives a sharper edge
    solid = cv2.morphologyEx(is_patterned.astype(np.uint8), cv2.MORPH_CLOSE, np.ones(window, np.uint8))
    count, labels, statistics, _ = cv2.connectedComponentsWithStats(solid)
    if count < 2:
        raise RefusedError("No specimen stands out in the picture. Give the gauge points.")
    body: NDArray[np.bool_] = labels == 1 + statistics[1:, cv2.CC_STAT_AREA].argmax()
    return body
