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
from ._stub import active_test
from ._test import mechanical_test
from ._two_axes import holding

_MOST_STEPS = 1000
_NEARLY_FULL, _NEARLY_FULL_BY_HAND = 0.95, 0.9  # of the capacity; a person takes longer to stop
_COARSEST_STRAIN = 0.0007  # a third of mild steel's elastic range
_STROKE_MARGIN = 0.01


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
    pull: Quantity | None = None,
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
    pull
        N, held meanwhile on a bench with two axes, as for twisting wire.
    """
    mode, travel = choose("mode", mode, ("one-way", "reversing", "stepped")), machine.profile.travel
    if angle is None and mode != "one-way":
        raise RefusedError(f"A {mode} sweep needs an angle.")
    start, pace = machine.axis.position, targets.speed_or_slow(machine, speed) * 60
    margin = _STROKE_MARGIN * travel.stroke
    lowest = max(travel.limits[0], start - travel.stroke) + margin
    highest = min(travel.limits[1], start + travel.stroke) - margin
    sweep = highest - start if angle is None else quantity(angle, "deg", "angle")
    if (needed := abs(sweep) * (2 if mode == "reversing" else 1)) > travel.stroke:
        raise RefusedError(
            f"This sweep needs {needed:g} deg, and {machine.profile.name} turns only {travel.stroke:g}. "
            "Use a smaller angle, or a shorter specimen for the same strain."
        )
    if not sweep:
        raise RefusedError("angle must not be zero.")
    stride = machine.profile.least_move * (specimen.strain_per_travel("torsion") or 0)
    if machine.profile.drive.kind == "valves" and stride > _COARSEST_STRAIN:
        active_test(machine).notes.append(
            f"This drive's least move is a shear strain of {stride:.2%}, much of a metal's elastic range. "
            f"For the shear modulus, use a specimen at least {stride / _COARSEST_STRAIN:.1f} times as long."
        )
    sense = 1 if sweep > 0 else -1
    for reach in (sweep, -sweep) if mode == "reversing" else (sweep,):
        targets.target(machine, "angle", start + reach)
    cycles, stops, pause = (
        targets.whole_number(count, "count"),
        _steps(steps),
        targets.duration(dwell, "dwell"),
    )
    seat = preload(machine, sense * default_preload(machine), speed=pace)

    most = (
        sense
        * (_NEARLY_FULL_BY_HAND if machine.profile.drive.kind == "manual" else _NEARLY_FULL)
        * machine.profile.load_limit
    )

    def run() -> Plan:
        yield from seat
        origin = machine.axis.position

        def twist(to: float) -> Plan:
            end = min(max(origin + to, lowest), highest)
            if (end - machine.axis.position) * sense < 0:  # a coarse drive has passed it already
                return
            reason = yield from ramp(machine, speed=pace, until_angle=end, until_torque=most, until_break=True)
            notes = active_test(machine).notes
            if reason == "torque" or end != origin + to:
                limit = "rated torque" if reason == "torque" else "rotation"
                note = f"The sweep was cut short near the end of the machine's {limit}."
                notes += [note] * (note not in notes and reason != "break")
            return reason

        if mode == "stepped":
            stairs = [(twist(sweep * (step + 1) / stops), hold(machine, seconds=pause)) for step in range(stops)]
            moves = [move for stair in stairs for move in stair]
        elif mode == "reversing":
            limits = (origin + sweep, origin - sweep)
            moves = [twist(sweep), cycle(machine, angle=limits, speed=pace, count=cycles, until_break=True)]
        else:
            moves = [twist(sweep)]
        yield from then_unload(machine, moves, pace)
        return active_test(machine).end_reason

    if pull is None:
        return run()
    return then_unload(machine.linear, [holding(machine, run(), force=pull)], None)


def _steps(steps: int) -> int:
    number = targets.whole_number(steps, "steps")
    if number > _MOST_STEPS:
        raise RefusedError(f"steps may be at most {_MOST_STEPS}, not {number}.")
    return number
