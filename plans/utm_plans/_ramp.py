"""Loading and unloading at a steady rate."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any

from bluesky import Msg

from utm_ophyd import MachineFault, RefusedError
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity, quantity
from utm_ophyd.devices import Machine
from utm_ophyd.devices._moves import Move
from utm_ophyd.link._messages import Control, End

from . import _targets as targets
from ._motion import conclude, perform, reversed_cell, settle
from ._optical_ramp import optical_ramp
from ._stub import active_tests, stub
from ._tare import account_for_the_reading
from ._targets import GRIPPING, TOUCHING, Target

_PRELOAD_STRESS = 0.1  # MPa: under the limits of ISO 527 for all but the softest plastics
_WIDEST_SPIKE = 2  # samples
_FEELING_SHARE = 0.05  # of the load, by which it is changed to learn the stiffness
_SEARCH_SHARE = 0.1  # of the stroke, beyond the slack, within which a gripped specimen must take load


@stub
def ramp(
    machine: Machine,
    *,
    speed: Quantity | None = None,
    force_rate: Quantity | None = None,
    torque_rate: Quantity | None = None,
    stress_rate: Quantity | None = None,
    strain_rate: Quantity | None = None,
    until_position: Quantity | None = None,
    until_angle: Quantity | None = None,
    until_force: Quantity | None = None,
    until_torque: Quantity | None = None,
    until_stress: Quantity | None = None,
    until_strain: Quantity | None = None,
    by: Quantity | None = None,
    seconds: Quantity | None = None,
    until_break: bool = False,
    break_above: Quantity = 0,
    max_speed: Quantity | None = None,
    optical: bool = False,
) -> Plan:
    """Move at one steady rate until the first of the ends is met.

    It returns that end's name. It heads for its target. With none, the rate's sign decides: negative is compression.

    Parameters
    ----------
    speed
        Crosshead speed, mm/min (deg/min).
    force_rate
        N/s, under load control.
    torque_rate
        N·m/s, under load control.
    stress_rate
        MPa/s, under load control.
    strain_rate
        Per second, with the frame's deflection made up for.
    until_position
        mm, as the motor reads it.
    until_angle
        deg, as the motor reads it.
    until_force
        N; negative is compression.
    until_torque
        N·m.
    until_stress
        MPa.
    until_strain
        A ratio, or text such as "2 %".
    by
        Travel from here, mm (deg).
    seconds
        Time.
    until_break
        A break is expected, and the plan goes on after it.
    break_above
        The loss of a smaller load than this is seating, and no break.
    max_speed
        The most that load or strain control may use; by default the machine's.
    optical
        `strain_rate` and `until_strain` are the camera's, and not the crosshead's.
    """
    if optical and (machine.camera is None or (speed is None and strain_rate is None)):
        raise RefusedError("An optical ramp needs the camera (--camera), and goes at a speed or a strain_rate.")
    rates = {"speed": speed, "force_rate": force_rate, "torque_rate": torque_rate}
    rates |= {"stress_rate": stress_rate, "strain_rate": strain_rate}
    if (rate_name := targets.at_most_one("ramp", **rates)) is None:
        raise RefusedError("ramp needs a rate. Give speed, force_rate, stress_rate or strain_rate.")
    rate = targets.rate(machine, rate_name, rates[rate_name])  # type: ignore[arg-type]
    targets.at_most_one("ramp", until_position=until_position, until_angle=until_angle, by=by)
    targets.at_most_one("ramp", until_force=until_force, until_torque=until_torque, until_stress=until_stress)
    ends = targets.given(until_position=until_position, until_angle=until_angle, until_strain=until_strain)
    ends |= targets.given(until_force=until_force, until_torque=until_torque, until_stress=until_stress)
    goals = {name: targets.target(machine, name, value) for name, value in ends.items()}  # type: ignore[arg-type]
    if not goals and by is None and seconds is None and not until_break:
        raise RefusedError(
            "ramp has no end condition. Give until_position, until_force, until_stress, until_strain, by, "
            "seconds or until_break=True."
        )
    units = machine.profile.units
    distance = None if by is None else quantity(by, units.position, "by")
    if distance is not None and abs(distance) > machine.profile.travel.stroke:
        raise RefusedError(f"by {distance:g} {units.position} is more than the stroke of {machine.profile.name}.")
    move = Move(
        control=rate.control,
        seconds=None if seconds is None else targets.duration(seconds),
        # A load that is never reached would otherwise take the drive to the end of its stroke.
        until_break=until_break or any(goal.control != Control.POSITION for goal in goals.values()),
        break_above=abs(quantity(break_above, units.load, "break_above")),
        speed_limit=0.0 if max_speed is None else targets.speed_or_slow(machine, max_speed, "max_speed"),
    )

    def by_the_camera(present: float) -> Plan:
        until = None if until_strain is None else quantity(until_strain, "", "until_strain")
        others = {name: goal for name, goal in goals.items() if name != "until_strain"}
        way = _direction(machine, rate, others) if others or until is None else -1 if until < present else 1
        fields = {field: value for goal in others.values() for field, value in goal.field.items()}
        aimed = replace(move, rate=way * abs(rate.value), **fields)  # type: ignore[arg-type]
        pace = None if strain_rate is None else quantity(strain_rate, "1/s", "strain_rate")
        end = End.LOAD
        if not machine.axis.scale.is_in_contact:
            end = yield from take_up_slack(machine, aimed, way * TOUCHING * machine.profile.load_cell.noise)
        end = (yield from optical_ramp(machine, aimed, pace, until)) if end == End.LOAD else end
        return conclude(machine, end, "a ramp", break_expected=until_break)

    def run() -> Plan:
        if distance is not None:
            way = -abs(distance) if rate.value < 0 else distance
            goals["by"] = targets.target(machine, units.position_name, machine.axis.position + way)
        if optical and machine.camera:
            return (yield from by_the_camera(machine.camera.strain.get()))
        direction = _direction(machine, rate, goals)
        fields = {field: value for goal in goals.values() for field, value in goal.field.items()}
        aimed = replace(move, rate=direction * abs(rate.value), **fields)  # type: ignore[arg-type]
        end = yield from run_ramp(machine, aimed)
        if end == End.YIELD and until_break:  # past its greatest load, a specimen can only be pulled
            gentle = direction * (move.speed_limit or targets.speed_or_slow(machine, None))
            end = yield from perform(machine, [replace(aimed, control=Control.POSITION, rate=gentle)])
        is_by_stress = end == End.LOAD and until_stress is not None
        return conclude(machine, end, "a ramp", break_expected=until_break, reached="stress" if is_by_stress else None)

    return run()


def _direction(machine: Machine, rate: Target, goals: dict[str, Target]) -> int:
    ways = {name: targets.toward(machine, goal) for name, goal in goals.items()}
    if rate.value < 0:
        noise = machine.profile.load_cell.noise
        for name, goal in goals.items():
            margin = TOUCHING * noise if goal.control == Control.LOAD else 1 / machine.profile.steps_per_unit
            if goal.value - targets.present(machine, goal.control) > margin:
                raise RefusedError(f"A negative rate moves away from {name}. In compression, targets are negative too.")
        return -1
    if len(set(ways.values())) > 1:
        raise RefusedError(f"ramp's ends ({', '.join(ways)}) lie on opposite sides of the present state. Drop one.")
    return next(iter(ways.values()), 1)


def run_ramp(machine: Machine, move: Move) -> Generator[Msg, Any, End]:
    """Run a ramp. Load and strain mean nothing in the slack, so where they matter it is crossed by position."""
    axis, direction = machine.axis, 1 if move.rate > 0 else -1
    noise = machine.profile.load_cell.noise
    if move.control == Control.LOAD:
        gripping = GRIPPING * noise
        yield from find_the_stiffness(machine, direction * math.inf if move.load is None else move.load)
        if axis.load * direction < -gripping:  # unloading first
            is_enough = move.load is not None and move.load * direction <= -gripping
            end = yield from perform(machine, [move if is_enough else replace(move, load=-direction * gripping)])
            if is_enough or end != End.LOAD:
                return end
        elif axis.load * direction >= gripping:
            return (yield from perform(machine, [move]))
        is_enough = move.load is not None and move.load * direction <= gripping
        end = yield from take_up_slack(machine, move, move.load if is_enough else direction * gripping)
        if is_enough or end != End.LOAD:
            return end
    elif (move.control == Control.EXTENSION or move.extension is not None) and not axis.scale.is_in_contact:
        end = yield from take_up_slack(machine, move, direction * TOUCHING * noise)
        if end != End.LOAD:
            return end
    return (yield from perform(machine, [move]))


def find_the_stiffness(machine: Machine, load: float) -> Plan:
    """Load control needs it, and a test that began under load has crossed no slack to learn it in. Heads for `load`."""
    axis = machine.axis
    if (
        axis.scale.began_loaded
        and not axis.is_sign_proven
        and abs(axis.load) > GRIPPING * machine.profile.load_cell.noise
    ):
        present = axis.load
        way = 1 if load > present else -1
        change = min(
            abs(load - present),
            max(_FEELING_SHARE * abs(present), 2 * GRIPPING * machine.profile.load_cell.noise),
            abs(present) / 2,
        )
        feel = Move(rate=way * targets.speed_or_slow(machine, None), load=present + way * change, until_break=True)
        end = yield from perform(machine, [feel, settle(machine)])
        conclude(machine, end, "the approach", break_expected=False)


def take_up_slack(machine: Machine, move: Move, load: float | None) -> Generator[Msg, Any, End]:
    """Go the way of `move` until `load`, and let the cell settle. The move's end position still holds."""
    profile, start = machine.profile, machine.axis.position
    direction = 1 if move.rate > 0 else -1
    speed = abs(move.rate) if move.control == Control.POSITION else targets.speed_or_slow(machine, None)
    # Only the search for the first load is bounded: a rubber may take any distance to reach a preload.
    touching = direction * TOUCHING * profile.load_cell.noise
    first = touching if load is None or load * direction > touching * direction else load
    reach = profile.frame.slack + profile.frame.backlash + _SEARCH_SHARE * profile.travel.stroke
    if machine.axis.load * direction < -abs(touching):
        reach = profile.travel.stroke
    is_bounded_by_plan = move.position is not None and (move.position - start) * direction <= reach
    search = Move(
        rate=direction * min(speed, move.speed_limit or math.inf),
        load=first,
        position=move.position if is_bounded_by_plan else start + direction * reach,
    )
    watch = None if machine.axis.identity.is_current else _watch_for_a_reversed_cell(machine, direction)
    end = yield from perform(machine, [search], watch)
    if end == End.POSITION and not is_bounded_by_plan:
        raise MachineFault(
            "no-load",
            f"no load after {reach:.3g} {profile.units.position}. Check that the specimen is gripped.",
        )
    if end == End.LOAD and load != first:
        rest = replace(search, load=load, position=move.position, until_break=True, break_above=move.break_above)
        end = yield from perform(machine, [rest])
    if end == End.LOAD:
        yield from perform(machine, [settle(machine)])
    return end


