"""This project beside its peers, in one run: python benchmarks/compare.py [WORK ...]

The peers are installed from PyPI into .peers, apart from our own dependencies. Each figure is the median of three.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from functools import cache
from itertools import cycle
from pathlib import Path
from types import SimpleNamespace

os.environ["OPHYD_CONTROL_LAYER"] = "dummy"
HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests"))

import numpy as np
import reading
import vision
from bluesky import plans as bp
from helpers import BAR, STRIP, UTM, process, saved_pull, utm_sim, wait_until
from ophyd.status import Status

from utm_ophyd import open_catalog, open_lab
from utm_ophyd.catalog._import import import_file
from utm_ophyd.devices import FastStream
from utm_ophyd.vision._field import Correlator
from utm_ophyd.vision._source import Frame
from utm_plans import hold, mechanical_test, stream, tensile

SECONDS = 5


def peer(work):
    def measure(folder):
        python = HERE.parent / ".peers/bin/python"
        if not (done := python.with_name("installed")).exists():
            subprocess.run([sys.executable, "-m", "venv", python.parent.parent], check=True)
            subprocess.run([python, "-m", "pip", "install", "--quiet", "-r", HERE / "peers.txt"], check=True)
            done.touch()
        np.save(folder / "frames.npy", speckled())
        ran = subprocess.run([python, HERE / "peers.py", work, folder], capture_output=True, text=True, cwd=folder)
        assert "RATE" in ran.stdout, ran.stderr
        return float(ran.stdout.rpartition("RATE")[2].split()[0])

    return measure


@cache
def speckled():
    pattern = vision.Speckle()
    return np.array([vision.camera(pattern, strain) for strain in np.linspace(0, 0.01, 11)])


def timed(*command):
    began = time.perf_counter()
    subprocess.run([*map(str, command)], check=True, capture_output=True)
    return time.perf_counter() - began


def importing(module):
    return lambda folder: timed(sys.executable, "-c", f"import {module}")


def lab_in(folder, **options):
    lab = open_lab("plastics-10kn", sim="pla", catalog=folder / "catalog", **options)
    assert not len(lab.catalog.tiled)  # its start-up is no part of a rate
    return lab


class Pages:
    """A stranger's flyer."""

    name, parent, rows = "pages", None, 100_000

    def kickoff(self):
        (status := Status()).set_finished()
        return status

    complete = kickoff

    def describe_collect(self):
        return {"primary": {key: {"source": "", "dtype": "number", "shape": []} for key in "abcdef"}}

    def collect_pages(self):
        for times in np.random.default_rng(0).random((self.rows // 1000, 1000)).tolist():
            yield {"time": times, "data": dict.fromkeys("abcdef", times), "timestamps": dict.fromkeys("abcdef", times)}


def pages(folder):
    with lab_in(folder) as lab:
        began = time.perf_counter()
        lab.RE(bp.fly([Pages()]))
        run, seconds = lab.catalog[-1], time.perf_counter() - began
        assert len(run["primary"].base["internal"].read(["a"])) == Pages.rows
    return Pages.rows / seconds


def fast_stream(folder):
    daq, block, count = (
        FastStream("daq", dict.fromkeys("abcdef", "V")),
        np.random.default_rng(0).normal(size=(1000, 6)),
        20_000,
    )

    def card():
        for _ in range(count):
            daq.push(block)
            while daq._recording.offered - daq._recording.written > 2_000_000:  # as fast as none is lost
                time.sleep(0.001)

    @mechanical_test
    def streaming(machine, specimen):
        yield from stream(machine, daq)
        (source := threading.Thread(target=card)).start()
        while source.is_alive():
            yield from hold(machine, seconds=0.2)

    with lab_in(folder, realtime=True) as lab:
        began = time.perf_counter()
        lab.RE(streaming(lab.machine, STRIP))
        run, seconds = lab.catalog[-1], time.perf_counter() - began
        assert run["daq"]["daq_sample"].shape == (1000 * count,)
    return 1000 * count / seconds


def camera(folder):
    frames = cycle([*speckled(), *speckled()[::-1]])

    def read():
        while device.watch and device.watch.backlog > 2:
            time.sleep(0.0002)
        return Frame(next(frames), time.monotonic() + offset)

    with lab_in(folder, realtime=True, camera=True) as lab:
        device = lab.machine.camera
        device.source, offset = (
            SimpleNamespace(name="frames", read=read, close=lambda: None),
            device.now() - time.monotonic(),
        )
        device.points.put(vision.ENDS)
        lab.RE(mechanical_test(lambda machine, specimen: hold(machine, seconds=SECONDS))(lab.machine, STRIP))
        stored = lab.catalog[-1]["camera"].base["internal"].read()
        assert stored.camera_valid.all()
    return len(stored) / np.ptp(stored.camera_elapsed)


def field(folder):
    reference, *later = speckled()
    Correlator(reference).correlate(later[0])  # which compiles it
    began, correlator = time.perf_counter(), Correlator(reference)
    return sum(correlator.correlate(picture).valid.sum() for picture in later) / (time.perf_counter() - began)


def million_rows(folder):
    reading.write(folder / "pull.csv", 1_000_000, ",", ".", "\n")
    return folder / "pull.csv"


def analyze(folder):
    return timed(*UTM, "analyze", million_rows(folder), "--area", 100, "--gauge-length", 50, "--json")


def load_with_pandas(folder):
    return timed(sys.executable, "-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", million_rows(folder))


def first_motion(folder):
    """As the simulated machine itself saw it, on the far side of a port."""
    with utm_sim(folder, "--material", "pla") as sim:
        began, bar = time.time(), ("--specimen", "d638-I", "--thickness", 3.2)
        with process(
            "run", "tensile", "--machine", "plastics-10kn", "--port", sim.link, *bar, "--catalog", folder / "c"
        ):
            time.sleep(SECONDS)
            wait_until(lambda: sim.truth().moving.any())
        return sim.truth().query("moving > 0").wall_time.min() - began


def simulation(folder):
    """A D638 test at its usual 5 mm/min, with its analysis, as the second of its process."""
    with open_lab("plastics-10kn", sim="abs", catalog=folder / "catalog") as lab:
        lab.RE(tensile(lab.machine, BAR, speed=50))
        lab.catalog[-1]
        began = time.perf_counter()
        lab.RE(tensile(lab.machine, BAR, speed=5))
        seconds = time.perf_counter() - began
        return lab.catalog.curve().time[-1] / seconds


def query(folder):
    """The first one after opening, of a catalog that has been listed before."""
    with open_catalog(folder / "catalog") as catalog:
        (run,) = import_file(catalog, saved_pull(folder / "bar.csv"), (), lambda curve: curve)
        model = catalog.path / "runs" / run.uid
        for number in range(9_999):
            (copy := model.with_name(str(uuid.uuid4()))).mkdir()
            for file in (model / "journal.jsonl", *model.glob("analysis-*")):
                text = file.read_text().replace(run.uid, copy.name).replace('"area"', f'"name":"{number}","area"')
                (copy / file.name).write_text(text)
        time.sleep(3)
        assert len(catalog) == 10_000
    with open_catalog(folder / "catalog") as catalog:
        began = time.perf_counter()
        assert len(catalog.find(where="tensile_strength > 20 and name != '7'")) == 9_998
        return time.perf_counter() - began


WORK = {  # what it is, ours, the peer's name, and the peer
    "pages": ("Event pages into Tiled, rows/s", pages, "Crappy's Recorder, without loss", peer("rows")),
    "lossy": ("The same", pages, "the same, dropping rows", peer("rows_with_loss")),
    "stream": ("A fast DAQ into HDF5 and Tiled, rows/s", fast_stream, "Crappy's streamer", peer("stream")),
    "camera": ("Camera to stored strain, frames/s", camera, "Crappy's DICVE", peer("camera")),
    "field": ("Full field, subsets/s", field, "pyvale", peer("field")),
    "analyze": ("`utm analyze` of a million rows, s", analyze, "pandas loading them", load_with_pandas),
    "help": ("`utm --help`, s", lambda folder: timed(*UTM, "--help"), "importing pandas", importing("pandas")),
    "motion": ("`utm run` to first motion, s", first_motion, "importing Tiled's server", importing("tiled.server.app")),
    "simulation": ("A simulated test, × real time", simulation, "real time", lambda folder: 1),
    "query": ("A query over 10,000 runs, s", query, "", None),
}


@cache
def median_of(measure):
    figures = []
    for _ in range(3):
        folder = Path(tempfile.mkdtemp())
        try:
            figures.append(measure(folder))
        finally:
            shutil.rmtree(folder)
    return statistics.median(figures)


def shown(figure):
    return f"{float(f'{figure:.3g}'):,.10g}"


if __name__ == "__main__":
    print("| Work | Here | Peer | There | Ratio |\n|---|---|---|---|---|")
    for title, ours, name, theirs in (WORK[key] for key in sys.argv[1:] or WORK):
        here, there = median_of(ours), theirs and median_of(theirs)
        beside = f"{shown(there)} | {here / there:.2f}" if there else " | "
        print(f"| {title} | {shown(here)} | {name} | {beside} |", flush=True)
