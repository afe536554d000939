"""Bluesky plans for a testing machine: stubs to compose, and whole tests."""

from ._batch import batch
from ._calibrate_compliance import calibrate_compliance
from ._calibrate_force import calibrate_force
from ._cycle import cycle
from ._cyclic_tests import cyclic
from ._hold import hold
from ._monotonic_tests import compression, flexure, peel, shear, tensile
from ._polish import polish
from ._positioning import home, return_to_start
from ._ramp import preload, ramp
from ._streaming import stream
from ._tare import tare
from ._test import mechanical_test
from ._timed_tests import creep, relaxation
from ._torsion_sweep import torsion_sweep
from ._two_axes import follow, holding, tension_torsion
from ._unload import unload

__all__ = [
    "batch",
    "calibrate_compliance",
    "calibrate_force",
    "compression",
    "creep",
    "cycle",
    "cyclic",
    "flexure",
    "follow",
    "hold",
    "holding",
    "home",
    "mechanical_test",
    "peel",
    "polish",
    "preload",
    "ramp",
    "relaxation",
    "return_to_start",
    "shear",
    "stream",
    "tare",
    "tensile",
    "tension_torsion",
    "torsion_sweep",
    "unload",
]
