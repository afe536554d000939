"""What every test does around its steps: check, tare, record, and leave the machine safe."""

import functools
import inspect
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack, suppress
from typing import Any, overload

from bluesky import Msg
from bluesky import plan_stubs as bps
from bluesky.preprocessors import rewindable_wrapper
from bluesky.utils import FailedStatus, RunEngineControlException

from utm_ophyd import MachineFault, RefusedError, Specimen
from utm_ophyd._curve import TEST_KINDS
from utm_ophyd._errors import choose
from utm_ophyd._relay import Plan, never_replaying, relay
from utm_ophyd._standards import standard_for
from utm_ophyd._suitability import pre_test_warnings
from utm_ophyd._units import Quantity, positive
from utm_ophyd.catalog._preparations import catalog_folder
from utm_ophyd.devices import Machine
from utm_ophyd.devices._machine import Mounted, StillMounted
from utm_ophyd.devices._moves import BREAK_FLOOR
from utm_ophyd.devices._recorder import Recording
from utm_ophyd.link._faults import RUNAWAY_STAYS

from ._filming import find_the_gauge, start_filming, stop_filming
from ._motion import Measurement, collect, measure, record, wait_collecting
from ._prompts import say
from ._start_document import COMBINED, start_document
from ._streaming import end_streams
from ._stub import ActiveTest, SpecimenFailed, active_tests, stub
from ._tare import record_zero, zero_after, zero_before

Steps = Callable[..., Plan]
_KEYWORD = inspect.Parameter.KEYWORD_ONLY
_COMMON_PARAMETERS = (
    inspect.Parameter("standard", _KEYWORD, default=None, annotation=str | None),
    inspect.Parameter("tare", _KEYWORD, default=True, annotation=bool),
    inspect.Parameter("record_rate", _KEYWORD, default=None, annotation=Quantity | None),
    inspect.Parameter("md", _KEYWORD, default=None, annotation=Mapping[str, Any] | None),
)
_NOTABLE_SECONDS_AT_FULL_SPEED = 0.5
_RUNAWAY_SHOWS_WITHIN = 10.0  # s
_AT_REST = 3  # readings, to show the load that a stop has left
_NOTABLE_SHORTFALL = 0.007  # of the peak load
_LONGEST_PERIOD = 100.0  # s, for which samples wait to be chosen


@overload
def mechanical_test(steps: Steps, /) -> Steps: ...
@overload
def mechanical_test(*, kind: str | None = None, calibrates: str | None = None) -> Callable[[Steps], Steps]: ...
def mechanical_test(
    steps: Steps | None = None, /, *, kind: str | None = None, calibrates: str | None = None
) -> Steps | Callable[[Steps], Steps]:
    """Make a test of `steps(machine, specimen, ...)`: tare, open a run, record, and stop however it ends.

    The test also takes `standard`, `tare=False`, `record_rate` and `md`.
    `kind` ("tensile", "flexure", "creep"...)
    decides how stress and strain are worked out, and which analyses apply.
    """
    if steps is None:
        return functools.partial(
            _as_test, kind=kind and choose("test kind", kind, (*TEST_KINDS, COMBINED)), calibrates=calibrates
        )
    return _as_test(steps, kind=None, calibrates=None)


