"""Analytic speckle: Gaussians evaluated at the deformed coordinates, so that no interpolation is involved."""

import numpy as np


class Speckle:
    def __init__(self, width=640, height=480, radius=2.5, seed=0):
        self.width, self.height, self.radius = width, height, radius
        self.random = np.random.default_rng(seed)
        count = round(0.25 * (width + 40) * (height + 40) / radius**2)
        self.spots = self.random.uniform((-20, -20), (width + 20, height + 20), (count, 2))

    def picture(self, shift=(0, 0), stretch=(1, 1), light=1.0, noise=0.0):
        """Stretched about the picture's centre, then shifted. Grey values are floats, on a scale of 255."""
        centre = np.array([self.width - 1, self.height - 1]) / 2
        spots = (self.spots - centre) * stretch + centre + shift
        across, down = (
            np.exp(-(((np.arange(size)[:, None] - spots[:, axis]) / (self.radius * stretch[axis])) ** 2).clip(0, 20))
            for axis, size in enumerate((self.width, self.height))
        )
        ink = down.astype(np.float32) @ across.T.astype(np.float32)
        grey = light * (20 + 215 * np.exp(-ink))
        return (grey + self.random.normal(0, noise, grey.shape)).astype(np.float32)
