"""Pulling and twisting at once, on a bench with two axes."""

import math
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from bluesky import Msg
from bluesky.preprocessors import rewindable_wrapper

from utm_ophyd import MachineFault, RefusedError, Specimen
from utm_ophyd._errors import choose
from utm_ophyd._relay import Plan, relay
from utm_ophyd._units import Quantity, quantity
from utm_ophyd.devices import Machine
from utm_ophyd.devices._moves import Move
from utm_ophyd.link._messages import Control, End, Shape

from . import _targets as targets
from ._hold import approach_to, check_controllable
from ._motion import conclude, perform, reversed_cell, wait_collecting
from ._ramp import find_the_stiffness, take_up_slack
from ._start_document import COMBINED
from ._stub import SpecimenFailed, active_test, stub
from ._targets import TOUCHING, Target
from ._test import mechanical_test
from ._unload import then_unload, unload

# Shares of the pull and of the twist, at the end of each leg.
_PATHS = {"proportional": ((1, 1),), "pull-first": ((1, 0), (1, 1)), "twist-first": ((0, 1), (1, 1))}
_SETTLING = 3.0  # s at the last point, for the control loop to catch up
_MOST_POINTS = 10_000
_MISSED_PATH = 0.15  # of a path's last load
_NOTABLE_MISS = 0.1  # of a held load


@stub
def holding(
    machine: Machine,
    steps: Plan,
    *,
    force: Quantity | None = None,
    torque: Quantity | None = None,
    speed: Quantity | None = None,
) -> Plan:
    """Keep a load on one axis while steps run on the other. It is left on afterwards.

    Parameters
    ----------
    steps
        Such as `ramp(machine.rotation, speed=90, by=180)`.
    force
        N, on the linear axis.
    torque
        N·m, on the rotary axis.
    speed
        Of the approach; by default the slow jog's.
    """
    if (name := targets.at_most_one("holding", force=force, torque=torque)) is None:
        raise RefusedError("holding needs a load. Give force or torque.")
    held = _axes(machine, "holding")[name == "torque"]
    goal = targets.target(held, name, force if torque is None else torque)  # type: ignore[arg-type]
    check_controllable(held, goal, "holding")
    pace = targets.speed_or_slow(held, speed)
    keep = Move(control=Control.LOAD, shape=Shape.HOLD, load=goal.value, until_break=True)

    def run() -> Plan:
        try:
            end = yield from perform(held, (yield from approach_to(held, goal, pace)))
            conclude(held, end, "the approach", break_expected=False)
            reason = yield from _alongside(held, [keep], steps, "a held load", is_awaited=False)
        finally:
            steps.close()
        if reason != "break" and abs(held.axis.load - goal.value) > _NOTABLE_MISS * abs(goal.value):
            unit = held.profile.units.load
            active_test(machine).notes.append(
                f"The {name} was to be held at {goal.value:.4g} {unit}, and ended at {held.axis.load:.4g}: "
                "this drive's least move is too coarse for so small a load on so stiff a specimen."
            )
        return reason

    return run()


@stub
def follow(
    machine: Machine,
    *,
    seconds: Quantity,
    strain: Sequence[Quantity] | None = None,
    force: Sequence[Quantity] | None = None,
    shear_strain: Sequence[Quantity] | None = None,
    torque: Sequence[Quantity] | None = None,
) -> Plan:
    """Take both axes through a path of points, in straight legs that each start and end gently.

    Parameters
    ----------
    seconds
        For each leg.
    strain
        The axial strain at each point; or give `force`.
    force
        N.
    shear_strain
        The shear strain of the surface at each point; or give `torque`.
    torque
        N·m.
    """
    linear, rotary = _axes(machine, "follow")
    leg = targets.duration(seconds)
    pulls = _points(linear, leg, strain=strain, force=force)
    twists = _points(rotary, leg, shear_strain=shear_strain, torque=torque)
    if len(pulls) != len(twists):
        raise RefusedError(f"follow has {len(pulls)} points of pull and {len(twists)} of twist. Pair them.")

    def run() -> Plan:
        for axis, points in ((linear, pulls), (rotary, twists)):
            yield from _seat(axis, points)

        def pull() -> Plan:
            end = yield from perform(linear, _legs(linear, pulls, leg))
            return conclude(linear, end, "a path", break_expected=False, reached="path")

        reason = yield from _alongside(rotary, _legs(rotary, twists, leg), pull(), "a path", is_awaited=True)
        for axis, points in ((linear, pulls), (rotary, twists)):
            last, units = points[-1], axis.profile.units
            if last.control == Control.LOAD and last.value and abs(axis.axis.load / last.value - 1) > _MISSED_PATH:
                active_test(machine).notes.append(
                    f"The path was to end at a {units.load_name} of {last.value:.4g} {units.load}, "
                    f"and ended at {axis.axis.load:.4g}."
                )
        return reason

    return run()


