"""The peers' side of compare.py, run in their own environment: peers.py WORK FOLDER. It prints a rate.

But for `rows`, each source runs flat out, and the rate is that of what was stored, whatever was dropped on the way.
"""

import os
import sys
import time
from itertools import cycle
from pathlib import Path

import crappy
import numpy as np

SECONDS = 5
LABELS = ["t(s)", *"abcde"]


class Rows(crappy.blocks.Block):
    def __init__(self, rate):
        super().__init__()
        self.freq, self._rate, self._sent = None, rate, 0

    def loop(self):
        if (now := time.time() - self.t0) * self._rate >= self._sent:
            self.send({**dict.fromkeys(LABELS, now), "a": self._sent})
            self._sent += 1


class Card(crappy.inout.InOut):
    block = np.random.default_rng(0).normal(size=(1000, 6))

    def start_stream(self):
        pass

    def get_stream(self):
        return np.full(len(self.block), time.time()), self.block


def run(source, sink):
    crappy.link(source, sink)
    _clock = crappy.blocks.StopBlock(f"t(s)>{SECONDS}")  # Crappy holds its blocks only weakly
    crappy.start(no_raise=True)


def rate_in(path):
    times = np.loadtxt(path, delimiter=",", skiprows=1, usecols=0)
    return len(times) / np.ptp(times)


def recorded(path, rate):
    run(Rows(rate), crappy.blocks.Recorder(path, labels=LABELS))
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)


def rows(folder):
    """The lowest rate at which it was seen to lose a row, by bisection to within a third."""
    whole, lossy = 500, 64_000
    while lossy > 1.4 * whole:
        rate = (whole * lossy) ** 0.5
        numbers = recorded(folder / f"{rate:.0f}.csv", rate)
        whole, lossy = (rate, lossy) if len(numbers) == numbers[-1] + 1 else (whole, rate)
    return lossy


def rows_with_loss(folder):
    recorded(folder / "rows.csv", 1e9)
    return rate_in(folder / "rows.csv")


def stream(folder):
    import tables

    card = crappy.blocks.IOBlock("Card", labels=["t(s)", "stream"], streamer=True, freq=None)
    run(card, crappy.blocks.HDFRecorder(folder / "stream.h5", atom="float64"))
    with tables.open_file(folder / "stream.h5") as file:
        return file.root.table.nrows / SECONDS


def camera(folder):
    frames = np.load(folder / "frames.npy")
    there_and_back = cycle([*frames, *frames[::-1]])
    patches = [(208, 88, 65, 65), (208, 488, 65, 65)]
    shape = {"img_shape": frames[0].shape, "img_dtype": "uint8"}
    source = {"image_generator": lambda *_: next(there_and_back), "config": False, "freq": None}
    extensometer = crappy.blocks.DICVE("", patches=patches, **shape, **source)
    run(extensometer, crappy.blocks.Recorder(folder / "strain.csv", labels=["t(s)", "Exx(%)"], delay=0.1))
    return rate_in(folder / "strain.csv")


def field(folder):
    from pyvale import dic

    frames, out = np.load(folder / "frames.npy"), folder / "pyvale"
    mask = np.zeros(frames[0].shape, bool)
    mask[5:-5, 5:-5] = True
    out.mkdir()
    settings = {"subset_size": 31, "subset_step": 10, "num_threads": os.cpu_count(), "print_level": 0}
    began = time.perf_counter()
    dic.calculate_2d(frames[0], frames[1:], mask, [320, 240], output_basepath=str(out), **settings)
    seconds = time.perf_counter() - began
    return sum(len(file.read_text().splitlines()) - 1 for file in out.glob("*.csv")) / seconds


if __name__ == "__main__":
    print(
        "\nRATE",
        {each.__name__: each for each in (rows, rows_with_loss, stream, camera, field)}[sys.argv[1]](Path(sys.argv[2])),
    )
