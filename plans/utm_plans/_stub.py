"""What the stubs of one test share, and noticing a stub that was never run."""

import functools
import sys
import warnings
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, Concatenate, ParamSpec
from weakref import WeakKeyDictionary

from bluesky import Msg
from ophyd import Signal

from utm_ophyd import RefusedError, UtmError
from utm_ophyd._profile import MachineProfile
from utm_ophyd._relay import Plan
from utm_ophyd.devices import Machine
from utm_ophyd.devices._watch import Watch

_Arguments = ParamSpec("_Arguments")


class SpecimenFailed(UtmError):
    """The specimen broke or gave way where the plan did not expect it, so the rest of the plan is dropped."""

    def __init__(self, kind: str, step: str) -> None:
        what = "broke" if kind == "break" else "could not carry the load"
        super().__init__(f"the specimen {what} during {step}, and the plan ended there.")
        self.kind = kind


@dataclass
class ActiveTest:
    uid: str | None = None  # once it is recording
    end_reason: str = "complete"
    cycles: int = 0
    told: str = ""  # the last instruction to a person at a handwheel
    is_unloaded: bool = False
    has_moved: bool = False
    began_at: tuple[float, float] = 0.0, 0.0  # a load that was not tared, and the board's time
    watch: Watch | None = None
    side_streams: list[Any] = field(default_factory=list)  # collected whenever they have news
    fast_streams: list[Any] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    said: set[str] = field(default_factory=set)  # of the notes, those that were shown at once
    forgotten: list[str] = field(default_factory=list)
    signals: dict[str, dict[str, Signal]] = field(default_factory=dict)

    def check_nothing_is_forgotten(self) -> None:
        if self.forgotten:
            raise RefusedError(self.forgotten[0])


active_tests: WeakKeyDictionary[Machine, ActiveTest] = WeakKeyDictionary()


def active_test(machine: Machine) -> ActiveTest:
    """Outside a test, a record that nobody reads."""
    return active_tests.get(machine) or ActiveTest()


class Stub(Generator[Msg, Any, Any]):
    """A plan that makes it known if it is dropped without having been run."""

    def __init__(self, plan: Plan, test: ActiveTest | None, complaint: str) -> None:
        self._plan, self._test = plan, test
        self._complaint: str | None = complaint

    def __iter__(self) -> Plan:
        """The plan itself: a RunEngine sends replies only into a true generator."""
        self._complaint = None
        return self._plan

    def send(self, value: Any, /) -> Msg:
        self._complaint = None
        return self._plan.send(value)

    def throw(self, *error: Any) -> Msg:
        self._complaint = None
        return self._plan.throw(*error)

    def close(self) -> None:
        self._complaint = None
        self._plan.close()

    def __del__(self) -> None:
        if self._complaint and self._test:
            self._test.forgotten.append(self._complaint)
        elif self._complaint:
            warnings.warn(self._complaint, RuntimeWarning, stacklevel=2)


def stub(
    function: Callable[Concatenate[Machine, _Arguments], Plan],
) -> Callable[Concatenate[Machine, _Arguments], Plan]:
    """For a function that checks its arguments at once, and returns the plan."""

    @functools.wraps(function)
    def checked(machine: Machine, *arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Plan:
        name, caller = function.__name__, sys._getframe(1)
        if isinstance(profile := getattr(machine, "profile", None), MachineProfile) and profile.kind != "frame":
            raise RefusedError(f"{profile.name} cannot run {name}. Its own plan is {profile.usual.plan}.")
        if not isinstance(machine, Machine):
            raise RefusedError(f"{name} takes the machine first, as in {name}(lab.machine, ...); not {machine!r:.60}.")
        test = active_tests.get(machine)
        remedy = f"Write `yield from {name}(...)`" + ("" if test else f" in a plan, or `RE({name}(...))`")
        complaint = f"{name}(...) on line {caller.f_lineno} of {caller.f_code.co_name} was never run. {remedy}."
        return Stub(iter(function(machine, *arguments, **keywords)), test, complaint)

    return checked  # type: ignore[return-value]  # `machine` may be given by name


def in_turn(*steps: Plan) -> Plan:
    """Steps whose arguments have all been checked before the first one moves anything."""
    result = None
    for step in steps:
        result = yield from step
    return result
