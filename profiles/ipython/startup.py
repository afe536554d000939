"""The IPython start-up profile, which `utm shell` runs.

For your own IPython profile or a notebook, copy it to `startup/` or `%run -i` it. It uses the
`lab` that is there already, or opens the one named by UTM_MACHINE and UTM_PORT (or UTM_SIM).
"""

# ruff: noqa: F401, F403
import os

import bluesky.plan_stubs as bps
import bluesky.plans as bp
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

if shell := get_ipython():
    # These errors say what to do, and a traceback would only bury that.
    shell.set_custom_exc((UtmError,), lambda shell, kind, error, *_, **__: print(f"{kind.__name__}: {error}"))

print(f"""{lab}
RE, machine, catalog, Specimen and the plans are ready. Try:
    bar = Specimen.standard("d638-I", thickness=3.2, material="PLA")
    RE(tensile(machine, bar, speed=5))
Ctrl-C stops a test. Ctrl-Z pauses it, until RE.resume() or RE.abort(). `ramp?` shows a plan's help.""")
