"""Moving the crosshead with no specimen in the way."""

from collections.abc import Generator
from typing import Any

from bluesky import Msg

from utm_ophyd import MachineFault, RefusedError
from utm_ophyd._errors import choose
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity
from utm_ophyd.devices import Machine
from utm_ophyd.devices._moves import Move
from utm_ophyd.link._memo import Home
from utm_ophyd.link._messages import End, Fault

from . import _targets as targets
from ._motion import perform, settle
from ._stub import active_test, stub

_OBSTACLE = 0.003  # of the capacity: 30 N on a 10 kN machine
_BACK_OFF = 0.004  # of the stroke


@stub
def return_to_start(machine: Machine, *, speed: Quantity | None = None) -> Plan:
    """Go back to where specimens are mounted. Stops if something is in the way, such as the broken halves.

    That is where the first test began after the crosshead was last jogged, moved or homed.

    Parameters
    ----------
    speed
        mm/min (deg/min); by default the fast jog's.
    """
    pace = targets.speed_or_slow(machine, machine.profile.travel.jog_fast if speed is None else speed)

    def run() -> Plan:
        state = machine.axis.state
        with state.keeping_the_mounting():
            yield from _travel(machine, state.mounting(), pace)
        state.note_returned()
        return machine.profile.units.position_name

    return run()


@stub
def home(machine: Machine, *, to: str = "upper") -> Plan:
    """Find a limit switch, back off it, and call that position zero. Take the specimen out first.

    Parameters
    ----------
    to
        "upper", which opens the grips; "lower"; or "here", to set zero without moving.
    """
    place, profile = choose("place to home", to, ("upper", "lower", "here")), machine.profile
    if place != "here" and getattr(profile.switches, f"{place}_limit") is None:
        raise RefusedError(f"{profile.name} has no {place} limit switch. Jog to a mark, and use home(to='here').")
    if active_test(machine).uid:
        raise RefusedError("home would shift the position in mid-test. Run it before the test.")
    direction, travel = 1 if place == "upper" else -1, profile.travel

    def run() -> Plan:
        for speed in () if place == "here" else (travel.jog_fast, travel.jog_slow):
            yield from _find_switch(machine, direction, speed / 60)
            clear_of_it = machine.axis.position - direction * _BACK_OFF * travel.stroke
            yield from _travel(machine, clear_of_it, travel.jog_fast / 60)
        machine.axis.state.zero_position(Home[place.upper()])
        yield from perform(machine, [settle(machine)])

    return run()


def _find_switch(machine: Machine, direction: int, pace: float) -> Plan:
    axis, profile = machine.axis, machine.profile
    # Slowly at first, since that is where a specimen that was left in the grips takes load.
    free_play = profile.frame.slack + profile.frame.backlash + _BACK_OFF * profile.travel.stroke / 2
    try:
        yield from _travel(machine, axis.position + direction * free_play, profile.travel.jog_slow / 60)
        yield from _travel(machine, axis.position + direction * machine.profile.travel.stroke, pace)
    except MachineFault as fault:
        wanted = Fault.UPPER_LIMIT if direction > 0 else Fault.LOWER_LIMIT
        if fault.kind != "limit" or axis.status.fault != wanted:
            raise
        axis.clear_board_fault()
    else:
        raise MachineFault("no-switch", "a whole stroke met no limit switch. Check its wiring with `utm doctor`.")


def _travel(machine: Machine, position: float, pace: float) -> Generator[Msg, Any, None]:
    axis, profile = machine.axis, machine.profile
    direction = 1 if position >= axis.position else -1
    yield from perform(machine, [settle(machine)])
    obstacle = direction * (max(0.0, axis.load * direction) + _OBSTACLE * profile.load_limit)
    move = Move(rate=direction * pace, position=position, load=obstacle, is_guarded=True)
    if (yield from perform(machine, [move])) == End.LOAD:
        raise MachineFault(
            "obstructed", "something is in the crosshead's way. Unload, take the specimen out, and try again."
        )
