"""Finding a subset to the nearest pixel, when nothing says where it has gone."""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from ._kernel import Numbers

_STRETCHES = (1.0, 1.1, 0.9, 1.2, 1.35, 1.5)
_LEAST_LIKENESS = 0.45
_CANDIDATES = 3


def candidates(
    reference: NDArray[Any], picture: NDArray[Any], x: int, y: int, half: int, warp: Numbers, reach: int
) -> Iterator[Numbers]:
    """Warps to start from, within `reach` px of `warp`: first of its own shape, and then stretched either way."""
    rows, columns = picture.shape
    centre_x, centre_y = round(x + warp[0]), round(y + warp[3])
    left, top = max(0, centre_x - reach - half), max(0, centre_y - reach - half)
    area = picture[
        top : max(0, min(rows, centre_y + reach + half + 1)), left : max(0, min(columns, centre_x + reach + half + 1))
    ]
    if min(area.shape) <= 2 * half:
        return
    area = area.astype(np.float32)
    cut_x, cut_y = max(0, x - 2 * half), max(0, y - 2 * half)
    source = reference[cut_y : y + 2 * half + 1, cut_x : x + 2 * half + 1].astype(np.float32)
    shape = np.eye(2) + warp.reshape(2, 3)[:, 1:]
    stretches = [(s, s**-0.4)[::way] for s in _STRETCHES for way in ((1, -1) if s != 1 else (1,))]
    for stretch in stretches:
        tried = np.diag(stretch) @ shape
        offset = half - tried @ (x - cut_x, y - cut_y)
        size = (2 * half + 1,) * 2
        template = cv2.warpAffine(source, np.c_[tried, offset], size, borderMode=cv2.BORDER_REFLECT)
        likeness = np.nan_to_num(cv2.matchTemplate(area, template, cv2.TM_CCOEFF_NORMED))
        found = []
        for _ in range(_CANDIDATES):
            _, best, _, (at_x, at_y) = cv2.minMaxLoc(likeness)
            found += [(best, left + at_x + half - x, top + at_y + half - y)] * (best >= _LEAST_LIKENESS)
            likeness[max(0, at_y - 3) : at_y + 4, max(0, at_x - 3) : at_x + 4] = -1
        # Dots all look alike, so of equally good places the nearest is meant.
        good = found[0][0] - 0.03 if found else 0
        found.sort(key=lambda each: (each[0] < good, np.hypot(each[1] - warp[0], each[2] - warp[3])))
        for _, u, v in found:
            yield np.array([u, tried[0, 0] - 1, tried[0, 1], v, tried[1, 0], tried[1, 1] - 1], float)