def _as_test(steps: Steps, *, kind: str | None, calibrates: str | None) -> Steps:
    own = inspect.signature(steps)
    if len(own.parameters) < 2:
        raise RefusedError(
            f"A mechanical test takes the machine and the specimen: {steps.__name__}(machine, specimen)."
        )
    common = [parameter for parameter in _COMMON_PARAMETERS if parameter.name not in own.parameters]
    signature = own.replace(parameters=sorted([*own.parameters.values(), *common], key=lambda each: each.kind))
    specimen_name = list(own.parameters)[1]

    @functools.wraps(steps)
    def test(machine: Machine, *arguments: Any, **keywords: Any) -> Plan:
        try:
            call = signature.bind(machine, *arguments, **keywords)
        except TypeError as error:
            raise RefusedError(f"{steps.__name__}: {error}. It takes {', '.join(signature.parameters)}.") from None
        call.apply_defaults()
        specimen = call.arguments[specimen_name]
        if not isinstance(specimen, Specimen):
            raise RefusedError(f"{steps.__name__} takes a Specimen after the machine, not {specimen!r:.60}.")
        if machine in active_tests:
            raise RefusedError(f"{steps.__name__} is a whole test, and another is under way. Use stubs such as ramp.")
        if machine.other and kind in ("torsion", "tensile", "compression", COMBINED):
            machine = machine.rotation if kind == "torsion" else machine.linear
            call.arguments[next(iter(own.parameters))] = machine
        test_kind = kind or ("torsion" if machine.profile.axis == "rotary" else None)
        named, usual = call.arguments["standard"], machine.profile.usual.standard
        standard = call.arguments["standard"] = standard_for(test_kind, specimen, named, usual)
        options = {parameter.name: call.arguments[parameter.name] for parameter in common}
        keywords = {name: value for name, value in call.kwargs.items() if name not in options}
        metadata = {
            "plan_name": steps.__name__,
            "plan_args": {name: _storable(value) for name, value in list(call.arguments.items())[2:] if name != "md"},
            "test": test_kind,
            "standard": standard,
            **({"calibrates": calibrates} if calibrates else {}),
        }
        rate = options.get("record_rate")
        period = 0.0 if rate is None else 1 / positive(rate, "Hz", "record_rate")
        if period > _LONGEST_PERIOD:
            raise RefusedError(f"record_rate must be at least {1 / _LONGEST_PERIOD:g} Hz. Use that, or leave it out.")
        run = _Run(machine, specimen, metadata, options.get("md") or {}, period)
        return run.plan(lambda: steps(*call.args, **keywords), may_tare=bool(options.get("tare", True)))

    decorated = stub(test)
    decorated.__signature__ = signature  # type: ignore[attr-defined]
    decorated.is_mechanical_test = True  # type: ignore[attr-defined]
    decorated.test_kind = kind  # type: ignore[attr-defined]
    return decorated


