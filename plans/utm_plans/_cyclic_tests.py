"""Tests that go back and forth, or up in steps."""

from typing import Any

from utm_ophyd import RefusedError, Specimen
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity, quantity
from utm_ophyd.devices import Machine

from . import _targets as targets
from ._cycle import Limits, cycle
from ._test import mechanical_test
from ._unload import then_unload


@mechanical_test(kind="cyclic")
def cyclic(
    machine: Machine,
    specimen: Specimen,
    *,
    force: Limits | None = None,
    stress: Limits | None = None,
    strain: Limits | None = None,
    count: int | None = None,
    until_break: bool = False,
    steps: int = 1,
    speed: Quantity | None = None,
    frequency: Quantity | None = None,
    shape: str = "triangle",
    dwell: Quantity = 0,
) -> Plan:
    """Cycle between two loads or strains, at one amplitude or in growing steps; then unload.

    Parameters
    ----------
    force
        The two limits, N (N·m).
    stress
        The two limits, MPa.
    strain
        The two limits, as ratios or text such as "1 %".
    count
        Cycles, in each step.
    until_break
        With no count given, cycle until the specimen breaks.
    steps
        Reach the limits in this many equal steps of amplitude.
    speed
        mm/min; by default the slow jog's.
    frequency
        Hz, in place of a speed. Between loads, this uses load control.
    shape
        "triangle" or "sine".
    dwell
        Seconds at each limit.
    """
    pairs = {"force": force, "stress": stress, "strain": strain}
    if (name := targets.at_most_one("cyclic", **pairs)) is None:
        raise RefusedError("cyclic needs two limits. Give force, stress or strain, such as a force of 20 and 500.")
    levels = targets.step_count(steps)
    if count is None and (not until_break or levels > 1):
        raise RefusedError("cyclic has no end condition. Give count, or (with one step) until_break.")
    pace: dict[str, Any] = targets.given(speed=speed, frequency=frequency) or {"speed": machine.profile.travel.jog_slow}
    options: dict[str, Any] = {"count": count, "until_break": True, "shape": shape, "dwell": dwell, **pace}

    def cycling(limits: object) -> Plan:
        return cycle(machine, **{**options, name: limits})

    last = cycling(pairs[name])
    unit = {"force": machine.profile.units.load, "stress": "MPa", "strain": ""}[name]
    first, second = (quantity(limit, unit, name) for limit in pairs[name] or ())
    # Limits on both sides of zero grow together; otherwise the nearer one stays.
    base = 0.0 if first * second < 0 else min(first, second, key=abs)
    smaller = [cycling([base + (end - base) * level / levels for end in (first, second)]) for level in range(1, levels)]
    return then_unload(machine, [*smaller, last], speed)