@mechanical_test(kind=COMBINED)
def tension_torsion(
    machine: Machine,
    specimen: Specimen,
    *,
    path: str = "proportional",
    strain: Quantity | None = None,
    force: Quantity | None = None,
    shear_strain: Quantity | None = None,
    torque: Quantity | None = None,
    seconds: Quantity = 30,
) -> Plan:
    """Pull and twist a rod or a tube along a path; then unload.

    Parameters
    ----------
    path
        "proportional" (both together), "pull-first" or "twist-first".
    strain
        The axial strain to reach: a ratio, or text such as "1 %", which is the default.
    force
        N to reach, in place of a strain.
    shear_strain
        To reach at the surface. By default 1.73 %, which von Mises counts as much as 1 % of pull.
    torque
        N·m to reach, in place of a shear strain.
    seconds
        For each leg of the path.
    """
    linear, rotary = _axes(machine, "tension_torsion")
    ends = (
        (targets.given(strain=strain, force=force) or {"strain": 0.01}),
        (targets.given(shear_strain=shear_strain, torque=torque) or {"shear_strain": 0.01 * math.sqrt(3)}),
    )
    shares = _PATHS[choose("path", path, _PATHS)]
    units = {"force": "N", "torque": "N·m"}
    points: dict[str, Any] = {
        name: [share[axis] * quantity(value, units.get(name, ""), name) for share in shares]  # type: ignore[arg-type]
        for axis in (0, 1)
        for name, value in ends[axis].items()
    }
    return then_unload(linear, [follow(machine, seconds=seconds, **points), unload(rotary)], None)


def _axes(machine: Machine, step: str) -> tuple[Machine, Machine]:
    if machine.other is None:
        raise RefusedError(f"{step} needs a bench with two axes, and {machine.profile.name} has one.")
    return machine.linear, machine.rotation


def _points(machine: Machine, leg: float, **given: Sequence[Quantity] | None) -> list[Target]:
    name = targets.at_most_one("follow", **given)
    values = given[name] if name else None
    if name is None or values is None or isinstance(values, str) or not hasattr(values, "__len__"):
        raise RefusedError(f"follow needs a list of points for each axis. Give {' or '.join(given)}.")
    if not 0 < len(values) <= _MOST_POINTS:
        raise RefusedError(f"follow takes 1 to {_MOST_POINTS} points, not {len(values)}.")
    points = [targets.target(machine, name.removeprefix("shear_"), value) for value in values]
    for before, point in zip([0.0, *(each.value for each in points)], points, strict=False):
        if point.control == Control.LOAD and point.value * before < 0:
            raise RefusedError("Load control cannot cross the slack at zero load. Keep a path of loads to one side.")
        if point.control == Control.LOAD and (point.value or before):
            check_controllable(machine, point, "follow")
        elif fastest := math.pi / 2 * abs(point.value - before) / leg * 60:
            targets.rate(machine, f"A leg of {leg:g} s in {name}: a speed", fastest)
    return points


def _seat(machine: Machine, points: list[Target]) -> Plan:
    first = next((point.value for point in points if point.value), 0.0)
    if first and points[0].control == Control.LOAD:
        yield from find_the_stiffness(machine, first)
    if first and not machine.axis.scale.is_in_contact:
        approach = Move(rate=math.copysign(targets.speed_or_slow(machine, None), first))
        touching = math.copysign(TOUCHING * machine.profile.load_cell.noise, first)
        conclude(machine, (yield from take_up_slack(machine, approach, touching)), "the approach", break_expected=False)


def _legs(machine: Machine, points: list[Target], seconds: float) -> list[Move]:
    """An axis stands still until its first point that is not zero."""
    idle = next((number for number, point in enumerate(points) if point.value), len(points))
    waves = [Move(point.control, Shape.WAVE, seconds=seconds, **point.field) for point in points[idle:]]  # type: ignore[arg-type]
    arrive = [replace(wave, shape=Shape.HOLD, seconds=_SETTLING) for wave in waves[-1:]]
    return [Move(shape=Shape.HOLD, seconds=seconds)] * idle + waves + arrive


def _alongside(machine: Machine, moves: list[Move], steps: Plan, what: str, *, is_awaited: bool) -> Plan:
    """Run `steps` on the other axis while this one runs `moves`. If these fail, the steps are stopped too."""
    assert machine.other
    other = machine.other.axis

    def start() -> Plan:
        return (yield Msg("set", machine.sequencer, moves, group=machine.sequencer.name)).outcome

    def failure(outcome: Future[End]) -> Exception | None:
        if not outcome.done():
            return None
        if (error := outcome.exception()) or outcome.result() < End.BREAK:
            return error  # type: ignore[return-value]
        if outcome.result() == End.STOP:
            return MachineFault("operator", "the machine was stopped.")
        if outcome.result() == End.REVERSED:
            return reversed_cell(machine)
        return SpecimenFailed(outcome.result().name.lower(), what)

    def handle(message: Msg) -> Plan:
        if message.command == "set" and (error := failure(outcome)):
            raise error
        return (yield message)

    is_over = False

    def stop_the_steps(outcome: Future[End]) -> None:
        if not is_over and (error := failure(outcome)):
            other.feeder.stop(error)

    outcome = yield from rewindable_wrapper(start(), False)
    outcome.add_done_callback(stop_the_steps)
    try:
        reason = yield from relay(iter(steps), handle)
        if is_awaited:
            yield from rewindable_wrapper(wait_collecting(machine, outcome), False)
        if (error := failure(outcome)) and reason != "break":
            raise error
    except SpecimenFailed as failed:
        if failed.kind != "break" or is_awaited:
            raise
        reason = conclude(machine, End.BREAK, what, break_expected=True)  # this axis felt it first
    finally:
        is_over = True
        machine.axis.stop()
    yield from rewindable_wrapper(wait_collecting(machine, outcome), False)
    return reason
