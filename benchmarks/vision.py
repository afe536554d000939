"""The accuracy of the extensometer and the field, and the extensometer's speed and memory, on analytic speckle."""

import sys
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from speckle import Speckle

from utm_ophyd.vision._extensometer import Tracker
from utm_ophyd.vision._field import Correlator

ENDS = [(119.5, 240), (519.5, 240)]


def camera(pattern, strain=0.0, shift=0.0, light=1.0):
    picture = pattern.picture((shift, 0), (1 + strain, 1 - 0.3 * strain), light, noise=2)
    return np.rint(picture).clip(0, 255).astype(np.uint8)


def accuracy():
    errors, strains = [], np.linspace(0, 0.2, 11)[1:]
    for seed in range(16):
        pattern = Speckle(seed=seed)
        tracker = Tracker(camera(pattern), ENDS, subset=65)
        found = [tracker.track(camera(pattern, strain, light=1 - strain)).strain for strain in strains]
        errors.append(1e6 * np.sqrt(np.mean((found - strains) ** 2)))
    print(f"Extensometer: {np.mean(errors):.1f} µε rms as the mean of 16 patterns, {max(errors):.1f} for the worst")
    pattern = Speckle()
    reference, shifts = camera(pattern), np.arange(0.05, 1, 0.1)
    biases = [np.nanmean(Correlator(reference).correlate(camera(pattern, shift=shift)).u) - shift for shift in shifts]
    print(f"Field: bias at most {np.abs(biases).max():.4f} px")


def extensometer_speed():
    pattern = Speckle()
    frames = [camera(pattern, strain) for strain in np.linspace(0, 0.01, 50)]
    tracker, there_and_back = Tracker(frames[0], ENDS, subset=65), frames + frames[::-1]
    for count in (1000, 10_000):
        began = time.perf_counter()
        assert all(tracker.track(there_and_back[number % 100]).valid for number in range(count))
        rate, memory = count / (time.perf_counter() - began), psutil.Process().memory_info().rss / 1e6
        print(f"Extensometer: {rate:.0f} frames/s over {count} frames; memory {memory:.0f} MB")


if __name__ == "__main__":
    accuracy()
    extensometer_speed()
