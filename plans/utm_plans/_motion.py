"""Running moves on the board, while the RunEngine stays free to collect, pause and abort."""

import asyncio
import math
import statistics
import sys
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future
from typing import Any, NamedTuple

from bluesky import Msg
from bluesky import plan_stubs as bps
from bluesky.preprocessors import rewindable_wrapper
from ophyd import Signal

from utm_ophyd import MachineFault
from utm_ophyd._relay import Plan
from utm_ophyd.devices import Machine
from utm_ophyd.devices._axis import SETTLING_SAMPLES
from utm_ophyd.devices._moves import BREAK_FLOOR, Move
from utm_ophyd.devices._sequencer import Motion
from utm_ophyd.link._messages import LONGEST_BURST, End, Shape

from ._stub import SpecimenFailed, active_test

_COLLECT_PERIOD = 0.1
_BEFORE_A_BREAK = slice(-24, -12)  # of the readings: before the fall, and before any wait to be sure of it
_HELD_FOR = 10.0  # s, for which no cell that reads backwards could have kept a load
_STILL_THERE = 0.5  # of the load before a break


def perform(
    machine: Machine, moves: Iterable[Move], watch: Callable[[], None] | None = None
) -> Generator[Msg, Any, End]:
    """Run the moves, and return why the last ended. `watch` is called meanwhile, and may raise to stop them."""
    test = active_test(machine)
    test.check_nothing_is_forgotten()
    test.is_unloaded = False
    test.has_moved |= not (isinstance(moves, list) and all(move.is_standstill for move in moves))

    def run() -> Plan:
        try:
            _tell_the_hand(machine, moves)
            motion: Motion = yield Msg("set", machine.sequencer, moves, group=machine.sequencer.name)
            yield from wait_collecting(machine, motion.outcome, watch)
        except BaseException:
            machine.halt()  # at once: a halted plan may send no more messages
            raise
        yield from bps.wait(machine.sequencer.name)
        if (end := motion.outcome.result()) == End.STOP:
            raise MachineFault("operator", "the machine was stopped.")
        return (yield from verified(machine, end))

    # A resume must not start the moves again: the board has kept them.
    end: End = yield from rewindable_wrapper(run(), False)
    return end


def verified(machine: Machine, end: End) -> Generator[Msg, Any, End]:
    """A move's end, unless it shows that the cell is not to be believed."""
    if end == End.REVERSED:
        raise reversed_cell(machine)
    if end == End.BREAK:
        yield from _check_the_break(machine)
    return end


def _check_the_break(machine: Machine) -> Plan:
    axis, floor = machine.axis, BREAK_FLOOR * machine.profile.load_cell.noise
    loads = [each.load for each in axis.recent(-_BEFORE_A_BREAK.start)[_BEFORE_A_BREAK] if not math.isnan(each.load)]
    before = statistics.median(loads or [math.inf])
    yield from wait_collecting(machine, axis.next_readings(LONGEST_BURST))
    if axis.load * math.copysign(1, before) > max(_STILL_THERE * abs(before), floor):
        raise MachineFault(
            "false-break",
            "the load vanished and came back, so the specimen did not break. Check the converter's wires, and "
            "keep them away from the motor's.",
        )
    began_at, began = active_test(machine).began_at
    was_carried = axis.latest.time - began > _HELD_FOR and abs(before) > _STILL_THERE * abs(began_at)
    only_fell = abs(began_at) > floor and (
        machine.recorder.peak.load < abs(began_at) + floor or axis.load * math.copysign(1, began_at) < -floor
    )
    if only_fell and not (axis.is_sign_proven or was_carried):
        raise MachineFault(
            "false-break",
            "the load only fell once the drive moved. Unless the specimen has broken, the cell reads backwards.",
        )


def reversed_cell(machine: Machine) -> MachineFault:
    is_calibrated = "force" in machine.calibrations
    remedy = "Calibrate the cell again" if is_calibrated else "Change the sign of load_cell.counts_per_unit"
    return MachineFault(
        "cell-reversed",
        f"the load goes against the motion. Check that jogging up parts the grips. {remedy}, if it does.",
    )


