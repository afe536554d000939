"""Preparing specimens on a polisher, by a recipe."""

import csv
import logging
from collections.abc import Generator, Iterable, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bluesky import Msg
from bluesky import plan_stubs as bps
from bluesky.preprocessors import rewindable_wrapper
from bluesky.utils import FailedStatus

from utm_ophyd import MachineFault, RefusedError, Specimen
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity
from utm_ophyd.catalog._preparations import catalog_folder, identity, mark_prepared
from utm_ophyd.polisher._countdown import countdown
from utm_ophyd.polisher._device import Polisher
from utm_ophyd.polisher._programme import question, spells, timed
from utm_ophyd.polisher._recipe import Step, check_recipe, load_recipe

from ._motion import collect, record, wait_collecting
from ._prompts import ask
from ._stub import ActiveTest, Stub, active_tests
from ._test import _storable, _verdict

_log = logging.getLogger(__name__)


def polish(
    machine: Polisher,
    specimen: Specimen | Iterable[Specimen],
    *,
    recipe: str | Path | None = None,
    mounts: str | None = None,
    seconds: Quantity | None = None,
    md: Mapping[str, Any] | None = None,
) -> Plan:
    """Grind or polish specimens by a recipe. Later tests of a specimen with the same name point to this run.

    The platen stops whenever the operator has something to do, and starts again at Enter.

    Parameters
    ----------
    specimen
        One specimen, or one for each mount.
    recipe
        astm-e3, own, or a TOML file. By default the machine's own.
    mounts
        The names of several specimens of this material, with commas between: A1,A2,A3.
    seconds
        In place of the time of a recipe that has one step: 600, or "10 min".
    """
    if not isinstance(machine, Polisher):
        name = getattr(getattr(machine, "profile", None), "name", f"{machine!r:.60}")
        raise RefusedError(f"polish needs a polisher, and {name} is none. See `utm machines`.")
    profile, specimens = machine.profile, _specimens(specimen, mounts)
    if not 0 < len(specimens) <= profile.head.mounts:
        raise RefusedError(f"{profile.name} holds 1 to {profile.head.mounts} mounts, not {len(specimens)}.")
    chosen = load_recipe(profile.recipe if recipe is None else recipe)
    check_recipe(chosen, profile)
    steps, warnings = timed(chosen, specimens, seconds)
    own = {
        "specimen": specimens[0].to_dict(),
        "specimens": [each.to_dict() for each in specimens],
        "recipe": chosen.model_dump(mode="json"),
        "machine": profile.name,
        "polisher": profile.model_dump(mode="json"),  # a run with a "profile" is taken for a mechanical test
        "drive": machine.drive.details,
        "simulated": machine.is_simulated,
    }
    if taken := (md or {}).keys() & {*own, "profile", "calibrates", "warnings"}:
        raise RefusedError(f"md may not replace the run's own {', '.join(sorted(taken))}. Choose another key.")
    start = {
        "plan_name": "polish",
        "plan_args": {"recipe": recipe and str(recipe), "mounts": mounts, "seconds": _storable(seconds)},
        "software": {"utm-ophyd": version("utm-ophyd")},
        "hints": {"dimensions": [(["elapsed"], "primary")]},
        "warnings": warnings,
        **own,
        **(md or {}),
    }
    # Nothing is replayed after a pause: the machine has kept what is left of the time.
    plan = rewindable_wrapper(_Preparation(machine, specimens, steps, start).plan(), False)
    return Stub(plan, None, "polish(...) was never run. Write `yield from polish(...)`, or `RE(polish(...))`.")


def _specimens(specimen: Specimen | Iterable[Specimen], mounts: str | None) -> list[Specimen]:
    specimens = list(specimen) if isinstance(specimen, Iterable) else [specimen]
    if not all(isinstance(each, Specimen) for each in specimens):
        raise RefusedError(f"polish takes a Specimen or several after the machine, not {specimen!r:.60}.")
    if mounts is not None:
        if len(specimens) != 1 or not isinstance(mounts, str) or not mounts.strip(", \t\r\n"):
            raise RefusedError("mounts takes names with commas between, and one specimen as their pattern.")
        names = [name.strip() for row in csv.reader(mounts.splitlines(), skipinitialspace=True) for name in row]
        named = [specimens[0].replace(name=name) for name in names if name]
        is_another = identity(specimens[0]) not in ("", *map(identity, named))
        specimens = specimens * is_another + named
    names = list(filter(None, map(identity, specimens)))
    if twice := [name for name in names if names.count(name) > 1]:
        raise RefusedError(f"Two mounts are named {twice[0]!r}. Give each its own name.")
    return specimens


