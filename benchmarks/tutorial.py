"""The tutorial's three tests in a row, word for word, on `utm sim --firmware`. It takes about ten minutes."""

import os
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

os.environ["OPHYD_CONTROL_LAYER"] = "dummy"
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from helpers import run_the_tutorial, utm_sim

with tempfile.TemporaryDirectory() as folder, chdir(folder), utm_sim(Path(folder), "--firmware") as sim:
    runs, truth = run_the_tutorial(sim.link), sim.truth()
    runs["true_max_force"] = (
        truth.groupby(((truth.position == 0) & (truth.position.shift() > 0)).cumsum()).force.max().values
    )
    print(runs[["plan", "status", "end_reason", "lost_samples", "max_force", "true_max_force"]].to_string())
