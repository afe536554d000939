"""A torsion sweep from readings that the operator types."""

import math
import time
from collections.abc import Generator, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
from bluesky import Msg
from bluesky import plan_stubs as bps
from bluesky.preprocessors import rewindable_wrapper

from utm_ophyd import MachineFault, RefusedError, Specimen
from utm_ophyd._errors import choose
from utm_ophyd._relay import Plan
from utm_ophyd._standards import standard_for
from utm_ophyd._suitability import pre_test_warnings
from utm_ophyd._units import Quantity, positive
from utm_ophyd.catalog._preparations import catalog_folder, preparations_of
from utm_ophyd.hand_torsion._machine import HandMachine
from utm_ophyd.hand_torsion._sheet import Reading, Sheet
from utm_ophyd.hand_torsion._typed import KG_PER, dial_text, parse
from utm_ophyd.report._live import draw
from utm_ophyd.report._text import console, table

from ._motion import record
from ._prompts import ask
from ._stub import ActiveTest, Stub, active_tests
from ._targets import whole_number
from ._test import _storable, _verdict, check_own_keys

_SETTING_UP = """Grip the rod and level the arm. Switch the scale on with no load on it, since it zeroes itself.
Take up the slack.
Each reading is the coarse dial's last mark passed, the fine dial and the scale in {unit}: 12 3.5 2.15
u undoes a reading; b says that the rod broke; r turns back, to unload; q ends the test.
The first reading, before you crank: """
_MOST_READINGS = 2000


def sweep_by_hand(
    machine: HandMachine,
    specimen: Specimen,
    *,
    angle: Quantity | None = None,
    mode: str = "one-way",
    steps: int = 10,
    scale_unit: str = "kg",
    standard: str | None = None,
    md: Mapping[str, Any] | None = None,
    **others: Any,
) -> Plan:
    profile = machine.profile
    if others:
        raise RefusedError(
            f"{', '.join(others)} means nothing on {profile.name}, which is worked by hand. Leave it out."
        )
    if choose("mode", mode, ("one-way", "reversing", "stepped")) == "reversing":
        raise RefusedError(f"The scale of {profile.name} only pulls. Twist one way; it is then unloaded in steps.")
    if not (isinstance(specimen, Specimen) and specimen.strain_per_travel("torsion")):
        raise RefusedError("A sweep by hand takes its steps from the rod. Give its diameter and gauge length.")
    end = math.inf if angle is None else positive(angle, "deg", "angle")
    even_step = end / whole_number(steps, "steps") if mode.lower() == "stepped" else None
    if even_step and not profile.dials.resolution <= even_step < 180:
        raise RefusedError(f"A stepped sweep needs an angle, in steps of {profile.dials.resolution:g} to 180 deg.")
    check_own_keys(md or {})
    arguments = {"angle": _storable(angle), "mode": mode, "steps": _storable(steps), "scale_unit": scale_unit}
    standard = standard_for("torsion", specimen, standard, profile.usual.standard)
    warnings = pre_test_warnings(profile, specimen, test="torsion", standard=standard, arguments=arguments)
    if "frame" in profile.assumed:
        warnings.append(
            "The machine's wind-up is assumed, and the shear modulus rests on it. Measure it with a thick bar."
        )
    start = {
        "plan_name": "torsion_sweep",
        "plan_args": arguments,
        "test": "torsion",
        "standard": standard,
        "specimen": specimen.to_dict(),
        "machine": profile.name,
        "profile": profile.model_dump(mode="json"),
        "preparations": preparations_of(catalog_folder(machine.store), specimen, simulated=machine.is_simulated),
        "simulated": machine.is_simulated,
        "software": {"utm-ophyd": version("utm-ophyd")},
        "hints": {"dimensions": [(["twist"], "primary")]},
        "warnings": warnings,
        **(md or {}),
    }
    sweep = _Sweep(machine, specimen, choose("scale unit", scale_unit, KG_PER), end, even_step)
    complaint = "torsion_sweep(...) was never run. Write `yield from torsion_sweep(...)`, or `RE(torsion_sweep(...))`."
    return Stub(rewindable_wrapper(sweep.plan(start), False), None, complaint)