def _tell_the_hand(machine: Machine, moves: Iterable[Move]) -> None:
    """On a handwheel, the screen repeats what the lamps show."""
    test = active_test(machine)
    if machine.profile.drive.kind == "manual":
        words = "Follow the lamps: turn the way that is lit, and stop when both are out."
        if isinstance(moves, list) and len(moves) == 1:
            way = "forward" if moves[0].rate > 0 else "back"
            words = (
                f"Turn the handwheel {way}, steadily." if moves[0].shape == Shape.RAMP else "Hold the handwheel still."
            )
        if words != test.told:
            print(words, file=sys.stderr, flush=True)
        test.told = words


def wait_collecting(machine: Machine, future: Future[Any], watch: Callable[[], None] | None = None) -> Plan:
    is_done: asyncio.Event | None = None

    async def nap() -> None:
        nonlocal is_done
        if is_done is None:
            is_done, loop = asyncio.Event(), asyncio.get_running_loop()
            future.add_done_callback(lambda _, event=is_done: loop.call_soon_threadsafe(event.set))  # type: ignore[misc]
        try:
            await asyncio.wait_for(is_done.wait(), 0 if machine.recorder.has_a_full_page else _COLLECT_PERIOD)
        except TimeoutError:
            return

    while not future.done():
        yield from bps.wait_for([nap])
        yield from collect(machine)
        yield from bps.checkpoint()
        if watch:
            watch()


def collect(machine: Machine) -> Plan:
    test = active_test(machine)
    if test.uid and machine.recorder.backlog:
        yield from bps.collect(machine.recorder, name="primary", return_payload=False)
    for each in test.side_streams if test.uid else ():
        if each.has_news:
            yield from bps.collect(each, name=each.stream, return_payload=False)


def settle(machine: Machine, seconds: float = 0.0, cycle: int = 0) -> Move:
    """Stand still, for at least as long as the cell takes to show the present load."""
    return Move(shape=Shape.HOLD, seconds=max(seconds, SETTLING_SAMPLES * machine.axis.period), cycle=cycle)


def conclude(machine: Machine, end: End, step: str, *, break_expected: bool, reached: str | None = None) -> str:
    """Name why a step ended. A failure that the plan did not ask for ends the plan."""
    units = machine.profile.units
    names = {End.POSITION: units.position_name, End.LOAD: units.load_name, End.EXTENSION: "strain"}
    has_failed = end in (End.BREAK, End.YIELD)
    reason = reached if reached and not has_failed else names.get(end, end.name.lower())
    test = active_test(machine)
    if test.end_reason != "break":  # whatever the plan does with the halves
        test.end_reason = reason
    test.is_unloaded = test.end_reason == "break"
    if has_failed and not break_expected:
        raise SpecimenFailed(reason, step)
    return reason


class Measurement(NamedTuple):
    raw: float
    noise: float  # counts rms
    load: float
    position: float


def measure(machine: Machine, seconds: float = 0.5) -> Generator[Msg, Any, Measurement]:
    """Stand still, and average."""
    axis = machine.axis
    count = max(10, round(seconds / axis.period))
    yield from perform(machine, [settle(machine, (count + SETTLING_SAMPLES) * axis.period)])
    readings = [reading for reading in axis.recent(count) if not math.isnan(reading.load)]
    if len(readings) < 3:
        raise machine.fault or MachineFault("cell-silent", "the load cell gave no readings. Run `utm doctor`.")
    middle = statistics.median(reading.raw for reading in readings)
    spread = 1.4826 * statistics.median(abs(reading.raw - middle) for reading in readings)
    raws = [reading.raw for reading in readings if abs(reading.raw - middle) <= 6 * max(spread, 1)]  # no spikes
    raw = statistics.fmean(raws)
    load = (raw - axis.scale.zero) / machine.profile.load_cell.counts_per_unit
    return Measurement(raw, statistics.pstdev(raws), load, statistics.fmean(reading.position for reading in readings))


def record(machine: Machine, stream: str, **values: Any) -> Plan:
    """Add one event to a side stream of the test, if there is one."""
    test = active_test(machine)
    if test.uid:
        signals = test.signals.setdefault(stream, {name: Signal(name=name) for name in values})
        for name, value in values.items():
            signals[name].put(value)
        yield from bps.create(stream)
        for signal in signals.values():
            yield from bps.read(signal)
        yield from bps.save()
