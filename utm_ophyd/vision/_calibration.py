"""A camera's calibration: its scale, its lens, the pattern that it sees, and its noise."""

import re
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from .._errors import RefusedError
from ._extensometer import Tracker
from ._kernel import Numbers
from ._source import Source

STILLS, _PATIENCE = 30, 60.0  # frames; s
_E83_FIXED_ERRORS = {"A": 2e-5, "B-1": 1e-4, "B-2": 2e-4, "C": 1e-3, "D": 1e-2, "E": 1e-1}
_COVERAGE = 3  # standard deviations of the noise that must fit within a class's error
_SPECKLE_SIZES, _LEAST_CONTRAST, _MOST_SATURATED = (3, 12), 0.1, 0.02


class Lens(BaseModel):
    """Radial distortion about the picture's centre: a point is truly at r (1 + k r²), with r in half diagonals."""

    pixels_per_mm: float
    k: float = 0.0
    residual: float | None = None  # px rms, of the chessboard's corners


class CameraCalibration(BaseModel):
    format: Literal[1] = 1
    source: str
    resolution: tuple[int, int]
    time: float
    lens: Lens | None
    speckle_size: float  # px
    contrast: float  # of the full scale, rms
    saturated: float  # share of the pixels
    gauge_pixels: float
    noise: float  # strain, rms
    e83_class: str | None
    warnings: list[str]

    def undistort(self, points: Numbers) -> Numbers:
        return _straightened(points, self.resolution, self.lens.k) if self.lens else points

    def findings(self) -> list[str]:
        lens, grade = self.lens, self.e83_class
        meets = f"within ASTM E83's class {grade}" if grade else "beyond every class of ASTM E83"
        return [
            f"camera {self.source}, {self.resolution[0]} x {self.resolution[1]}",
            *([f"scale: {lens.pixels_per_mm:.4g} px/mm; distortion at the corners {lens.k:.2%}"] if lens else []),
            f"pattern: speckles of {self.speckle_size:.1f} px, contrast {self.contrast:.0%}",
            f"noise: {1e6 * self.noise:.2g} µε rms over {self.gauge_pixels:.0f} px, {meets}; that is no verification",
        ]


def stills_from(source: Source, count: int = STILLS) -> Iterator[NDArray[Any]]:
    taken, deadline = 0, time.monotonic() + _PATIENCE
    while taken < count and time.monotonic() < deadline:
        try:
            frame = source.read()
        except OSError as error:
            if taken:  # a recording may be shorter
                return
            raise RefusedError(f"The camera {source.name} failed: {error}. Check its cable.") from None
        if frame:
            taken += 1
            yield frame.picture
    if not taken:
        raise RefusedError(f"The camera {source.name} gives no frames. Check its cable.")


def load_calibration(folder: Path, source: str, resolution: tuple[int, int]) -> CameraCalibration | None:
    """The newest of that camera at that resolution."""
    for path in sorted((folder / "cameras").glob("[0-9]*.json"), reverse=True):
        try:
            found = CameraCalibration.model_validate_json(path.read_bytes())
        except ValidationError:
            raise RefusedError(f"{path} is damaged, or of a later version. Remove it, or upgrade utm-ophyd.") from None
        if (found.source, found.resolution) == (source, resolution):
            return found
    return None


def corners_of(text: str) -> tuple[int, int]:
    if not (counts := re.fullmatch(r"([3-9]|[1-9]\d) ?[x×] ?([3-9]|[1-9]\d)", text.strip().lower())):
        raise RefusedError(f"Give the board's inner corners as columns by rows, such as 9x6; not {text[:20]!r}.")
    return int(counts[1]), int(counts[2])


