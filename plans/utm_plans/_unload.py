"""Taking the load off a specimen, whoever put it on."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

from bluesky import Msg

from utm_ophyd import MachineFault
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity
from utm_ophyd.devices import Machine
from utm_ophyd.devices._moves import Move
from utm_ophyd.link._messages import End, Fault

from . import _targets as targets
from ._motion import measure, perform, reversed_cell, settle
from ._prompts import say
from ._stub import active_test, active_tests, stub
from ._tare import account_for_the_reading

_CLEARANCE_SHARE = 0.01  # of the stroke: room for a plastic to shrink back without taking load again
_LEG_SHARE = 0.01  # of the stroke, in which a load that is the specimen's must begin to fall
_NEARLY_NONE = 4  # times the cell's noise
_PROBE_SHARE = 0.03  # of the load
_MOST_STEPS = 50
_NO_ZERO = "the load did not come to zero. Free the specimen, and tare as for a new fixture."


@stub
def unload(machine: Machine, *, speed: Quantity | None = None) -> Plan:
    """Bring the load to zero, and go a little way into the slack.

    Parameters
    ----------
    speed
        mm/min (deg/min); by default the slow jog's.
    """
    pace = targets.speed_or_slow(machine, speed)

    def run() -> Plan:
        axis, is_in_a_test = machine.axis, machine in active_tests
        if not is_in_a_test:
            if axis.status.fault == Fault.OVERLOAD:  # this is the way back from one
                axis.clear_board_fault()
            yield from account_for_the_reading(machine)
        yield from perform(machine, [settle(machine)])
        direction, is_unloaded = -1 if axis.load > 0 else 1, True
        # Between tests a small reading is drift, and chasing it would push on the specimen.
        if abs(axis.load) > _nearly_none(machine) and (is_in_a_test or axis.state.is_a_load(axis.load)):
            with axis.state.keeping_the_mounting():
                try:
                    if not is_in_a_test:
                        yield from _probe(machine, direction, pace)
                    is_unloaded = yield from _by_load(machine, direction, pace)
                except MachineFault as fault:
                    if is_in_a_test or fault.kind not in ("cell-reversed", "overload"):
                        raise
                    axis.clear_board_fault()
                    say(machine, f"Unloading the other way, since {reversed_cell(machine).message}")
                    yield from _in_steps(machine, -direction, pace)
        if not is_in_a_test and machine.other and machine.other.axis.state.is_loaded:
            name = "rotation" if machine.other.profile.axis == "rotary" else "linear"
            say(machine, f"The other axis is still loaded. In Python, unload(machine.{name}) unloads it.")
        active_test(machine).is_unloaded = is_unloaded
        return "unloaded"

    return run()


def then_unload(machine: Machine, steps: list[Plan], speed: Quantity | None) -> Plan:
    """Run the steps until the specimen fails, and take the load off one that is still whole."""
    unloading = unload(machine, speed=speed)

    def run() -> Plan:
        reason = None
        for step in steps:
            if reason in ("break", "yield"):
                step.close()
            else:
                reason = yield from step
        if reason == "break":
            unloading.close()
        else:
            yield from unloading

    return run()


def _nearly_none(machine: Machine) -> float:
    return _NEARLY_NONE * machine.profile.load_cell.noise


def _clearance(machine: Machine) -> float:
    profile = machine.profile
    return min((profile.frame.slack + profile.frame.backlash) / 2, _CLEARANCE_SHARE * profile.travel.stroke)


def _probe(machine: Machine, direction: int, pace: float) -> Plan:
    """A step so short that it adds little load, even to a rigid specimen and with a cell that reads backwards."""
    axis, before = machine.axis, abs((yield from measure(machine)).load)
    step = max(axis.scale.deflection(max(_PROBE_SHARE * before, 3 * _nearly_none(machine))), machine.profile.least_move)
    yield from perform(machine, [Move(rate=direction * pace, position=axis.position + direction * step)])
    after = (yield from measure(machine)).load
    if -direction * after > before + _nearly_none(machine) / 2:
        raise reversed_cell(machine)


def _by_load(machine: Machine, direction: int, pace: float) -> Generator[Msg, Any, bool]:
    """Returns whether it is surely in the slack."""
    axis, nearly_none, clearance = machine.axis, _nearly_none(machine), _clearance(machine)
    leg = clearance + _LEG_SHARE * machine.profile.travel.stroke
    # With a wrong zero the load would never come to nothing. So go little further than where the load began, or,
    # if that is not known, only for as long as the load falls.
    is_origin_known = not axis.scale.began_loaded and (axis.scale.origin - axis.position) * direction > 0
    began = axis.scale.origin if is_origin_known else axis.position
    down = Move(rate=direction * pace, load=-direction * nearly_none, is_guarded=machine not in active_tests)
    before = abs(axis.load)
    while (yield from perform(machine, [replace(down, position=began + direction * leg)])) != End.LOAD:
        left = abs((yield from measure(machine)).load)
        if is_origin_known or before - left < nearly_none / 2:
            raise MachineFault("no-zero", _NO_ZERO)
        began, leg, before = axis.position, 2 * leg, left
    if machine.profile.least_move > clearance:  # it may have crossed the free play already
        yield from perform(machine, [settle(machine)])
        return abs(axis.load) <= nearly_none
    edge = axis.position
    clear = replace(down, position=edge + direction * clearance, load=direction * 2 * nearly_none)
    if (yield from perform(machine, [clear])) == End.LOAD:  # there is less free play than the profile says
        yield from perform(machine, [Move(rate=-direction * pace, position=(edge + axis.position) / 2)])
    return True


def _in_steps(machine: Machine, direction: int, pace: float) -> Plan:
    """For a cell that reads backwards, on which the board's ends by load are no use."""
    axis, nearly_none = machine.axis, _nearly_none(machine)
    load = (yield from measure(machine)).load
    step = abs(axis.scale.deflection(load)) / 2  # the frame alone gives that much, so it cannot go too far
    start = abs(load)
    for _ in range(_MOST_STEPS):
        step = max(step, machine.profile.least_move)
        yield from perform(
            machine, [Move(rate=direction * pace, position=axis.position + direction * step, is_guarded=True)]
        )
        before, load = load, (yield from measure(machine)).load
        if abs(load) <= nearly_none or load * before < 0:
            return
        if (fall := abs(before) - abs(load)) > nearly_none / 2:
            step = min(4 * step, 0.9 * step * abs(load) / fall)
        elif start - abs(load) > nearly_none:  # it has fallen, and falls no more: this is the slack
            return
        elif (step := 2 * step) > _LEG_SHARE * machine.profile.travel.stroke:
            break
    raise MachineFault("no-zero", _NO_ZERO)