class _Preparation:
    def __init__(self, machine: Polisher, specimens: list[Specimen], steps: list[Step], start: dict[str, Any]) -> None:
        self._machine: Any = machine  # to the helpers of mechanical tests, its recorder is like a frame's
        self._specimens, self._steps, self._start = specimens, steps, start
        self._test = ActiveTest()
        self._is_attended = True
        self._last_run: Step | None = None
        self._under_way: tuple[int, Step] | None = None

    def plan(self) -> Plan:
        machine = self._machine
        if machine in active_tests:
            raise RefusedError("polish is a whole run, and another is under way. Let that one end first.")
        if (fault := machine.fault) and fault.kind != "operator":
            raise RefusedError(f"The machine is stopped ({fault}) Then call machine.clear_fault(), or connect again.")
        active_tests[machine] = self._test
        try:
            machine.halt()
            yield from self._load_the_head()
            yield from self._open()
            for number, step in enumerate(self._steps, start=1):
                yield from self._carry_out(number, step)
            if fault := machine.fault:  # while it ran down
                raise fault
        except Exception as error:
            machine.halt()
            if self._test.uid:
                yield from self._close(*_verdict(error))
            raise
        else:
            uid = self._test.uid
            yield from self._close("success", "complete")
            return uid
        finally:  # with no messages, since a halted plan may send none
            machine.halt()
            machine.recorder.complete()
            machine.recorder.is_closing = False
            del active_tests[machine]
            left_on = [part for part in machine.profile.switched_by_hand if getattr(self._last_run, part, False)]
            if left_on and not machine.is_simulated:
                _log.warning("Switch the %s off.", " and the ".join(left_on))

    def _load_the_head(self) -> Plan:
        """This question also shows whether anybody is there to answer."""
        count = len(self._specimens)
        with suppress(RefusedError):
            yield from self._ask(f"Put {count} mount{'s' * (count > 1)} in the head. Enter goes on; q ends: ")
            return
        self._is_attended = False
        for number, (before, step) in enumerate(zip(self._steps, self._steps[1:], strict=False), start=2):
            if chores := spells(step, before, self._machine.profile)[0].chores:
                raise RefusedError(
                    f"Step {number} needs the operator ({chores}), and there is no terminal to ask in. Run it in one."
                )
        if any(len(spells(step, None, self._machine.profile)) > 1 for step in self._steps):
            self._start["warnings"].append("With no terminal to ask in, the platen did not stop for fresh abrasive.")
        self._start["warnings"].append(
            "Nobody confirmed the abrasive, the head or the water: the command stood for it."
        )

    def _open(self) -> Plan:
        machine = self._machine
        if store := machine.store:  # under a new name, so that unsubscribing spares a lasting subscription
            self._subscription = yield from bps.subscribe("all", lambda name, document: store(name, document))
        self._test.uid = yield from bps.open_run(self._start)
        yield from bps.declare_stream(machine.recorder, name="primary", collect=True)
        yield from bps.prepare(machine.recorder, (self._test.uid, store), wait=True)
        yield from bps.kickoff(machine.recorder, wait=True)

    def _carry_out(self, number: int, step: Step) -> Plan:
        machine = self._machine
        for count, spell in enumerate(spells(step, self._last_run, machine.profile, renewing=self._is_attended)):
            may_skip = step.optional and not count and self._is_attended
            if spell.chores or may_skip or not self._last_run:
                text = question(step, f"{number} of {len(self._steps)}", spell, may_skip=may_skip)
                answer = yield from self._ask(text, ("", "s") if may_skip else ("",))
                said = "skip" if answer else "start" if self._is_attended else "nobody was asked"
                yield from record(machine, "prompts", step=number, prompt=text.partition("\n")[0], answer=said)
                if answer:
                    return
            if not self._last_run:
                folder, uid = catalog_folder(machine.store), self._test.uid or ""
                mark_prepared(folder, self._specimens, uid, simulated=machine.is_simulated)
            if not count:
                machine.recorder.begin_step(number)
                self._last_run, self._under_way = step, (number, step)
            settings = (machine.set_speed, step.rpm, machine.direction, step.direction)
            yield from bps.mv(*settings, machine.head, step.head, machine.water, step.water)
            turning = yield Msg("set", machine, spell.seconds, group=machine.name)
            with countdown(machine, spell.seconds) as update:
                yield from wait_collecting(machine, turning.outcome, update)
            yield from bps.wait(machine.name)
            turning.outcome.result()  # a pause may have cut the wait short
        yield from self._record_step(is_complete=True)

    def _ask(self, text: str, answers: tuple[str, ...] = ("",)) -> Generator[Msg, Any, str]:
        """Only ever with the platen at rest."""
        machine = self._machine
        while True:
            yield from wait_collecting(machine, rest := machine.at_rest())
            rest.result()
            if fault := machine.fault:
                raise fault
            answer = (yield from ask(text, task=None if self._is_attended else "confirm")).lower()
            if answer in ("q", "quit"):
                raise MachineFault("operator", "ended at a prompt.")
            if answer in answers:
                return answer

    def _record_step(self, *, is_complete: bool) -> Plan:
        under_way, self._under_way = self._under_way, None
        if under_way:
            (number, step), recorder = under_way, self._machine.recorder
            yield from record(
                self._machine,
                "steps",
                step=number,
                **step.model_dump(include={"name", "abrasive", "seconds", "rpm", "direction", "head", "water"}),
                force=step.force or float("nan"),
                seconds_turned=recorder.seconds_turned,
                revolutions=recorder.revolutions,
                is_complete=is_complete,
            )

    def _close(self, status: str, reason: str) -> Plan:
        machine = self._machine
        machine.recorder.is_closing = True
        with suppress(FailedStatus):  # of a turn that was cut short, which would otherwise strike in what follows
            yield from bps.wait(machine.name)
        if self._under_way:  # so that the record shows the stop itself
            yield from wait_collecting(machine, machine.at_rest())
        yield from bps.complete(machine.recorder, wait=True)
        while machine.recorder.backlog:
            yield from collect(machine)
        yield from self._record_step(is_complete=False)
        self._test.uid = None
        yield from bps.close_run(exit_status=status, reason=reason)
        if machine.store:
            yield from bps.unsubscribe(self._subscription)