def measure_lens(board: NDArray[Any], corners: tuple[int, int], square: float) -> Lens:
    """From a chessboard in the specimen's plane: the distortion that leaves its rows straight and evenly spaced."""
    from scipy.optimize import minimize_scalar

    eight_bit = np.asarray(255.0 * (board - board.min()) / max(float(np.ptp(board)), 1e-9), np.uint8)
    is_found, found = cv2.findChessboardCornersSB(eight_bit, corners, flags=cv2.CALIB_CB_ACCURACY)
    if not is_found:
        raise RefusedError(f"No chessboard of {corners[0]} x {corners[1]} inner corners is in view. Check --corners.")
    seen, size = found.reshape(-1, 2).astype(float), (board.shape[1], board.shape[0])
    grid = np.mgrid[: corners[1], : corners[0]].reshape(2, -1).T[:, ::-1] * float(square)

    def misfit(k: float) -> float:
        straight = _straightened(seen, size, k)
        fitted = cv2.perspectiveTransform(grid[None], cv2.findHomography(grid, straight)[0])[0]
        return float(np.sqrt(np.mean((fitted - straight) ** 2) * 2))

    best = minimize_scalar(misfit, bounds=(-0.5, 0.5), method="bounded", options={"xatol": 1e-6})
    affine = np.linalg.lstsq(np.c_[grid, np.ones(len(grid))], _straightened(seen, size, best.x), rcond=None)[0][:2]
    return Lens(pixels_per_mm=float(np.sqrt(abs(np.linalg.det(affine)))), k=best.x, residual=best.fun)


def calibrate(
    source: str, stills: Iterable[NDArray[Any]], lens: Lens | None, region: Sequence[int] | None, distance: float | None
) -> CameraCalibration:
    """`stills` are of the patterned specimen, at rest."""
    frames = iter(stills)
    reference = next(frames)
    tracker = Tracker(reference, region=region)
    strains = np.array([tracker.track(picture).strain for picture in frames])
    if len(strains) < 5 or not np.isfinite(strains).all():
        raise RefusedError("The noise needs six or more frames in which the pattern stays still, and in view.")
    if not (noise := float(strains.std(ddof=1))):
        raise RefusedError("The frames are all the same, so they show no noise. Use the live camera.")
    size, contrast, saturated = _pattern(reference, tracker)
    leak = f"{1e5 / distance:.0f} µε at this distance" if distance else "200 µε at a distance of 500 mm"
    doubts = {
        f"Motion toward or away from the camera reads as strain: 0.1 mm is {leak}. Stand it far back.": True,
        "The speckles are too fine. Move closer, or spray more coarsely.": size < _SPECKLE_SIZES[0],
        "The pattern is coarse or blurred. Focus, or spray more finely.": size > _SPECKLE_SIZES[1],
        "The contrast is low. Add light, or lengthen the exposure.": contrast < _LEAST_CONTRAST,
        "Parts of the pattern are saturated. Shorten the exposure.": saturated > _MOST_SATURATED,
        "The lens's distortion was not measured. Measure it with a chessboard.": lens is None or lens.residual is None,
    }
    return CameraCalibration(
        source=source,
        resolution=(reference.shape[1], reference.shape[0]),
        time=time.time(),
        lens=lens,
        speckle_size=size,
        contrast=contrast,
        saturated=saturated,
        gauge_pixels=float(np.linalg.norm(tracker.points[0] - tracker.points[1])),
        noise=noise,
        e83_class=next((name for name, error in _E83_FIXED_ERRORS.items() if _COVERAGE * noise <= error), None),
        warnings=[text for text, applies in doubts.items() if applies],
    )


def _pattern(picture: NDArray[Any], tracker: Tracker) -> tuple[float, float, float]:
    """The size of a speckle (the width of the autocorrelation at half height), the contrast and the saturation."""
    half, full_scale = (
        tracker.subset // 2,
        255 if picture.dtype == np.uint8 else 2 ** int(picture.max()).bit_length() - 1,
    )
    cuts = [
        picture[y - half : y + half + 1, x - half : x + half + 1] for x, y in np.rint(tracker.points[:2]).astype(int)
    ]
    patches = np.array(cuts, float)
    power = np.abs(np.fft.fft2(patches - patches.mean(axis=(1, 2), keepdims=True))) ** 2
    likeness = np.fft.ifft2(power).real.mean(axis=0)
    size = 2 * np.sqrt((likeness >= likeness[0, 0] / 2).sum() / np.pi)
    return float(size), float(patches.std() / full_scale), float((patches >= full_scale).mean())


def _straightened(points: Numbers, size: tuple[int, int], k: float) -> Numbers:
    centre = (np.array(size) - 1) / 2
    straight: Numbers = centre + (points - centre) * (
        1 + k * ((points - centre) ** 2).sum(1, keepdims=True) / (centre @ centre)
    )
    return straight
