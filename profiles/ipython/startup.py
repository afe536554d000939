"""The IPython start-up profile, which `utm shell` runs.

For your own IPython profile or a notebook, copy it to `startup/` or `%run -i` it. It uses the
`lab` that is there already, or opens the one named by UTM_MACHINE and UTM_PORT (or UTM_SIM).
"""

# ruff: noqa: F401, F403
import os

import bluesky.plan_stubs as bps
import bluesky.plans as bp
from bluesky.utils import RunEngineInterrupted
from IPython import get_ipython

from utm_ophyd import Specimen, UtmError, open_catalog, open_lab
from utm_plans import *

if "lab" not in globals():
    lab = open_lab(
        os.environ.get("UTM_MACHINE", "plastics-10kn"),
        port=os.environ.get("UTM_PORT"),
        sim=os.environ.get("UTM_SIM"),
    )
RE, machine, catalog = lab.RE, lab.machine, lab.catalog
lab.watch()


def _say_what_to_do(shell, kind, error, *_, **__):
    """A traceback would only bury it."""
    if kind is RunEngineInterrupted and RE.state == "paused":
        print("Paused: holding the position, and recording. RE.resume() goes on; RE.abort() ends the test.")
    else:
        print("Interrupted." if kind is RunEngineInterrupted else f"{kind.__name__}: {error}")


if shell := get_ipython():
    shell.set_custom_exc((UtmError, RunEngineInterrupted), _say_what_to_do)

print(f"""{lab}
RE, machine, catalog, Specimen and the plans are ready. Try:
    bar = Specimen.standard("d638-I", thickness=3.2, material="PLA")
    RE(tensile(machine, bar, speed=5))
Ctrl-C stops a test. Ctrl-Z pauses it, until RE.resume() or RE.abort(). `ramp?` shows a plan's help.""")
