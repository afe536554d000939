"""Holding a position, a load or a strain."""

from collections.abc import Generator, Sequence
from typing import Any

from bluesky import Msg

from utm_ophyd import RefusedError
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity
from utm_ophyd.devices import Machine
from utm_ophyd.devices._moves import Move
from utm_ophyd.link._messages import Control, End, Shape

from . import _targets as targets
from ._in_situ import checked_detectors, hold_and_read
from ._motion import conclude, perform
from ._ramp import take_up_slack
from ._stub import active_tests, stub
from ._targets import GRIPPING, TOUCHING, Target


@stub
def hold(
    machine: Machine,
    *,
    position: Quantity | None = None,
    angle: Quantity | None = None,
    force: Quantity | None = None,
    torque: Quantity | None = None,
    stress: Quantity | None = None,
    strain: Quantity | None = None,
    seconds: Quantity | None = None,
    until_break: bool = False,
    speed: Quantity | None = None,
    max_speed: Quantity | None = None,
    detectors: Sequence[Any] = (),
    stream: str = "holds",
) -> Plan:
    """Go to a target and keep it; the time counts from arriving. With no target, stand still.

    Parameters
    ----------
    position
        mm, as the motor reads it.
    angle
        deg, as the motor reads it.
    force
        N; negative is compression.
    torque
        N·m.
    stress
        MPa.
    strain
        A ratio, or text such as "2 %". The crosshead makes up for the frame as the load relaxes.
    seconds
        How long.
    until_break
        A break is expected, and the plan goes on after it. With no `seconds`, wait for it.
    speed
        Of the approach, mm/min (deg/min); by default the slow jog's.
    max_speed
        The most that holding a load may use; by default the machine's.
    detectors
        Triggered and read once `seconds` are over, while the target is still being kept.
    stream
        For their readings, beside the machine's. Each set of detectors needs a stream of its own.
    """
    values = {
        "position": position,
        "angle": angle,
        "force": force,
        "torque": torque,
        "stress": stress,
        "strain": strain,
    }
    name = targets.at_most_one("hold", **values)
    goal = targets.target(machine, name, values[name]) if name else None  # type: ignore[arg-type]
    readers = checked_detectors(detectors, stream)
    if readers and machine not in active_tests:
        raise RefusedError("hold has no run to put its detectors' readings in. Use it in a @mechanical_test.")
    if readers and until_break and seconds is None:
        raise RefusedError("hold cannot both wait for a break and read detectors before it. Give seconds.")
    if seconds is None and not until_break and not readers:
        raise RefusedError("hold has no end condition. Give seconds, or until_break=True.")
    if goal:
        check_controllable(machine, goal, "hold")
    pace = targets.speed_or_slow(machine, speed)
    holding = Move(
        control=goal.control if goal else Control.POSITION,
        shape=Shape.HOLD,
        seconds=None if seconds is None else targets.duration(seconds),
        until_break=until_break,
        speed_limit=0.0 if max_speed is None else targets.speed_or_slow(machine, max_speed, "max_speed"),
        **(goal.field if goal else {}),  # type: ignore[arg-type]
    )

    def run() -> Plan:
        approach = (yield from approach_to(machine, goal, pace)) if goal else []
        if readers:
            end = yield from hold_and_read(machine, approach, holding, readers, stream)
        else:
            end = yield from perform(machine, [*approach, holding])
        return conclude(machine, end, "a hold", break_expected=until_break)

    return run()


def check_controllable(machine: Machine, goal: Target, step: str) -> None:
    if goal.control != Control.POSITION:
        targets.check_is_powered(machine, f"{step} at a load or a strain")
    least = GRIPPING * machine.profile.load_cell.noise
    if goal.control == Control.LOAD and abs(goal.value) < least:
        raise RefusedError(
            f"{step} cannot control a load under {least:.3g} {machine.profile.units.load}: it is lost in the cell's "
            "noise and the slack. Use a larger load, a smaller cell, or `unload`."
        )


def approach_to(machine: Machine, goal: Target, pace: float) -> Generator[Msg, Any, list[Move]]:
    """Find the specimen if need be, and return the move that reaches the goal, for the next to follow at once."""
    direction = targets.toward(machine, goal)
    touching = TOUCHING * machine.profile.load_cell.noise
    needs_specimen = goal.control == Control.EXTENSION or (goal.control == Control.LOAD and abs(goal.value) > touching)
    if needs_specimen and not machine.axis.scale.is_in_contact:
        end = yield from take_up_slack(machine, Move(rate=direction * pace), direction * touching)
        if end != End.LOAD:
            conclude(machine, end, "the approach", break_expected=False)
        direction = targets.toward(machine, goal)
    return [Move(rate=direction * pace, until_break=goal.control != Control.POSITION, **goal.field)]  # type: ignore[arg-type]
