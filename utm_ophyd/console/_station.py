"""The machine as the console works it: one task at a time, on a thread that no page can hold up."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from bluesky import Msg
from bluesky.utils import FailedStatus, RunEngineInterrupted

from .._engine import stop_the_plan
from .._errors import MachineFault, RefusedError, UtmError
from .._lab import Lab, open_lab
from ..catalog import Catalog
from ..devices import Machine
from ..report._trace import Trace
from ._jog import Jog

_log = logging.getLogger(__name__)
_ARMED_FOR = 20.0  # s
_STOPPED = "stopped from the console."


@dataclass(eq=False)
class Question:
    prompt: str
    task: str | None
    suggestion: str  # what a simulated operator would answer
    choices: dict[str, str]  # the only answers, and what each means
    answer: Future[str] = field(default_factory=Future)


@dataclass(eq=False)
class Armed:
    """The first of the two acts that start the machine."""

    prompt: str
    label: str
    action: Callable[[], None]
    since: float = field(default_factory=time.monotonic)


class Station:
    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.lab: Lab | None = None
        self.options: dict[str, Any] = {}  # with which it was last opened
        self.task: str | None = None
        self.message = ""  # how the last task went wrong
        self.question: Question | None = None
        self.start: dict[str, Any] | None = None  # of the run that is under way, or that the last task made
        self.trace = Trace(None)
        self.events: list[dict[str, Any]] = []  # a calibration's points
        self.jog = Jog(self.tell)
        self.camera_lock = threading.Lock()  # a preview and a task must not read the camera at once
        self._lock = threading.RLock()
        self._ended, self._is_stopped = threading.Event(), False
        self._ended.set()
        self._armed: Armed | None = None

    @property
    def machine(self) -> Any:
        return lab.machine if (lab := self.lab) else None

    @property
    def is_busy(self) -> bool:
        return self.task is not None or self.jog.is_moving

    @property
    def fault(self) -> MachineFault | None:
        fault: MachineFault | None = machine.fault if (machine := self.machine) else None
        return None if fault and fault.kind in ("operator", "closed") else fault

    @property
    def is_loaded(self) -> bool:
        return any(each.axis.state.is_loaded for each in self._axes)

    @property
    def has_leftover_load(self) -> bool:
        return any(each.axis.state.has_leftover_load for each in self._axes)

    @property
    def _axes(self) -> tuple[Machine, ...]:
        return machine.axes if isinstance(machine := self.machine, Machine) else ()

    @property
    def armed(self) -> Armed | None:
        return armed if (armed := self._armed) and time.monotonic() - armed.since < _ARMED_FOR else None

    def arm(self, prompt: str, label: str, action: Callable[[], None]) -> None:
        """A stop, a jog or any task undoes this."""
        with self._lock:
            self._check_it_may_run()
            self.message, self._armed = "", Armed(prompt, label, action)

    def disarm(self) -> None:
        self._armed = None

    def confirm(self, armed: Armed) -> None:
        with self._lock:
            if armed is self.armed:
                self.disarm()
                armed.action()

    def tell(self, message: str) -> None:
        self.message = message

    def stop(self) -> None:
        """Safe from any thread, and in a signal handler."""
        if machine := self.machine:
            machine.halt()
        with self._lock:
            self.disarm()
            self.jog.release()
            if self.lab and self.task:
                self._is_stopped = True
                stop_the_plan(self.lab.RE, self.machine, _STOPPED, self._ended)
                self._settle_question(MachineFault("operator", _STOPPED))
            elif self.lab:
                self.machine.halt()  # a jog may have begun since the first

    def hold(self, press: str, axis: int, direction: int, *, is_fast: bool) -> None:
        with self._lock:
            if self.task or not isinstance(machine := self.machine, Machine) or axis >= len(machine.axes):
                return self.jog.release(press)
            self.disarm()
            try:
                self.jog.hold(press, machine.axes[axis], direction, is_fast=is_fast)
            except UtmError as error:
                self.tell(explained(error))
        return None

    def open(self, **options: Any) -> None:
        """Waits for it."""
        self.disconnect()
        self.options = options
        if options.get("camera"):
            from ..vision import warm_up

            warm_up(field=True)  # while no heartbeat is due
        lab = open_lab(catalog=self.catalog, **options)
        lab.RE.register_command("input", self._ask)
        lab.RE.subscribe(self._take)
        self.lab = lab

    def disconnect(self) -> None:
        with self._lock:
            lab, self.lab = self.lab, None
        if lab:
            lab.close()
        self._forget_run()

    def begin(self, task: str, work: Callable[[], object]) -> None:
        with self._lock:
            if self.is_busy:
                raise RefusedError("The machine is busy. Wait, or stop it.")
            self.disarm()
            self.task, self.message, self._ended, self._is_stopped = task, "", threading.Event(), False
        threading.Thread(target=self._work, args=(work,), name="utm-console", daemon=True).start()

    def run(self, task: str, plan: Callable[[Any], Any], then: Callable[[], None] = lambda: None) -> None:
        """`plan` is given the machine. `then` follows, however the plan ends."""

        def work() -> None:
            assert self.lab
            self._forget_run()
            try:
                self.lab.RE(plan(self.machine))
            finally:
                then()

        self._check_it_may_run()
        self.begin(task, work)

    def answer(self, question: Question, text: str) -> None:
        """To that very question: a double click must not answer the next as well."""
        with self._lock:
            if question is self.question:
                self._settle_question(text)

    def close(self) -> None:
        self.stop()
        self._ended.wait()
        self.disconnect()

    def _check_it_may_run(self) -> None:
        if not self.lab:
            raise RefusedError("Connect to a machine first.")
        if self.fault:
            raise RefusedError("Clear the fault first.")

    def _forget_run(self) -> None:
        self.start, self.trace, self.events = None, Trace(None), []

    def _work(self, work: Callable[[], object]) -> None:
        try:
            with self.camera_lock:
                work()
        except Exception as error:
            _log.debug("the task failed", exc_info=True)
            self.tell("" if self.fault and not isinstance(error, RefusedError) else explained(error))
        finally:
            with self._lock:
                if self.lab:
                    self.machine.halt()
                    if self._is_stopped:
                        self.machine.release()
                self.task = None
                self._ended.set()

    def _take(self, name: str, document: dict[str, Any]) -> None:
        if name == "start":
            self.start, self.trace, self.events = document, Trace(document.get("test")), []
        elif not self.trace.take(name, document) and name == "event" and "reference" in document["data"]:
            self.events.append(document["data"])

    async def _ask(self, message: Msg) -> str:
        simulated: str | None = self.machine.stand_in(message)
        if simulated is not None and not self.options.get("realtime"):
            return simulated
        with self._lock:
            if self._is_stopped:
                raise MachineFault("operator", _STOPPED)
            asked = message.kwargs
            self.question = question = Question(
                asked.get("prompt", ""), asked.get("task"), simulated or "", asked.get("choices", {})
            )
        try:
            return await asyncio.wrap_future(question.answer)
        finally:
            self.question = None

    def _settle_question(self, outcome: str | Exception) -> None:
        question, self.question = self.question, None
        with suppress(Exception):  # an abort may have cancelled it
            if question and isinstance(outcome, str):
                question.answer.set_result(outcome)
            elif question and isinstance(outcome, Exception):
                question.answer.set_exception(outcome)


def explained(error: BaseException) -> str:
    if isinstance(error, FailedStatus) and error.__cause__:
        return explained(error.__cause__)
    if isinstance(error, RunEngineInterrupted):
        return _STOPPED
    if isinstance(error, MachineFault):
        return error.message
    return str(error) if isinstance(error, UtmError) else f"{type(error).__name__}: {error}"
