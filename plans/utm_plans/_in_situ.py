"""Reading other detectors while the board keeps a hold."""

import math
import statistics
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from bluesky import Msg
from bluesky import plan_stubs as bps
from bluesky.preprocessors import rewindable_wrapper
from bluesky.protocols import Readable, Triggerable
from bluesky.utils import separate_devices, short_uid
from ophyd import Signal

from utm_ophyd import MachineFault, RefusedError
from utm_ophyd._relay import Plan
from utm_ophyd.devices import Machine
from utm_ophyd.devices._axis import SETTLING_SAMPLES
from utm_ophyd.devices._moves import LONGEST_SEGMENT, Move
from utm_ophyd.devices._readings import Reading
from utm_ophyd.link._messages import End, State

from ._motion import verified, wait_collecting
from ._stub import active_test

_OWN_STREAMS = ("primary", "zero", "notes", "readings", "baseline", "camera", "camera_counts")


def checked_detectors(detectors: Any, stream: str) -> list[Any]:
    listed = list(detectors) if isinstance(detectors, Iterable) and not isinstance(detectors, str) else [detectors]
    for each in listed:
        if not isinstance(each, Readable):
            raise RefusedError(f"The detector {each!r:.40} cannot be read. Give a list of devices or signals.")
    if not isinstance(stream, str) or not stream.isidentifier() or stream in _OWN_STREAMS:
        raise RefusedError(f"The detectors cannot have the stream {stream!r}. Choose a plain word of your own.")
    return list(separate_devices(listed))


class _Exposure:
    """Listens on the link's thread: first for the hold to have lasted, then to what the detectors see."""

    def __init__(self, machine: Machine, segment: int, seconds: float) -> None:
        self._machine, self._segment = machine, segment
        self._to_wait, self._last = max(seconds, SETTLING_SAMPLES * machine.axis.period), math.inf
        self.is_due: Future[None] = Future()  # or never will be
        self.readings: list[Reading] | None = None

    def __call__(self, readings: list[Reading]) -> None:
        if self.readings is not None:
            self.readings += readings
        elif readings and readings[-1].segment == self._segment:
            began = next(each.time for each in readings if each.segment == self._segment)
            if self._machine.axis.status.state != State.PAUSED:
                self._to_wait -= readings[-1].time - min(self._last, began)
            self._last = readings[-1].time
            if self._to_wait <= 0:
                self._machine.awaits_detectors = True
                self.stop_waiting()

    def stop_waiting(self, *_: object) -> None:
        with self._machine.axis.link.lock:
            if not self.is_due.done():
                self.is_due.set_result(None)


def hold_and_read(
    machine: Machine, approach: list[Move], holding: Move, detectors: Sequence[Any], stream: str
) -> Generator[Msg, Any, End]:
    """The hold is one segment with no end of its own, so the board never lets go before the detectors are read."""
    axis, moves = machine.axis, [*approach, replace(holding, seconds=LONGEST_SEGMENT)]
    exposure = _Exposure(machine, axis.feeder.segments_sent + len(moves), holding.seconds or 0.0)
    active_test(machine).is_unloaded, active_test(machine).has_moved = False, True

    def run() -> Plan:
        outcome: Future[End] = (yield Msg("set", machine.sequencer, moves, group=machine.sequencer.name)).outcome
        outcome.add_done_callback(exposure.stop_waiting)

        def check_it_was_not_stopped() -> None:
            if outcome.done() and outcome.result() == End.STOP:
                raise MachineFault("operator", "the machine was stopped.")

        yield from wait_collecting(machine, exposure.is_due)
        if not outcome.done():
            exposure.readings = [axis.latest]
            group = short_uid("detectors")
            for finished in (yield from _trigger(detectors, group)):
                yield from wait_collecting(machine, finished, check_it_was_not_stopped)
            yield from bps.wait(group)
            yield from _record(machine, detectors, stream, exposure.readings)
        check_it_was_not_stopped()
        if not outcome.done():
            axis.stop()
        yield from wait_collecting(machine, outcome)
        yield from bps.wait(machine.sequencer.name)
        return End.TIME if outcome.result() == End.STOP else (yield from verified(machine, outcome.result()))

    axis.listeners.append(exposure)
    try:
        # A resume must neither start the moves again, nor expose the specimen twice.
        end: End = yield from rewindable_wrapper(run(), False)
    except BaseException:
        machine.halt()
        raise
    finally:
        with axis.link.lock:
            axis.listeners.remove(exposure)
            machine.awaits_detectors = False
    return end


def _trigger(detectors: Sequence[Any], group: str) -> Generator[Msg, Any, list[Future[Any]]]:
    futures: list[Future[Any]] = []
    for each in detectors:
        if isinstance(each, Triggerable):
            futures.append(Future())
            (yield from bps.trigger(each, group=group)).add_callback(futures[-1].set_result)
    return futures


def _record(machine: Machine, detectors: Sequence[Any], stream: str, readings: list[Reading]) -> Plan:
    yield from bps.create(stream)
    for each in detectors:
        yield from bps.read(each)
    values = _summary(machine, readings)
    signals = active_test(machine).signals.setdefault(stream, {name: Signal(name=name) for name in values})
    for name, value in values.items():
        signals[name].put(value)
        yield from bps.read(signals[name])
    yield from bps.save()


def _summary(machine: Machine, readings: list[Reading]) -> dict[str, float]:
    """What the specimen went through, from the trigger to the reading."""
    axis, units, (specimen, test) = machine.axis, machine.profile.units, machine.mounted.get()
    with axis.link.lock:
        first, last = readings[0].time, readings[-1].time
        _, elapsed = machine.recorder.times(axis.host_time((first + last) / 2)) or (0, math.nan)
        valid = [each for each in readings if not math.isnan(each.load)] or readings[:]
    loads = [each.load for each in valid]
    load, extension = statistics.fmean(loads), statistics.fmean(each.extension for each in valid)
    return {
        "elapsed": elapsed,
        "duration": last - first,
        units.position_name: statistics.fmean(each.position for each in valid),
        units.load_name: load,
        f"min_{units.load_name}": min(loads),
        f"max_{units.load_name}": max(loads),
        units.extension_name: extension,
        "strain": extension * (specimen.strain_per_travel(test) or math.nan),
        "stress": load * (specimen.stress_per_load(test) or math.nan),
    }
