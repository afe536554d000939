"""Going back and forth between two limits."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from utm_ophyd import RefusedError
from utm_ophyd._errors import choose
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity, positive, quantity
from utm_ophyd.devices import Machine
from utm_ophyd.devices._moves import Move
from utm_ophyd.link._messages import Control, End, Shape

from . import _targets as targets
from ._hold import approach_to, check_controllable
from ._motion import conclude, perform, settle
from ._stub import active_test, stub
from ._targets import TOUCHING, Target

Limits = tuple[Quantity, Quantity]
# The control loop's bandwidth is a tenth of a radian per sample; a wave must be well below that.
_SAMPLES_PER_CONTROLLED_CYCLE = 160
_SAMPLES_PER_CYCLE = 20
_NOTABLE_MISS = 0.02  # of the greater limit


@stub
def cycle(
    machine: Machine,
    *,
    force: Limits | None = None,
    torque: Limits | None = None,
    stress: Limits | None = None,
    position: Limits | None = None,
    angle: Limits | None = None,
    strain: Limits | None = None,
    speed: Quantity | None = None,
    force_rate: Quantity | None = None,
    torque_rate: Quantity | None = None,
    stress_rate: Quantity | None = None,
    strain_rate: Quantity | None = None,
    frequency: Quantity | None = None,
    shape: str = "triangle",
    dwell: Quantity = 0,
    count: int | None = None,
    until_break: bool = False,
) -> Plan:
    """Go to the first limit; then each cycle goes to the second, and back.

    Parameters
    ----------
    force
        The two limits, N.
    torque
        The two limits, N·m.
    stress
        The two limits, MPa.
    position
        The two limits, mm, as the motor reads them.
    angle
        The two limits, deg, as the motor reads them.
    strain
        The two limits, as ratios or text such as "2 %".
    speed
        mm/min (deg/min). For a sine between positions or strains, its greatest.
    force_rate
        N/s, under load control. For a sine, its greatest.
    torque_rate
        N·m/s, under load control.
    stress_rate
        MPa/s, under load control.
    strain_rate
        Per second.
    frequency
        Hz, in place of a rate; not counting the dwell.
    shape
        "triangle" or "sine".
    dwell
        Seconds at each limit. A triangle at a set speed always waits five samples, so that the cell shows the peak.
    count
        How many cycles.
    until_break
        A break is expected, and the plan goes on after it. With no `count`, go on until then.
    """
    pairs = {
        "force": force,
        "torque": torque,
        "stress": stress,
        "position": position,
        "angle": angle,
        "strain": strain,
    }
    if (name := targets.at_most_one("cycle", **pairs)) is None:
        raise RefusedError("cycle needs two limits. Give force, stress, position or strain, as in force=(20, 500).")
    first, second = _limits(machine, name, pairs[name])
    if count is None and not until_break:
        raise RefusedError("cycle has no end condition. Give count, or until_break=True.")
    cycles = None if count is None else targets.whole_number(count, "count")
    paces = {"speed": speed, "force_rate": force_rate, "torque_rate": torque_rate, "stress_rate": stress_rate}
    paces |= {"strain_rate": strain_rate, "frequency": frequency}
    if (pace_name := targets.at_most_one("cycle", **paces)) is None:
        raise RefusedError("cycle needs a pace. Give speed, force_rate, stress_rate, strain_rate or frequency.")
    is_sine = choose("shape", shape, ("triangle", "sine")) == "sine"
    rate = _peak_rate(machine, pace_name, paces[pace_name], first, second, is_sine)  # type: ignore[arg-type]
    pause = targets.duration(dwell, "dwell") if quantity(dwell, "s", "dwell") else 0.0
    watches_for_break = until_break or first.control == Control.LOAD

    def half_cycle(start: Target, goal: Target) -> Iterator[Move]:
        move = Move(control=rate.control, until_break=watches_for_break, **goal.field)  # type: ignore[arg-type]
        span = goal.value - start.value
        if is_sine:
            yield replace(move, shape=Shape.WAVE, seconds=math.pi / 2 * abs(span) / rate.value)
        else:
            yield replace(move, rate=math.copysign(rate.value, span))
        if pause and goal.control == Control.LOAD and abs(goal.value) >= _least_held(machine):
            yield replace(move, control=Control.LOAD, shape=Shape.HOLD, seconds=pause)
        elif pause or (pace_name == "speed" and not is_sine):
            yield replace(settle(machine, pause), until_break=watches_for_break)

    def run() -> Plan:
        test = active_test(machine)
        pace = rate.value if rate.control != Control.LOAD else targets.speed_or_slow(machine, None)
        approach = yield from approach_to(machine, second if _is_at_no_load(machine, first) else first, pace)
        # A first limit of nothing is where the specimen is found, which for a load is no place to turn at.
        approach = [] if _is_at_no_load(machine, first) else [*approach, settle(machine)]
        one_cycle = [*half_cycle(first, second), *half_cycle(second, first)]
        numbers = itertools.islice(itertools.count(test.cycles + 1), cycles)
        moves = (replace(move, cycle=number) for number in numbers for move in one_cycle)
        end = yield from perform(machine, itertools.chain(approach, moves))
        test.cycles = max(test.cycles + (cycles or 0) * (end < End.BREAK), machine.axis.latest.cycle)
        if first.control == Control.LOAD and end < End.BREAK:
            _check_last_cycle(machine, first.value, second.value)
        return conclude(machine, end, "cycling", break_expected=until_break, reached="cycles")

    return run()


def _check_last_cycle(machine: Machine, *limits: float) -> None:
    """Few samples to a cycle make the drive turn late or early, and the operator must know."""
    readings, test = machine.axis.recent(), active_test(machine)
    if readings[0].cycle == test.cycles:  # a cycle too long to remember has samples enough
        return
    loads = [reading.load for reading in readings if reading.cycle == test.cycles and not math.isnan(reading.load)]
    allowed = max(_NOTABLE_MISS * max(map(abs, limits)), TOUCHING * machine.profile.load_cell.noise)
    if loads and max(abs(min(loads) - min(limits)), abs(max(loads) - max(limits))) > allowed:
        test.notes.append(
            f"Cycle {test.cycles} went from {min(loads):.4g} to {max(loads):.4g} {machine.profile.units.load}, "
            f"not {min(limits):.4g} to {max(limits):.4g}. Cycle more slowly, or sample faster."
        )


def _least_held(machine: Machine) -> float:
    return targets.GRIPPING * machine.profile.load_cell.noise


def _is_at_no_load(machine: Machine, limit: Target) -> bool:
    """The limit is zero load or strain, and the specimen has not been loaded beyond being found."""
    noise = machine.profile.load_cell.noise
    is_nothing = abs(limit.value) <= (TOUCHING * noise if limit.control == Control.LOAD else 0)
    return limit.control != Control.POSITION and is_nothing and abs(machine.axis.load) < 20 * TOUCHING * noise


def _limits(machine: Machine, name: str, pair: Limits | None) -> tuple[Target, Target]:
    if isinstance(pair, str) or not hasattr(pair, "__len__") or pair is None or len(pair) != 2:
        raise RefusedError(f"cycle's {name} is two limits, as in {name}=(low, high); not {pair!r}.")
    first, second = (targets.target(machine, name, value) for value in pair)
    noise = machine.profile.load_cell.noise
    least = _least_held(machine) if first.control == Control.LOAD else 2 / machine.profile.steps_per_unit
    if abs(second.value - first.value) < least:
        raise RefusedError(f"cycle's limits of {name} are too close for this machine to tell apart. Widen them.")
    if first.control == Control.LOAD:
        # In the slack the load is zero everywhere, so a limit of zero is met just before it.
        first, second = (
            limit._replace(value=math.copysign(4 * noise, other.value)) if abs(limit.value) < 4 * noise else limit
            for limit, other in ((first, second), (second, first))
        )
    return first, second


def _peak_rate(machine: Machine, name: str, value: Quantity, first: Target, second: Target, is_sine: bool) -> Target:
    span, profile = abs(second.value - first.value), machine.profile
    per_hertz = span * (math.pi if is_sine else 2)
    if name == "frequency":
        hertz = positive(value, "Hz", name)
        rate = Target(first.control, hertz * per_hertz)
        if first.control != Control.LOAD:
            targets.rate(machine, f"frequency {hertz:g} Hz: a speed", rate.value * 60)
    else:
        rate = targets.rate(machine, name, value)
        rate = rate._replace(value=abs(rate.value))
    if is_sine or rate.control != Control.POSITION:
        targets.check_is_powered(machine, "This kind of cycle")
    if is_sine and rate.control == Control.POSITION and first.control == Control.EXTENSION:
        rate = rate._replace(control=Control.EXTENSION)
    if is_sine and rate.control != first.control:
        raise RefusedError(f"A sine between these limits cannot go by {name}. Give its frequency.")
    if rate.control == Control.LOAD:
        if first.control != Control.LOAD or first.value * second.value < 0:
            raise RefusedError("Load control cannot cross the slack at zero load. Cycle at a speed, or on one side.")
        for limit in (first, second):
            check_controllable(machine, limit, "cycle")
    if rate.control == first.control:
        samples = _SAMPLES_PER_CYCLE if rate.control == Control.POSITION else _SAMPLES_PER_CONTROLLED_CYCLE
        highest = 1 / (samples * machine.axis.period)
        if rate.value / per_hertz > highest * 1.01:
            raise RefusedError(
                f"These cycles would run at {rate.value / per_hertz:.3g} Hz, and {profile.name} can follow "
                f"{highest:.3g} Hz at its sample rate. Slow them down."
            )
        targets.duration(per_hertz / rate.value / 2, "half a cycle")
    return rate
