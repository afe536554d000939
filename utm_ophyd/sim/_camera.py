"""Pictures of the simulated specimen. Its spots are drawn where they have gone to, so nothing is interpolated."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._curve import Column
from .._specimen import Specimen
from ..vision._kernel import compiled
from ._materials import Material
from ._rig import Rig

_SPOT, _LENS_BLUR = 2.4, 0.9  # px, as the radius of a Gaussian
_COVER = 0.25  # spots to a square radius
_DOT = 0.07  # of the width
_PAINT, _INK, _BACKGROUND, _NOISE = 215.0, 20.0, 14.0, 2.0  # grey levels
_USUAL_EXPOSURE = 0.01
_DRIFT, _DRIFT_PERIOD = 0.05, 90.0  # of the light; s
_SHOULDERS, _FILLET = 1.46, 76.0  # a dumbbell's ends over its narrow width; mm of radius on one 13 mm wide
_FURTHEST = 3.5  # strain that the view leaves room for
_CRACK = 3.0  # mm, by which the halves spring apart


class Pose(NamedTuple):
    time: float
    strain: float = 0.0  # the mean over the narrow part
    plastic: float = 0.0  # its permanent share
    shift: float = 0.0  # mm, of the specimen's middle
    is_broken: bool = False


def pose_of(rig: Rig) -> Pose:
    if (train := rig.train) is None:
        return Pose(rig.time)
    return Pose(rig.time, train.gauge_strain, train.plastic_strain, train.travel / 2, train.is_broken)


class Renderer:
    """The specimen lies along the picture's longer side, and the camera does not move."""

    def __init__(
        self,
        specimen: Specimen,
        *,
        material: Material,
        resolution: tuple[int, int] = (1920, 1080),
        field_of_view: float | None = None,
        pattern: str = "speckle",
        seed: int = 0,
    ) -> None:
        self.exposure, self.contrast = _USUAL_EXPOSURE, 1.0
        self._material, self._is_upright = material, resolution[1] > resolution[0]
        self._columns, self._rows = max(resolution), min(resolution)
        length = specimen.free_length or 50.0
        self._narrow = narrow = min(specimen.narrow_length or length, length)
        self._width = width = specimen.width or specimen.diameter or math.sqrt(specimen.area or 100)
        furthest = min(float(material.strain[-1]), _FURTHEST)
        travel = (length if material.is_elastic else narrow) * furthest + 4
        reach = travel / 2 + narrow * furthest / 2
        view = field_of_view or max(1.4 * narrow + 1.1 * reach, 2 * width * self._columns / self._rows)
        self.pixels_per_mm, self._centre = self._columns / view, min(reach / 2, max(0.0, view / 2 - 0.7 * narrow))
        self._along = np.linspace(-length / 2, length / 2, 2001)
        beyond = np.maximum(np.abs(self._along) - narrow / 2, 0)
        self._half_width = np.minimum(width / 2 + beyond**2 / (2 * _FILLET * width / 13), _SHOULDERS * width / 2)
        peak = int(material.stress.argmax())
        self._uniform = float(material.strain[peak] - material.stress[peak] / material.instant_modulus)
        self._random = np.random.default_rng(abs(seed))
        self._spots, self._radius, self._darkness = self._painted(pattern, min(specimen.gauge_length or narrow, narrow))
        self._noise = self._random.normal(0, _NOISE, 2 * self._rows * self._columns).astype(np.float32)
        self._last = Pose(-math.inf)

    def render(self, pose: Pose) -> NDArray[np.uint8]:
        speed = abs(pose.shift - self._last.shift) / max(pose.time - self._last.time, 1e-6) * self.pixels_per_mm
        smear = _LENS_BLUR**2 + (speed * self.exposure) ** 2 / 6
        self._last = pose
        stretch, narrowing = self._stretches(pose)
        steps = (stretch[1:] + stretch[:-1]) / 2 * np.diff(self._along)
        places = np.concatenate([[0], np.cumsum(steps)])
        places += (
            pose.shift - self._centre - places[len(places) // 2] + _CRACK / 2 * np.sign(self._along) * pose.is_broken
        )
        places = places * self.pixels_per_mm + (self._columns - 1) / 2
        edge = np.interp(np.arange(self._columns), places, self._half_width * narrowing * self.pixels_per_mm, 0, 0)
        if pose.is_broken:
            edge[max(0, int(places[len(places) // 2 - 1])) : max(0, int(places[len(places) // 2 + 1]))] = 0
        x, y = self._spots.T
        long, short = (np.interp(x, self._along, each) * self._radius for each in (stretch, narrowing))
        across = y * self.pixels_per_mm * short / self._radius + (self._rows - 1) / 2
        ink = np.zeros((self._rows, self._columns), np.float32)
        sizes = np.sqrt(long**2 + smear), np.sqrt(short**2 + _LENS_BLUR**2)
        _splash(
            ink, np.interp(x, self._along, places), across, *sizes, self._darkness * long * short / sizes[0] / sizes[1]
        )
        light = self.exposure / _USUAL_EXPOSURE * (1 + _DRIFT * math.sin(math.tau * pose.time / _DRIFT_PERIOD))
        noise = self._noise[(at := self._random.integers(ink.size)) : at + ink.size].reshape(ink.shape)
        picture = _expose(ink, edge, noise, light, self.contrast)
        return np.ascontiguousarray(picture.T) if self._is_upright else picture

    def _stretches(self, pose: Pose) -> tuple[Column, Column]:
        """Along and across, at each place of the undeformed specimen."""
        share = self._width / 2 / self._half_width  # of the narrow part's stress
        if self._material.is_elastic:
            stretch = 1 + pose.strain * share
            return stretch, stretch**-0.5
        is_narrow = np.abs(self._along) <= self._narrow / 2
        necking = max(0.0, pose.plastic - self._uniform)  # beyond the peak, what yields gathers in the middle
        neck = np.exp(-((self._along / (0.7 * self._width + 0.5 * necking * self._narrow)) ** 2)) * is_narrow
        plastic = (pose.plastic - necking) * is_narrow + necking * neck / neck[is_narrow].mean()
        elastic = (pose.strain - pose.plastic) * share
        return 1 + elastic + plastic, (1 - self._material.poisson_ratio * elastic) / np.sqrt(
            np.maximum(1 + plastic, 0.05)
        )

    def _painted(self, pattern: str, gauge: float) -> tuple[NDArray[np.float64], float, float]:
        """Where the spots are, in mm; their radius, in px; and how dark."""
        if pattern == "dots":
            spots = np.array([(-0.45 * gauge, 0), (0.45 * gauge, 0), (0, -0.27 * self._width), (0, 0.27 * self._width)])
            return spots, _DOT * self._width * self.pixels_per_mm, 3.0
        corner = np.array([self._along[-1], self._half_width.max()])
        count = round(_COVER * 4 * corner.prod() * (self.pixels_per_mm / _SPOT) ** 2)
        spots = self._random.uniform(-corner, corner, (count, 2))
        return spots[np.abs(spots[:, 1]) <= np.interp(spots[:, 0], self._along, self._half_width) + 0.3], _SPOT, 1.0


@compiled
def _splash(ink: NDArray[Any], xs: Column, ys: Column, longs: Column, shorts: Column, darkness: Column) -> None:
    rows, columns = ink.shape
    line = np.empty(columns, np.float32)
    for k in range(len(xs)):
        left, right = max(0, int(xs[k] - 2.8 * longs[k]) + 1), min(columns, int(xs[k] + 2.8 * longs[k]) + 1)
        for column in range(left, right):
            line[column] = darkness[k] * math.exp(-(((column - xs[k]) / longs[k]) ** 2))
        for row in range(
            max(0, int(ys[k] - 2.8 * shorts[k]) + 1), min(rows, int(ys[k] + 2.8 * shorts[k]) + 1) * (left < right)
        ):
            weight = np.float32(math.exp(-(((row - ys[k]) / shorts[k]) ** 2)))
            for at in range(np.uint64(left), np.uint64(right)):  # unsigned, or each index is tested for wrapping
                ink[row, at] += weight * line[at]


@compiled
def _expose(ink: NDArray[Any], edge: Column, noise: NDArray[Any], light: float, contrast: float) -> NDArray[np.uint8]:
    rows, columns = ink.shape
    picture, levels, widest = np.empty((rows, columns), np.uint8), np.empty(columns, np.float32), edge.max() + 1
    gain, offset = np.float32(contrast), np.float32(128.5 - 128 * contrast)
    for row in range(rows):
        off_centre = abs(row - (rows - 1) / 2)
        for column in range(columns):
            levels[column] = _BACKGROUND * light
        for column in range(columns if off_centre < widest else 0):
            covered = min((edge[column] - off_centre) / 2 + 0.5, edge[column], 1.0)
            if covered > 0:
                levels[column] += light * covered * (_INK + _PAINT * np.exp(-ink[row, column]) - _BACKGROUND)
        for column in range(columns):
            level = offset + gain * (levels[column] + noise[row, column])
            picture[row, column] = np.int32(min(max(level, np.float32(0)), np.float32(255)))
    return picture
