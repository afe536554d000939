"""From displacements on a grid to a named measure of strain."""

import numpy as np
from scipy.ndimage import correlate1d

from ._kernel import Numbers

MEASURES = ("engineering", "green-lagrange", "hencky", "infinitesimal")
_WINDOW = 30  # px, over which a plane is fitted to the displacements; at least the nearest points


def strains(warps: Numbers, step: int, measure: str) -> tuple[Numbers, Numbers, Numbers]:
    """exx, eyy and the tensor's exy. All but the last measure are blind to rotation."""
    gradient = _gradient(warps, step)
    if measure == "infinitesimal":
        tensor = (gradient + gradient.swapaxes(-1, -2)) / 2
    else:
        deformation = np.eye(2) + np.nan_to_num(gradient)
        squares, axes = np.linalg.eigh(deformation.swapaxes(-1, -2) @ deformation)
        squares = np.maximum(squares, 1e-12)
        principal = {
            "engineering": np.sqrt(squares) - 1,
            "green-lagrange": (squares - 1) / 2,
            "hencky": np.log(squares) / 2,
        }
        tensor = (axes * principal[measure][..., None, :]) @ axes.swapaxes(-1, -2) + 0 * gradient
    return tensor[..., 0, 0], tensor[..., 1, 1], tensor[..., 0, 1]


def _gradient(warps: Numbers, step: int) -> Numbers:
    """By least squares over the valid neighbours; with too few of those, the subset's own."""
    reach = max(1, round(_WINDOW / 2 / step))
    offsets, valid = np.arange(-reach, reach + 1.0) * step, np.isfinite(warps[..., 0])

    def summed(values: Numbers, x_power: int, y_power: int) -> Numbers:
        across = correlate1d(np.where(valid, values, 0.0), offsets**x_power, axis=1, mode="constant")
        total: Numbers = correlate1d(across, offsets**y_power, axis=0, mode="constant")
        return total

    ones = np.ones(valid.shape)
    count = np.maximum(summed(ones, 0, 0), 1)
    mean_x, mean_y = summed(ones, 1, 0) / count, summed(ones, 0, 1) / count
    xx, yy = summed(ones, 2, 0) - count * mean_x**2, summed(ones, 0, 2) - count * mean_y**2
    xy = summed(ones, 1, 1) - count * mean_x * mean_y
    is_fitted = valid & ((determinant := xx * yy - xy**2) > step**4)
    gradient = warps.reshape(*valid.shape, 2, 3)[..., 1:].copy()
    for row, values in enumerate((warps[..., 0], warps[..., 3])):
        total = summed(values, 0, 0)
        with_x, with_y = summed(values, 1, 0) - mean_x * total, summed(values, 0, 1) - mean_y * total
        for column, slope in enumerate((yy * with_x - xy * with_y, xx * with_y - xy * with_x)):
            gradient[is_fitted, row, column] = slope[is_fitted] / determinant[is_fitted]
    return gradient
