"""Play operators' days against persistent simulated machines: `python benchmarks/days.py [DAYS [FIRST]]`."""

import os
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OPHYD_CONTROL_LAYER"] = "dummy"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from day import Day


def play(seed: int) -> dict[str, int]:
    try:
        return {"days": 1, **Day(seed).play()}
    except Exception as error:
        print("".join(traceback.format_exception(error, limit=-2, chain=False)), flush=True)
        return {"days": 1, "days that failed": 1}


if __name__ == "__main__":
    days, first = map(int, [*sys.argv[1:], *("10000", "0")[len(sys.argv) - 1 :]])
    began, totals = time.monotonic(), Counter({"days that failed": 0})
    # More processes than cores, since a day also waits on the wall clock.
    with ProcessPoolExecutor(2 * (os.cpu_count() or 1)) as pool:
        for counts in pool.map(play, range(first, first + days), chunksize=5):
            totals.update(counts)
    print(", ".join(f"{count} {name}" for name, count in totals.items()), f"in {time.monotonic() - began:.0f} s")
    sys.exit(bool(totals["days that failed"]))
