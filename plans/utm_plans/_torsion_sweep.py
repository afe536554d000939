"""Twisting a rod."""

import functools
from typing import Any

from utm_ophyd import RefusedError, Specimen
from utm_ophyd._errors import choose
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity, quantity
from utm_ophyd.devices import Machine
from utm_ophyd.hand_torsion._machine import HandMachine

from . import _targets as targets
from ._cycle import cycle
from ._hand_torsion import sweep_by_hand
from ._hold import hold
from ._ramp import default_preload, preload, ramp
from ._stub import active_test
from ._test import mechanical_test
from ._two_axes import holding
from ._unload import then_unload

_NEARLY_FULL, _NEARLY_FULL_BY_HAND = 0.95, 0.9  # of the capacity; a person takes longer to stop
_COARSEST_STRAIN = 0.0007  # a third of mild steel's elastic range
_STROKE_MARGIN = 0.01


def _torsion_sweep(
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
    scale_unit: str = "kg",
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
    scale_unit
        "kg" or "lb": what the scale of a machine that is read by hand shows.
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
        targets.step_count(steps),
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


_torsion_sweep.__name__ = _torsion_sweep.__qualname__ = "torsion_sweep"
_with_a_board = mechanical_test(kind="torsion")(_torsion_sweep)


@functools.wraps(_with_a_board)
def torsion_sweep(machine: Any, *arguments: Any, **options: Any) -> Plan:
    return (sweep_by_hand if isinstance(machine, HandMachine) else _with_a_board)(machine, *arguments, **options)
