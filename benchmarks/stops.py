"""How soon a signal to `utm run` stops a machine simulated by `utm sim`, and how much a kill loses.

python benchmarks/stops.py [--firmware]
"""

import signal
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from helpers import process, utm_sim, wait_until

from utm_ophyd import open_catalog

TRIALS = 3
SPEED = 10 / 60  # mm/s, while the slack is taken up


def trial(number, folder, wait):
    with utm_sim(folder, *sys.argv[1:]) as sim:
        options = ["--machine", "plastics-10kn", "--port", sim.link, "--catalog", folder / "catalog"]
        with process("run", "tensile", *options, "--specimen", "d638-I", "--thickness", 3.2) as test:
            wait_until(lambda: sim.truth().moving.any())
            time.sleep(wait)
            sent = time.time()
            test.send_signal(number)
            test.communicate()
            time.sleep(1.5)
        truth = sim.truth()
    with open_catalog(folder / "catalog") as catalog:
        last_recorded = catalog[-1]["primary"].read()["position"].values[-1]
    position_then = truth.position[truth.wall_time <= sent].iloc[-1]
    return truth.wall_time[truth.moving == 1].max() - sent, max(0, position_then - last_recorded) / SPEED


for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
    outcomes = []
    for index in range(TRIALS):
        with tempfile.TemporaryDirectory() as folder:
            outcomes.append(trial(number, Path(folder), wait=0.2 + 0.87 * index))
    stops, gaps = zip(*outcomes, strict=True)
    print(f"{number.name}: at rest within {max(stops):.3f} s; the record ends at most {max(gaps):.3f} s before it")