class _Run:
    def __init__(
        self, machine: Machine, specimen: Specimen, metadata: dict[str, Any], md: Mapping[str, Any], period: float
    ) -> None:
        self._period = period
        self._machine, self._specimen, self._metadata, self._md = machine, specimen, metadata, md
        self._test = ActiveTest()
        is_rotary = machine.profile.axis == "rotary"
        self._loading: str = "torsion" if is_rotary else metadata["test"] or "tensile"
        if (metadata["test"] == "torsion") != is_rotary and metadata["test"] not in (
            "cyclic",
            "creep",
            "relaxation",
        ):
            needed = "linear" if is_rotary else "rotary"
            raise RefusedError(f"{metadata['plan_name']} needs a {needed} axis, and {machine.profile.name} has none.")
        check_own_keys(md)

    def plan(self, make_steps: Callable[[], Plan], *, may_tare: bool) -> Plan:
        machine = self._machine
        if fault := machine.fault:
            if fault.kind == "operator":
                raise fault
            remedy = RUNAWAY_STAYS if fault.kind == "runaway" else "Then call machine.clear_fault(), or connect again."
            raise RefusedError(f"The machine is stopped ({fault}) {remedy}")
        active_tests.update(dict.fromkeys(machine.axes, self._test))
        states, mounted = ExitStack(), StillMounted if not may_tare and machine.leftover_load() else Mounted
        try:
            for each in machine.axes:
                states.enter_context(each.axis.state.keeping_the_mounting(is_a_test=True))
                loading = "torsion" if each.profile.axis == "rotary" else self._loading
                loading = "tensile" if each is not machine and self._loading == "torsion" else loading
                yield from _once(bps.mv(each.mounted, mounted(self._specimen, loading)))
            at_rest = yield from _once(self._look())
            steps = self._checked(make_steps())
            test, standard, arguments = (self._metadata[key] for key in ("test", "standard", "plan_args"))
            self._test.notes += pre_test_warnings(
                machine.profile, self._specimen, test=test, standard=standard, arguments=arguments
            )
            yield from _once(self._open(at_rest, may_tare))
            try:
                yield from steps
                self._test.check_nothing_is_forgotten()
                reason = self._test.end_reason
            except SpecimenFailed as failure:
                reason = f"{failure.kind}: {failure}"
                self._test.notes.append(str(failure).capitalize())
            yield from zero_after(machine, self._drift)
        except Exception as error:
            machine.halt()
            cause = yield from _once(self._cause_of(error))
            if self._test.uid:
                yield from _once(self._close(*_verdict(cause)))
            if cause is not error:
                raise cause from None
            raise
        else:
            uid = self._test.uid
            yield from _once(self._close("success", reason))
            return uid
        finally:  # with no messages, since a halted plan may send none
            machine.halt()
            machine.recorder.complete()
            for each in filter(None, (self._test.watch, *self._test.fast_streams)):
                each.end()
            machine.recorder.is_closing = False
            states.close()
            for each in machine.axes:
                del active_tests[each]

    def _cause_of(self, error: Exception) -> Plan:
        """The interlock's wire is quicker than the other board's report of what is wrong. A stall may be a runaway."""
        if isinstance(error, MachineFault) and error.kind == "stall":
            for axis in (each.axis for each in self._machine.axes):
                deadline = axis.latest.time + _RUNAWAY_SHOWS_WITHIN
                while not (axis.state.has_settled or axis.link.lost) and axis.latest.time < deadline:
                    yield from wait_collecting(self._machine, axis.next_readings(0))
            fault = self._machine.fault
            return fault if fault and fault.kind == "runaway" else error
        if isinstance(error, MachineFault) and error.kind == "other-axis":
            yield from wait_collecting(self._machine, self._machine.axis.next_readings(1))
            return self._machine.fault or error
        return error

    def _checked(self, steps: Any) -> Plan:
        name = self._metadata["plan_name"]
        if not isinstance(steps, Generator):
            raise RefusedError(f"{name} runs no steps. Put `yield from` before each, as in `yield from ramp(...)`.")

        def handle(message: Any) -> Plan:
            if not isinstance(message, Msg):
                raise RefusedError(f"{name} yields a step and does not run it. Write `yield from`, not `yield`.")
            self._test.check_nothing_is_forgotten()
            if message.command == "create" and message.kwargs.get("name") == "primary":  # which the samples fill
                message = Msg("create", name="readings")
            return (yield message)

        return never_replaying(relay(steps, handle), *(each.motor for each in self._machine.axes))

    def _look(self) -> Plan:
        """The load and the position as they are now, on each axis, before any step is made from them."""
        at_rest = []
        for each in self._machine.axes:
            at_rest.append((yield from measure(each)))
            each.axis.state.catch_up()
        return at_rest

    def _open(self, at_rest: list[Measurement], may_tare: bool) -> Plan:
        machine, test = self._machine, self._test
        check_room(machine.store)
        is_slack = self._metadata.get("calibrates") == "force" and not machine.leftover_load()
        places = [each.axis.state.next_mounting for each in machine.axes]  # before a tare forgets who loaded it
        for each, measured in reversed(list(zip(machine.axes, at_rest, strict=True))):
            self._drift = yield from zero_before(each, measured, may_tare=may_tare, is_slack=is_slack)
        for each, place in zip(machine.axes, places, strict=True):
            each.axis.state.note_mounting(place)
            for warning in each.axis.state.warnings:
                say(machine, warning)
        self._corrupt_before = machine.axis.bursts.corrupt
        uses_extensometer = self._suits_the_extensometer()
        if "calibrates" not in self._metadata:
            yield from find_the_gauge(machine, self._loading)
        if store := machine.store:  # under a new name, so that unsubscribing spares a lasting subscription
            self._subscription = yield from bps.subscribe("all", lambda name, document: store(name, document))
        start = start_document(machine, self._specimen, self._metadata, test)
        # Before anything moves. A simulation of the profile itself risks nothing, and shows them at its end.
        for warning in () if machine.trusts_gain else start["warnings"]:
            if warning not in test.said:
                say(machine, warning, is_kept=False)
        uid = yield from bps.open_run({**start, **self._md})
        test.uid, test.notes = uid, []
        recording = Recording(
            uid, machine.store, machine.axis, self._specimen, self._loading, uses_extensometer, self._period
        )
        yield from bps.prepare(machine.recorder, recording, wait=True)
        yield from bps.declare_stream(machine.recorder, name="primary", collect=True)
        yield from bps.kickoff(machine.recorder, wait=True)
        folder = catalog_folder(store)
        yield from start_filming(machine, folder and folder / "runs" / uid)
        yield from record_zero(machine, "before", at_rest[0])

    def _suits_the_extensometer(self) -> bool:
        gauge, specimen = self._machine.profile.extensometer, self._specimen
        if gauge is None or self._loading in ("flexure", "peel", "shear") or "calibrates" in self._metadata:
            return False
        if (room := specimen.narrow_length or specimen.free_length or gauge.gauge_length) < gauge.gauge_length:
            self._test.notes.append(
                f"The {gauge.gauge_length:g} mm extensometer does not fit on {room:g} mm of specimen, and was not used."
            )
        return room >= gauge.gauge_length

    def _close(self, status: str, reason: str) -> Plan:
        machine, test = self._machine, self._test
        machine.recorder.is_closing = True
        if not reason.startswith(test.end_reason):  # cut short: wait, so that the record shows the stop itself
            yield from wait_collecting(machine, machine.axis.next_readings(_AT_REST))
        yield from stop_filming(machine)
        yield from end_streams(machine)
        yield from bps.complete(machine.recorder, wait=True)
        yield from collect(machine)
        while machine.recorder.backlog:
            yield from collect(machine)
        if (seconds := machine.recorder.seconds_speed_limited) > _NOTABLE_SECONDS_AT_FULL_SPEED:
            test.notes.append(f"For {seconds:.3g} s the drive was at its speed limit, and fell short of the set rate.")
        peak = machine.recorder.peak
        if peak.shortfall > max(_NOTABLE_SHORTFALL * peak.load, BREAK_FLOOR * machine.profile.load_cell.noise):
            test.notes.append(
                "The load rose and fell too quickly for the converter, so its peak may read low by about "
                f"{100 * peak.shortfall / peak.load:.1f} %. Use a lower speed."
            )
        if corrupt := machine.axis.bursts.corrupt - self._corrupt_before:
            test.notes.append(
                f"{corrupt} of the cell's readings were corrupt, and have no load; the raw column keeps them. "
                "Keep the converter's wires away from the motor's."
            )
        if status != "success" and (leftover := machine.leftover_load()):
            reason = f"{reason} {leftover}"
            if not machine.can_ask:  # our own RunEngine says it too
                say(machine, leftover, is_kept=False)
        with suppress(MachineFault):
            for each in machine.axes:
                each.axis.state.catch_up()
        for note in test.notes:
            yield from record(machine, "notes", note=note)
        test.uid = None
        yield from bps.close_run(exit_status=status, reason=reason)
        if machine.store:
            yield from bps.unsubscribe(self._subscription)


def check_room(store: Any) -> None:
    """Before the run opens, where a refusal can still reach the plan."""
    if folder := getattr(store, "folder", None):
        folder.keep_reserve()


def check_own_keys(md: Mapping[str, Any]) -> None:
    if taken := md.keys() & {"specimen", "profile", "machine", "simulated", "calibrates", "calibrations"}:
        raise RefusedError(f"md may not replace the run's own {', '.join(sorted(taken))}. Choose another key.")


def _once(plan: Plan) -> Plan:
    """Not to be replayed after a pause."""
    return (yield from rewindable_wrapper(plan, False))


def _verdict(error: BaseException) -> tuple[str, str]:
    """The stop document's status and reason."""
    if isinstance(error, FailedStatus) and error.__cause__:
        return _verdict(error.__cause__)
    if isinstance(error, RunEngineControlException):
        return error.exit_status, "operator: the RunEngine was told to end the plan."  # type: ignore[attr-defined]
    if isinstance(error, MachineFault):
        return "abort" if error.kind == "operator" else "fail", str(error)
    if isinstance(error, RefusedError):
        return "fail", f"refused: {error}"
    return "fail", f"error: {type(error).__name__}: {error}"


def _storable(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else repr(value)
