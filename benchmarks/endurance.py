"""A day of creep and a thousand cycles, simulated: samples lost, speed, memory and disk.

python benchmarks/endurance.py
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from helpers import STRIP, snug_machine

from utm_ophyd import open_lab
from utm_plans import creep, cyclic

CASES = {
    "24 h of creep at 10 samples/s": (10, "hdpe", lambda machine: creep(machine, STRIP, stress=5, seconds="24 h")),
    "1,000 cycles at 80 samples/s": (
        80,
        "abs",
        lambda machine: cyclic(machine, STRIP, force=(50, 400), speed=20, count=1000),
    ),
}

for name, (rate, material, plan) in CASES.items():
    with tempfile.TemporaryDirectory() as folder:
        with open_lab(snug_machine(load_cell={"sample_rate": rate}), sim=material, catalog=folder) as lab:
            began = time.monotonic()
            lab.RE(plan(lab.machine))
            seconds, run = time.monotonic() - began, lab.catalog.summary()
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            table = lab.catalog[-1]["primary"].base["internal"].read(["elapsed", "cycle"])
        size = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
    lost = round(table.elapsed.max() * rate) + 1 - len(table)  # by the board's clock, not by our own count
    print(
        f"{name}: {run['status']} ({run['end_reason']}), {len(table)} samples in Tiled, {lost} lost, "
        f"{table.cycle.max()} cycles, {table.elapsed.max() / seconds:.0f}x real time, "
        f"{size / len(table):.0f} bytes a sample, {megabytes:.0f} MB at most so far"
    )
