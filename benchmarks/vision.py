"""The accuracy, speed and memory of the extensometer and the field, on analytic speckle.

With `--pyvale PYTHON`, that interpreter's pyvale is timed on the same frames.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from speckle import Speckle

from utm_ophyd.vision._extensometer import Tracker
from utm_ophyd.vision._field import Correlator

ENDS = [(119.5, 240), (519.5, 240)]
PYVALE = """
import sys, time, numpy as np, pyvale.dic as dic
from pathlib import Path
folder, threads = Path(sys.argv[1]), int(sys.argv[2])
reference, deformed = np.load(folder / "reference.npy"), np.load(folder / "deformed.npy")
mask = np.zeros(reference.shape, bool)
mask[5:-5, 5:-5] = True
began = time.perf_counter()
dic.calculate_2d(reference=reference, deformed=deformed, roi_mask=mask, seed=[320, 240], subset_size=31, subset_step=10,
                 num_threads=threads, output_basepath=str(folder / "out"))
seconds = time.perf_counter() - began
rows = sum(len(file.read_text().splitlines()) - 1 for file in (folder / "out").glob("*.csv"))
print("RATE", rows / seconds)
"""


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
        rate, peak = count / (time.perf_counter() - began), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"Extensometer: {rate:.0f} frames/s over {count} frames; peak memory {peak:.0f} MB")


def field_speed(pyvale):
    pattern, threads = Speckle(), os.cpu_count()
    reference, deformed = camera(pattern), [camera(pattern, strain) for strain in np.linspace(0.001, 0.01, 10)]
    began, correlator = time.perf_counter(), Correlator(reference, threads=threads)
    solved = sum(correlator.correlate(picture).valid.sum() for picture in deformed)
    print(f"Field: {solved / (time.perf_counter() - began):.0f} subsets/s on {threads} threads")
    if pyvale:
        with tempfile.TemporaryDirectory() as folder:
            np.save(f"{folder}/reference.npy", reference)
            np.save(f"{folder}/deformed.npy", np.array(deformed))
            done = subprocess.run([pyvale, "-c", PYVALE, folder, str(threads)], capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        print(f"pyvale: {float(done.stdout.rpartition('RATE')[2].split()[0]):.0f} subsets/s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pyvale", metavar="PYTHON")
    arguments = parser.parse_args()
    print(f"OpenCV {cv2.__version__}")
    accuracy()
    extensometer_speed()
    field_speed(arguments.pyvale)
