"""How well load control keeps to its targets, as recorded. The worst figure of each kind is printed.

python benchmarks/control.py [--firmware]
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from helpers import STRIP, run_steps, slope, snug_machine

from utm_ophyd import Specimen, open_catalog, open_lab
from utm_plans import cycle, hold, ramp

BAND = Specimen.strip(25, 3, grip_distance=30)
CASES = [
    ("abs", STRIP, 600),
    ("hdpe", STRIP, 250),
    ("aluminium", STRIP, 600),
    ("aluminium", STRIP, 5000),
    ("rubber", BAND, 40),
]
RAMP_SECONDS = 30


def errors(lab, specimen, load, rate):
    speed = 50 if specimen is BAND else 5
    table = run_steps(
        lab,
        specimen,
        lambda machine: ramp(machine, force_rate=load / RAMP_SECONDS, until_force=load),
        lambda machine: hold(machine, force=load, seconds=30),
        lambda machine: cycle(machine, force=(load, load / 2), speed=speed, count=3),
    )
    loaded = table[(table.cycle == 0) & (table.force > 3)]
    rising, held = [rows for _, rows in loaded.groupby("segment") if len(rows) > 15 * rate]
    window = 2 * rate
    windows = [rising.iloc[start : start + window] for start in range(window, len(rising) - window, rate)]
    cycles = table[table.cycle > 0].groupby("cycle").force
    return (
        abs(held.force.rolling(rate // 10).mean() / load - 1).max(),
        max(abs(cycles.max() / load - 1).max(), abs(cycles.min() / (load / 2) - 1).max()),
        abs(slope(rising.elapsed, rising.force) * RAMP_SECONDS / load - 1),
        max(abs(slope(rows.elapsed, rows.force) * RAMP_SECONDS / load - 1) for rows in windows),
    )


print("samples/s  material   load, N | error in %: held  peaks  rate  rate over 2 s")
with tempfile.TemporaryDirectory() as folder, open_catalog(folder) as catalog:
    for rate in (80, 10):
        machine = snug_machine(load_cell={"sample_rate": rate})
        for material, specimen, load in CASES:
            with open_lab(machine, sim=material, firmware="--firmware" in sys.argv, catalog=catalog) as lab:
                figures = "".join(f"{100 * error:7.2f}" for error in errors(lab, specimen, load, rate))
            print(f"{rate:9}  {material:10} {load:7} | {'':9}{figures}")
