"""Tests that go back and forth, or up in steps."""

from typing import Any

from utm_ophyd import RefusedError, Specimen
from utm_ophyd._errors import choose
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity, quantity
from utm_ophyd.devices import Machine

from . import _targets as targets
from ._cycle import Limits, cycle
from ._hold import hold
from ._ramp import default_preload, preload, ramp, then_unload
from ._test import mechanical_test

_MOST_STEPS = 1000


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
    levels = _steps(steps)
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


@mechanical_test(kind="torsion")
def torsion_sweep(
    machine: Machine,
    specimen: Specimen,
    *,
    angle: Quantity | None = None,
    speed: Quantity | None = None,
    mode: str = "one-way",
    count: int = 1,
    steps: int = 10,
    dwell: Quantity = 2,
) -> Plan:
    """Twist a rod or a tube: one way, reversing, or in steps; then unload.

    Parameters
    ----------
    angle
        deg, from where the slack is taken up; negative turns the other way. One way, the default is until it breaks.
    speed
        deg/min; by default the slow jog's.
    mode
        "one-way", "reversing" (to the angle, then as far the other way) or "stepped".
    count
        Cycles, when reversing.
    steps
        How many, when stepped.
    dwell
        Seconds at each step.
    """
    mode, travel = choose("mode", mode, ("one-way", "reversing", "stepped")), machine.profile.travel
    if angle is None and mode != "one-way":
        raise RefusedError(f"A {mode} sweep needs an angle.")
    start, pace = machine.axis.position, targets.speed_or_slow(machine, speed) * 60
    slack = machine.profile.frame.slack
    sweep = 0.99 * (travel.limits[1] - start) - slack if angle is None else quantity(angle, "deg", "angle")
    if not sweep:
        raise RefusedError("angle must not be zero.")
    sense = 1 if sweep > 0 else -1
    for reach in (sweep, -sweep) if mode == "reversing" else (sweep,):
        targets.target(machine, "angle", start + reach)
    cycles, stops, pause = (
        targets.whole_number(count, "count"),
        _steps(steps),
        targets.duration(dwell, "dwell"),
    )
    seat = preload(machine, sense * default_preload(machine), speed=pace)

    def run() -> Plan:
        yield from seat
        origin = machine.axis.position
        lowest, highest = travel.limits

        def twist(to: float) -> Plan:
            return ramp(machine, speed=pace, until_angle=min(max(origin + to, lowest), highest), until_break=True)

        if mode == "stepped":
            stairs = [(twist(sweep * (step + 1) / stops), hold(machine, seconds=pause)) for step in range(stops)]
            moves = [move for stair in stairs for move in stair]
        elif mode == "reversing":
            limits = (origin + sweep, origin - sweep)
            moves = [twist(sweep), cycle(machine, angle=limits, speed=pace, count=cycles, until_break=True)]
        else:
            moves = [twist(sweep)]
        yield from then_unload(machine, moves, pace)

    return run()


def _steps(steps: int) -> int:
    number = targets.whole_number(steps, "steps")
    if number > _MOST_STEPS:
        raise RefusedError(f"steps may be at most {_MOST_STEPS}, not {number}.")
    return number
