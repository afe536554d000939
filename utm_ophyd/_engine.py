"""A RunEngine fit for a machine that can crush a hand."""

import asyncio
import gc
import logging
import signal
import sys
import threading
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from itertools import count
from typing import Any

from bluesky import Msg, RunEngine
from bluesky._vendor.super_state_machine.errors import TransitionError
from event_model import ComposeEventPage, DocumentNames

from ._errors import MachineFault
from ._instrument import Instrument
from ._relay import never_replaying
from .devices import Machine
from .devices._camera_streams import Sightings

_log = logging.getLogger(__name__)
_TIME_TO_END = 1.0  # s that a stopped plan has to close its run, before it is aborted from outside
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def make_engine(
    machine: Instrument,
    after_each_call: Callable[[], None],
    answer: Callable[[Msg], Awaitable[str]],
    *,
    is_on_a_port: bool = False,
) -> RunEngine:
    calls = count()

    @contextmanager
    def guard(engine: RunEngine) -> Iterator[None]:
        with _stopping_on_signals(engine, machine):
            if is_on_a_port:
                _keep_collections_short(next(calls))
            try:
                with _attending(machine) if isinstance(machine, Machine) else nullcontext():
                    yield
            finally:
                after_each_call()

    engine = RunEngine({}, context_managers=[guard])
    engine.ignore_callback_exceptions = True  # a plot's error must not cost a specimen
    logging.getLogger("bluesky").addFilter(_is_news)
    engine.register_command("input", answer)
    engine.register_command("open_run", _checking_one_row_of_a_page(engine))
    if isinstance(machine, Machine):
        engine.preprocessors.append(lambda plan: never_replaying(plan, *(each.motor for each in machine.axes)))
        engine.register_command("collect", _quick_collect(engine, machine))
    return engine


@contextmanager
def _attending(machine: Machine) -> Iterator[None]:
    """However a plan ends, a load that it leaves is said."""
    before = [each.axis.moves_run for each in machine.axes]
    for each in machine.axes:
        each.can_ask = True
    try:
        yield
    finally:
        for each in machine.axes:
            each.can_ask = False
        if before != [each.axis.moves_run for each in machine.axes]:
            for each in machine.axes:
                each.axis.state.await_rest()
            if leftover := machine.leftover_load():
                _log.warning("%s Unload it before you open the grips.", leftover)


def _keep_collections_short(earlier_calls: int) -> None:
    """A full collection stops every thread, and in a large process for longer than the board waits for a pulse."""
    if earlier_calls:  # now, while nothing moves
        gc.unfreeze()
        gc.collect()
    gc.freeze()


def _quick_collect(engine: RunEngine, machine: Machine) -> Callable[[Msg], Awaitable[Any]]:
    """Emit our own pages unchecked: their form is fixed, and the schema takes 0.6 ms for each sample."""

    async def collect(message: Msg) -> Any:
        if message.obj is not machine.recorder and not isinstance(message.obj, Sightings):
            return await engine._collect(message)
        compose = engine._run_bundlers[message.run]._descriptors[message.kwargs["name"]].compose_event_page
        for page in message.obj.collect_pages():
            await engine.emit(DocumentNames.event_page, compose(**page, validate=False))
        return None

    return collect


def _checking_one_row_of_a_page(engine: RunEngine) -> Callable[[Msg], Awaitable[Any]]:
    """For other flyers. The schema says the same of every row, and checking each would stall a test's plan."""

    def composing(compose_descriptor: Callable[..., Any]) -> Callable[..., Any]:
        def descriptor(*arguments: Any, **keywords: Any) -> Any:
            bundle = compose_descriptor(*arguments, **keywords)
            compose, trial = bundle.compose_event_page, ComposeEventPage(bundle.descriptor_doc, defaultdict(lambda: 1))

            def page(data: Any, timestamps: Any, **more: Any) -> Any:
                if more.pop("validate", True):
                    trial(*({key: values[:1] for key, values in each.items()} for each in (data, timestamps)))  # type: ignore[arg-type]
                return compose(data, timestamps, **more, validate=False)

            bundle.compose_event_page = page
            return bundle

        return descriptor

    async def open_run(message: Msg) -> Any:
        uid = await engine._open_run(message)
        bundler: Any = engine._run_bundlers[message.run]
        bundler._compose_descriptor = composing(bundler._compose_descriptor)
        return uid

    return open_run


def _is_news(record: logging.LogRecord) -> bool:
    """The RunEngine logs the traceback of whatever ends a plan, and then raises it as well."""
    return record.msg != "Run aborted"


def close_engine(engine: RunEngine) -> None:
    if engine.state == "paused":
        engine.abort("operator: the lab was closed while the test was paused.")
    loop: asyncio.AbstractEventLoop = engine.loop
    loop.call_soon_threadsafe(loop.stop)
    engine._th.join()
    loop.close()


def stop_the_plan(engine: RunEngine, machine: Instrument, why: str, has_ended: threading.Event) -> None:
    """The drive first. The plan then ends by itself, or else is aborted. The caller releases the machine after it."""

    def abort_if_it_goes_on() -> None:
        if not has_ended.wait(_TIME_TO_END) and not machine.is_closing:
            with suppress(TransitionError, RuntimeError):
                engine.abort("operator: interrupted.")

    machine.interlock(MachineFault("operator", why))
    threading.Thread(target=abort_if_it_goes_on, daemon=True).start()


@contextmanager
def _stopping_on_signals(engine: RunEngine, machine: Instrument) -> Iterator[None]:
    """Bluesky's own Ctrl-C waits for a checkpoint. Here the first one stops the drive, before anything else."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    has_ended = threading.Event()

    def stop(number: int, frame: object) -> None:
        how = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        stop_the_plan(engine, machine, f"stopped by {how}.", has_ended)
        received.append(number)

    def request_pause() -> None:
        with suppress(TransitionError):
            engine.request_pause()

    def pause(number: int, frame: object) -> None:
        """Ctrl-Z would suspend the process, and the board would end the test for want of a heartbeat."""
        threading.Thread(target=request_pause, daemon=True).start()

    ignored = [number for number in _STOP_SIGNALS[2:] if signal.getsignal(number) == signal.SIG_IGN]  # nohup
    earlier = {number: signal.signal(number, stop) for number in _STOP_SIGNALS if number not in ignored}
    if sys.platform != "win32":
        earlier[signal.SIGTSTP] = signal.signal(signal.SIGTSTP, pause)
    try:
        yield
    finally:
        has_ended.set()
        for number, handler in earlier.items():
            signal.signal(number, handler)
        machine.release()
        if any(number != signal.SIGINT for number in received):
            sys.exit(1)  # the process was asked to end, not only the test
