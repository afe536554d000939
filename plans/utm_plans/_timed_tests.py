"""Tests that hold one thing steady, and watch another change."""

from utm_ophyd import RefusedError, Specimen
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity
from utm_ophyd.devices import Machine

from . import _targets as targets
from ._hold import hold
from ._test import mechanical_test
from ._unload import then_unload


@mechanical_test(kind="creep")
def creep(
    machine: Machine,
    specimen: Specimen,
    *,
    force: Quantity | None = None,
    stress: Quantity | None = None,
    seconds: Quantity | None = None,
    until_break: bool = False,
    speed: Quantity | None = None,
) -> Plan:
    """Hold a load for a time, or until the specimen ruptures; then unload.

    Parameters
    ----------
    force
        N (N·m); negative is compression.
    stress
        MPa, in place of a force.
    seconds
        How long, such as 3600 or "24 h".
    until_break
        With no time given, hold until rupture.
    speed
        Of loading and unloading, mm/min; by default the slow jog's.
    """
    if targets.at_most_one("creep", force=force, stress=stress) is None:
        raise RefusedError("creep needs a load. Give force or stress.")
    if seconds is None and not until_break:
        raise RefusedError("creep has no end condition. Give seconds, or until_break.")
    holding = hold(machine, force=force, stress=stress, seconds=seconds, until_break=True, speed=speed)
    return then_unload(machine, [holding], speed)


@mechanical_test(kind="relaxation")
def relaxation(
    machine: Machine,
    specimen: Specimen,
    *,
    strain: Quantity,
    seconds: Quantity,
    speed: Quantity | None = None,
) -> Plan:
    """Hold a strain for a time while the load relaxes; then unload.

    Parameters
    ----------
    strain
        A ratio, or text such as "1 %"; negative is compression.
    seconds
        How long, such as 600 or "2 h".
    speed
        Of loading and unloading, mm/min; by default the slow jog's.
    """
    return then_unload(machine, [hold(machine, strain=strain, seconds=seconds, speed=speed)], speed)