class _Sweep:
    def __init__(self, machine: HandMachine, specimen: Specimen, unit: str, end: float, even_step: float | None):
        self._machine: Any = machine
        self._specimen, self._unit, self._end, self._even_step = specimen, unit, end, even_step
        self._sheet, self._test = Sheet(machine.profile, specimen), ActiveTest()
        self._rows: list[int] = []  # of the primary stream, for the readings that stand
        self._saved, self._zero, self._tare, self._began = 0, 0.0, 0.0, time.monotonic()
        self._turned_back_at: int | None = None
        self._reason = "angle"

    def plan(self, start: dict[str, Any]) -> Plan:
        machine = self._machine
        machine.latest = None
        if machine.simulated:
            machine.simulated.mount(self._specimen)
        if not (yield from self._take_the_zero()):
            raise MachineFault("operator", "ended before the first reading.")
        if store := machine.store:  # under a new name, so that unsubscribing spares a lasting subscription
            subscription = yield from bps.subscribe("all", lambda name, document: store(name, document))
        active_tests[machine] = self._test
        try:
            self._test.uid = yield from bps.open_run(start)
            yield from self._save(self._sheet.worked_out(0.0, 0.0, 0.0))
            while (yield from self._go_on()):
                self._show_plot()
        except Exception as error:
            status, reason = _verdict(error)
            if self._test.uid:
                yield from bps.close_run(exit_status=status, reason=reason)
            raise
        else:
            yield from bps.close_run(exit_status="success", reason=self._reason)
        finally:
            del active_tests[machine]
            self._show_table()
        if store:
            yield from bps.unsubscribe(subscription)
        return self._test.uid

    def _take_the_zero(self) -> Generator[Msg, Any, bool]:
        prompt = _SETTING_UP.format(unit=self._unit)
        while (answer := (yield from self._ask(prompt))) != "q":
            try:
                self._zero, self._tare = parse(self._machine.profile, answer, self._unit, None)
                self._began = time.monotonic()
                return True
            except RefusedError as error:
                prompt = f"{error}\nThe first reading: "
        return False

    def _go_on(self) -> Generator[Msg, Any, bool]:
        """Ask for one reading, or take one order. False when the sweep is over."""
        sheet, is_unloading = self._sheet, self._turned_back_at is not None
        here = sheet.readings[-1].angle
        if (is_unloading and sheet.is_unloaded) or self._saved >= _MOST_READINGS:
            return False
        step = sheet.step_back() if is_unloading else sheet.next_step()
        step = step if is_unloading or not step else min(self._even_step or step, self._end - here)
        if not is_unloading and step < self._machine.profile.dials.resolution / 2:
            self._turned_back_at, self._reason = len(sheet.readings), "angle" if sheet.next_step() else "torque"
            return True
        target = here + step
        coarse, fine = dial_text(self._machine.profile, self._zero + target)
        way = "BACK" if is_unloading else "on"
        order = f"Turn {way} to {coarse} + {fine} ({target:.1f}° in all), level the arm, and read: "
        prompt, doubted = sheet.warning + order, None
        while True:
            answer = yield from self._ask(prompt, angle=target, is_query=doubted is not None)
            if answer in ("q", "b", "r", "u"):
                return (yield from self._obey(answer))
            if doubted and not answer:
                return (yield from self._save(doubted))
            try:
                reading = self._worked_out(*parse(self._machine.profile, answer, self._unit, self._zero + target))
            except RefusedError as error:
                prompt, doubted = f"{error}\n{order}", None
                continue
            if (doubted and reading[1:] == doubted[1:]) or not (doubt := sheet.doubt(reading, target)):
                return (yield from self._save(reading))
            prompt, doubted = f"{doubt} Enter keeps it; or type it again, or b if the rod broke: ", reading

    def _obey(self, order: str) -> Generator[Msg, Any, bool]:
        readings = self._sheet.readings
        if order == "u" and len(readings) > 1:
            readings.pop()
            yield from record(self._machine, "undone", row=self._rows.pop())
            if len(readings) < (self._turned_back_at or 0):
                self._turned_back_at = None
        elif order == "r" and self._turned_back_at is None:
            self._turned_back_at, self._reason = len(readings), "angle"
        elif order == "b":
            self._reason = "break"
            note = f"The rod broke after the reading at {readings[-1].angle:.1f}°, so its twist at the break is more."
            yield from record(self._machine, "notes", note=note)
            yield from self._save(self._worked_out(self._zero + readings[-1].angle, self._tare))
        return order in "ur"

    def _worked_out(self, dials: float, kg: float) -> Reading:
        simulated = self._machine.simulated
        elapsed = simulated.seconds if simulated else time.monotonic() - self._began
        return self._sheet.worked_out(elapsed, dials - self._zero, kg - self._tare)

    def _save(self, reading: Reading) -> Generator[Msg, Any, bool]:
        self._machine.latest = reading
        yield from bps.trigger_and_read([self._machine])
        self._sheet.readings.append(reading)
        self._rows.append(self._saved)
        self._saved += 1
        return True

    def _ask(self, prompt: str, **details: Any) -> Generator[Msg, Any, str]:
        if fault := self._machine.fault:
            raise fault
        return (yield from ask(prompt, task="read", unit=self._unit, **details)).lower()

    def _show_plot(self) -> None:
        if not self._machine.is_simulated and len(readings := self._sheet.readings) > 1:
            twists, torques = np.array([(each.twist, each.torque) for each in readings]).T
            console(stderr=True).print(draw(twists, torques, 60, "twist (deg)", "torque (N·m)"))

    def _show_table(self) -> None:
        headings = ("dials, deg", "twist, deg", "twist, rad", "shear strain", "kg", "N·m", "MPa")
        rows = [
            f"{each.angle:.1f} {each.twist:.2f} {math.radians(each.twist):.4f} {each.strain:.5f} "
            f"{each.scale:.2f} {each.torque:.2f} {each.stress:.1f}".split()
            for each in self._sheet.readings
        ]
        console(stderr=True).print(table(headings, rows, right=headings))
