"""Time and memory of reading a large file, against pandas merely loading it.

    python benchmarks/reading.py [ROWS ...]

Each figure is from a process of its own. Times are CPU seconds, the best of three, without the imports.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

DIALECTS = {"commas": (",", ".", "\n"), "semicolons, decimal commas, CRLF": (";", ",", "\r\n")}
ROWS_PER_WRITE = 100_000


def write(path: Path, rows: int, separator: str, decimal: str, line_end: str) -> None:
    noise = np.random.default_rng(0)
    with path.open("w", newline="") as file:
        file.write(f"Time (s),Crosshead (mm),Force (kN),Strain (%){line_end}".replace(",", separator))
        for start in range(0, rows, ROWS_PER_WRITE):
            share = np.arange(start, min(start + ROWS_PER_WRITE, rows)) / rows
            force = 50 * np.tanh(40 * share) + noise.normal(0, 0.01, len(share))
            table = np.column_stack([share * rows / 1000, 20 * share, force, 25 * share**1.2])
            text = "".join(f"{a:.3f} {b:.5f} {c:.5f} {d:.5f}{line_end}" for a, b, c, d in table.tolist())
            file.write(text.replace(".", decimal).replace(" ", separator))


def measure(reader: str, path: str, separator: str, decimal: str) -> None:
    if reader == "pandas":
        import pandas as pd

        began = time.process_time()
        rows = len(pd.read_csv(path, sep=separator, decimal=decimal))
    else:
        from utm_plugins.readers._curves import read_curves

        began = time.process_time()
        rows = len(read_curves(Path(path), ())[0])
    seconds = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([seconds, peak / 1e6, rows]))


def best_of_three(*arguments: object) -> list[float]:
    command = [sys.executable, __file__, "--measure", *map(str, arguments)]
    return min(json.loads(subprocess.run(command, capture_output=True, check=True).stdout) for _ in range(3))


def main(sizes: list[int]) -> None:
    print("| Rows | File | MB | utm, s | pandas, s | Ratio | utm's peak memory, MB |\n|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "test.csv"
        for rows in sizes:
            for name, (separator, decimal, line_end) in DIALECTS.items():
                write(path, rows, separator, decimal, line_end)
                ours, memory, read = best_of_three("utm", path, separator, decimal)
                theirs = best_of_three("pandas", path, separator, decimal)[0]
                assert read == rows
                size = path.stat().st_size / 1e6
                times = f"{ours:.2f} | {theirs:.2f} | {ours / theirs:.1f}"
                print(f"| {rows:,} | {name} | {size:.0f} | {times} | {memory:.0f} |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    else:
        main([int(float(rows)) for rows in sys.argv[1:]] or [1_000_000, 10_000_000])
