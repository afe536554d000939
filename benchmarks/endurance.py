"""Long tests and many tests, simulated: python benchmarks/endurance.py [creep | cycles | thinned | tests ...]

Each runs in a process of its own. Its memory does not count the process that indexes for it, which is given apart.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPHYD_CONTROL_LAYER"] = "dummy"
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np
import psutil
from helpers import SMALL_STRIP, STRIP, snug_machine

from utm_ophyd import open_lab
from utm_plans import creep, cyclic, tensile

CYCLING = {"force": (50, 400), "speed": 80, "count": 20_000}
CASES = {  # samples a second, the material, and the plans
    "creep": (10, "hdpe", lambda machine: [creep(machine, STRIP, stress=5, seconds="24 h")]),
    "cycles": (80, "abs", lambda machine: [cyclic(machine, STRIP, **CYCLING)]),
    "thinned": (80, "abs", lambda machine: [cyclic(machine, STRIP, **CYCLING, record_rate=5)]),
    "tests": (80, "pla", lambda machine: (tensile(machine, SMALL_STRIP, speed=10) for _ in range(200))),
}


def megabytes(*processes):
    return sum(each.memory_info().rss for each in processes) / 1e6


def measure(name):
    import resource

    (rate, material, plans), ours, marks = CASES[name], psutil.Process(), {}

    def mark(progress):
        if progress not in marks:
            marks[progress] = time.monotonic(), megabytes(ours), megabytes(*ours.children())

    def follow(_, page):
        mark(int(page["data"]["elapsed"][-1] // 432 if name == "creep" else page["data"]["cycle"][-1] // 100))

    with tempfile.TemporaryDirectory() as folder:
        with open_lab(snug_machine(load_cell={"sample_rate": rate}), sim=material, catalog=folder) as lab:
            if name != "tests":
                lab.RE.subscribe(follow, "event_page")
            for number, plan in enumerate(plans(lab.machine)):
                mark(number)
                lab.RE(plan)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
            runs, last = lab.catalog.find(), lab.catalog[-1]["primary"].base["internal"].read(["sequence"])
        size = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file() and path.name != "reserve")
    assert (set(runs.status), len(last)) == ({"success"}, runs.samples.iloc[-1])
    times, memory, indexer = np.array(list(marks.values())).T
    early, late = (np.median(np.diff(times)[part]) for part in (slice(10, 40), slice(-31, -1)))
    print(
        f"| {name} | {runs.samples.sum():,} | {runs.lost_samples.sum()} | {late / early:.2f} | "
        f"{memory[20]:.0f}, {memory[-1]:.0f} | {peak:.0f} | {indexer[20]:.0f}, {indexer[-1]:.0f} | "
        f"{size / runs.samples.sum():.0f} |"
    )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(sys.argv[2])
    else:
        print(
            "| | Samples | Lost | Time, late / early | MB, early and late | Peak | Indexer's | Bytes a sample |",
            flush=True,
        )
        for case in sys.argv[1:] or CASES:
            subprocess.run([sys.executable, __file__, "--measure", case], check=True)