def _watch_for_a_reversed_cell(machine: Machine, direction: int) -> Callable[[], None]:
    """For firmware 0.1, which does not do so itself."""
    wrong_way = min(0.0, machine.axis.load * direction) - 0.01 * machine.profile.load_limit
    since = machine.axis.latest.sequence

    def watch() -> None:
        """At more than the present load, since the specimen may have broken between two looks."""
        against = [
            each for each in machine.axis.recent() if each.sequence > since and each.load * direction < wrong_way
        ]
        if len(against) > _WIDEST_SPIKE:
            raise reversed_cell(machine)

    return watch


def default_preload(machine: Machine) -> float:
    specimen, test = machine.mounted.get()
    per_load = specimen.stress_per_load(test) if specimen else None
    by_stress = min(_PRELOAD_STRESS / per_load, 0.002 * machine.profile.load_limit) if per_load else 0.0
    return float(max(by_stress, TOUCHING * machine.profile.load_cell.noise))


@stub
def preload(machine: Machine, force: Quantity | None = None, *, speed: Quantity | None = None) -> Plan:
    """Take up the slack until there is a small load. Does nothing if there is one already.

    Parameters
    ----------
    force
        N (N·m); negative is compression. By default 0.1 MPa, and clear of the cell's noise.
    speed
        mm/min (deg/min); by default the slow jog's.
    """
    load = (
        default_preload(machine)
        if force is None
        else targets.target(machine, machine.profile.units.load_name, force).value
    )
    direction = 1 if load >= 0 else -1
    approach = Move(rate=direction * targets.speed_or_slow(machine, speed), break_above=abs(load) / 2)

    def run() -> Plan:
        state = machine.axis.state
        if machine not in active_tests:
            yield from account_for_the_reading(machine)
            state.catch_up()
            state.note_mounting(state.next_mounting)  # the test to come begins here, and not where the slack ends
        is_needed = (load - machine.axis.load) * direction > 0
        with state.keeping_the_mounting():
            end = (yield from take_up_slack(machine, approach, load)) if is_needed else End.LOAD
        return conclude(machine, end, "the preload", break_expected=False)

    return run()
