"""CPU time and memory of the analyses against the number of rows. Usage: python benchmarks/analysis.py [ROWS...]"""

import resource
import sys
import time

import numpy as np

from utm_ophyd import Curve, Specimen
from utm_ophyd._analysing import analyze

HISTORIES = {  # strain and stress, from the share of the test that has passed
    "tensile": lambda at: (0.2 * at, np.interp(0.2 * at, [0, 0.015, 0.03, 0.06, 0.2], [0, 45, 50, 40, 42])),
    "cyclic": lambda at: (0.004 * np.sin(at * len(at) / 30 - 0.1), 12 * np.sin(at * len(at) / 30)),
    "creep": lambda at: (np.minimum(at, 0.01) + 0.01 * at, 10 * np.minimum(100 * at, 1)),
    "relaxation": lambda at: (np.minimum(at, 0.01), np.minimum(100 * at, 1) * (10 + 5 * np.exp(-9 * at))),
}

for test, history in HISTORIES.items():
    for rows in map(int, sys.argv[1:] or (10**6, 10**7)):
        strain, stress = history(np.linspace(0, 1, rows))
        force = 20 * stress + np.random.default_rng(0).normal(0, 0.1, rows)
        bar = Specimen.strip(10, 2, gauge_length=50)
        curve = Curve(source="", specimen=bar, time=np.arange(rows) / 80, force=force, extension=50 * strain)
        began = time.process_time()
        analysis = analyze(curve)
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # Linux counts in kB
        assert analysis.test == test, analysis.warnings
        print(
            f"{test}, {rows} rows: {time.process_time() - began:.1f} s; the process's peak so far is {memory:.1f} GB",
            flush=True,
        )
