"""What the tests of plans and commands share."""

import json
import os
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from bench import profile_with

from utm_ophyd import Specimen, open_catalog
from utm_ophyd._profile_files import validate_profile

BAR = Specimen.standard("d638-I", thickness=3.2, material="PLA")
SMALL_STRIP = Specimen.strip(5, 2, grip_distance=40)
STRIP = Specimen.strip(10, 3, grip_distance=100)
UTM = [sys.executable, "-m", "utm_ophyd"]
ROTARY = {
    "name": "twister",
    "axis": "rotary",
    "capacity": 50,
    "travel": {"stroke": 3600, "max_speed": 360, "acceleration": 100, "jog_slow": 30, "jog_fast": 360},
    "drive": {"kind": "stepper", "pulses_per_turn": 1600, "reduction": 60, "lead": 360, "step": 2, "direction": 3},
    "load_cell": {"capacity": 50, "counts_per_unit": 80000, "noise": 0.001, "data": 5, "clock": 6},
    "frame": {"slack": 0.5, "backlash": 0.1, "load": [50], "deflection": [2]},
}


def rotary_machine():
    return validate_profile(ROTARY, "test")


def snug_machine(**changes):
    """The reference machine with little slack to cross, which saves time where the slack is not the point."""
    return profile_with(frame={"slack": 0.2}, **changes)


def rig_of(lab):
    return lab.machine.axis.link.transport.simulation.rig


def samples(lab, uid=-1):
    """The primary stream, from the journal."""
    return pd.DataFrame(lab.catalog._stored(uid).columns)


def samples_in_tiled(lab, uid=-1):
    """The same, as an analyst reads it."""
    return lab.catalog[uid]["primary"].base["internal"].read().sort_values("seq_num", ignore_index=True)


def run_steps(lab, specimen, *steps, **options):
    """Run `steps`, each a function of the machine, as one test; return its samples."""
    from utm_plans import mechanical_test

    @mechanical_test
    def steps_under_test(machine, specimen):
        for step in steps:
            yield from step(machine)

    (uid,) = lab.RE(steps_under_test(lab.machine, specimen, **options))
    return samples(lab, uid)


def longest_segment(table):
    return table[table.segment == table.segment.value_counts().idxmax()]


def slope(x, y):
    return np.polyfit(x, y, 1)[0]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def saved_pull(path, strength=60):
    """A file of a straight line to a break, at half of `strength` in MPa."""
    rows = "".join(f"{strength * share},{share}\n" for share in np.linspace(0, 1, 200))
    path.write_text(f"Area,2,mm2\nGauge length,50,mm\nForce (N),Extension (mm)\n{rows}0,1.01\n")
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def objects(text):
    return [json.loads(line) for line in text.splitlines()]


@contextmanager
def process(*arguments, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*UTM, *map(str, arguments)], **{**pipes, **options}) as child:
        try:
            yield child
        finally:
            child.kill()


class SimProcess:
    def __init__(self, child, link, truth):
        self.child, self.link, self._truth = child, link, truth

    def truth(self):
        return pd.read_csv(self._truth).dropna()

    def wait_for_load(self, newtons=20):
        wait_until(lambda: (self.truth().force > newtons).any())


@contextmanager
def utm_sim(folder, *options, machine="plastics-10kn", **pipes):
    link, truth = folder / "port", folder / "truth.csv"
    with process("sim", "--machine", machine, "--link", link, "--truth", truth, *options, **pipes) as child:
        wait_until(lambda: os.path.lexists(link) or child.poll() is not None)
        assert child.poll() is None, child.stderr.read()
        yield SimProcess(child, link, truth)


def run_the_tutorial(port, changes=None):
    """Its program, on a port and into a catalog in this folder. Returns the table of runs."""
    page = (Path(__file__).parent.parent / "docs/tutorial.md").read_text("utf-8")
    program = "".join(re.findall(r"^```python\n(?!# \S+\.py)(.*?)^```", page, re.MULTILINE | re.DOTALL))
    for old, new in {'sim="pla"': f"port={str(port)!r}, catalog='catalog'", **(changes or {})}.items():
        assert old in program
        program = program.replace(old, new)
    exec(compile(program, "tutorial.md", "exec"), {})
    with open_catalog("catalog") as catalog:
        return catalog.find()
