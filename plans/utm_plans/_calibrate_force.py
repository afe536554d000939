"""Calibrating the load cell, against weights or a reference cell."""

import math
from collections.abc import Generator, Sequence
from contextlib import suppress
from statistics import fmean
from typing import Any

from bluesky import Msg

from utm_ophyd import MachineFault, RefusedError, Specimen
from utm_ophyd._calibration import Calibration
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity, quantity
from utm_ophyd.devices import Machine
from utm_ophyd.devices._limits import checked_load

from . import _targets as targets
from ._calibration_run import DUMMY_BAR, applying, keep
from ._force_fit import Point, assess, error_percent, sensitivity
from ._motion import Measurement, measure, record
from ._prompts import ask, offer
from ._ramp import preload, ramp
from ._stub import active_test, stub
from ._test import mechanical_test
from ._unload import unload

_SHARES = (0.01, 0.02, 0.04, 0.07, 0.1, 0.2, 0.4, 0.6, 0.8)  # of the capacity
_FIRST_SHARE = 0.4  # of the capacity: the most that is asked of a gain that nothing has checked
# Beyond these, a change of sensitivity is more likely a wrong weight or unit: from the profile, and from the last.
_FROM_NOMINAL, _FROM_CALIBRATED = 0.25, 0.05
_AVERAGED_SECONDS = 1.0
_SLIP_PERCENT = 10  # so far off the line of the other points, a reading is queried
_UNUSABLE_PERCENT = 5


@stub
def calibrate_force(
    machine: Machine,
    *,
    weight: Sequence[Quantity] = (),
    load: Sequence[Quantity] = (),
    series: int = 2,
    speed: Quantity = 2,
    reference: str = "",
    accept_no_class: bool = False,
) -> Plan:
    """Calibrate the load cell: against weights if any are named, else against a reference cell between the grips.

    Parameters
    ----------
    weight
        A total weight to hang, such as "10 kg" (at standard gravity) or 98.1 (N). Give three or more.
    load
        A load at which to read the reference cell, N. By default nine, from 1 to 80 % of the capacity.
    series
        How many times to go through them; two or more show the repeatability.
    speed
        Of loading the reference cell, mm/min.
    reference
        The name or certificate of the weights or the reference cell, for the record.
    accept_no_class
        Use the calibration even if it meets no class of ISO 7500-1. Otherwise the operator is asked.
    """
    name = targets.at_most_one("calibrate_force", weight=weight or None, load=load or None) or "load"
    planned = weight or load or [share * machine.nominal_profile.load_limit for share in _SHARES]
    if isinstance(planned, str):
        planned = [planned]
    loads = sorted({checked_load(machine.nominal_profile, each, "force") for each in planned}, key=abs)
    least = 100 * machine.profile.load_cell.noise
    if len(loads) < 3 or abs(loads[0]) < least / 5 or min(loads) * max(loads) < 0:
        raise RefusedError(f"Give three or more different values of {name}, of one sign, each over {least / 5:.3g}.")
    found: list[Calibration] = []
    pace = targets.speed_or_slow(machine, speed) * 60
    rounds = targets.whole_number(series, "series")

    @mechanical_test(calibrates="force")
    def calibrate_force(machine: Machine, specimen: Specimen, against: str, reference: str) -> Plan:
        points: list[Point] = []
        zeros: list[Measurement] = []
        for _ in range(rounds):
            zeros.append((yield from measure(machine, 2 * _AVERAGED_SECONDS)))
            for level, wanted in enumerate(loads):
                step = _hang(machine, wanted) if weight else _load_reference(machine, wanted, pace, points)
                true_load, measured = yield from step
                point = yield from _confirmed(machine, Point(level, true_load, measured.raw - zeros[-1].raw), points)
                points.append(point)
                yield from record(machine, "points", reference=point.reference, counts=point.counts)
            yield from (
                ask("Take all the weights off, then press Enter: ", task="hang", load=0.0)
                if weight
                else (unload(machine, speed=pace))
            )
        slope = _checked_sensitivity(points)
        noise = max(fmean(zero.noise for zero in zeros), 1.0) / abs(slope)
        values = assess(points, noise, machine.profile.load_cell.counts_per_unit)
        values |= {
            "zero_counts": round(zeros[-1].raw),
            "noise": noise,
            "against": against,
            "reference": reference,
        }
        yield from _query_a_leap(machine, slope)
        if values["class"] is None and not accept_no_class:
            yield from _ask_to_accept(machine, values["why_no_class"])
        found.append((yield from keep(machine, "force", slope, values)))

    def run() -> Plan:
        gripping = (
            "Grip the reference cell, leave it slack, and zero it. Stand clear, since the machine will pull on it"
        )
        setup = "Hang nothing on the cell" if weight else gripping
        yield from ask(f"{setup}; then press Enter: ", task="hang", load=0.0)
        try:
            machine.derate(False)
            test = calibrate_force(machine, DUMMY_BAR, "weights" if weight else "reference cell", reference)
            return (yield from applying(machine, test, found))
        finally:
            with suppress(MachineFault):  # the next connection does it, if this one is lost
                machine.derate(True)

    return run()


def _query_a_leap(machine: Machine, slope: float) -> Plan:
    """Weights that are all wrong by one factor lie on a perfect line, and would move the overload stop with it."""
    is_first = "force" not in machine.calibrations
    change = abs(slope / machine.profile.load_cell.counts_per_unit) - 1
    if abs(change) > (_FROM_NOMINAL if is_first else _FROM_CALIBRATED):
        basis = "the profile's" if is_first else "the last calibration's"
        leap = (
            f"The sensitivity is {100 * abs(change):.0f} % from {basis}. Check the loads and their unit: "
            "if they were wrong, every force and the overload stop will be wrong too."
        )
        active_test(machine).notes.append(leap)
        choices = {"use": "The loads were right: use it", "discard": "Discard it"}
        if (yield from offer(machine, leap, choices)) == "discard":
            raise MachineFault("calibration", "nothing was kept, as you chose.")


def _ask_to_accept(machine: Machine, why: str) -> Plan:
    verdict = f"This calibration meets no class of ISO 7500-1. {why}"
    if (yield from offer(machine, verdict, {"use": "Use it anyway", "discard": "Discard it"})) != "use":
        raise MachineFault(
            "calibration",
            f"nothing was kept. {verdict} Mend that and calibrate again, or add --accept-no-class.",
        )


def _hang(machine: Machine, load: float) -> Generator[Msg, Any, tuple[float, Measurement]]:
    unit = machine.profile.units.load
    mass = f" ({abs(load) / 9.80665:.4g} kg)" if unit == "N" else ""
    yield from ask(f"Hang {load:.5g} {unit}{mass} in all, let it settle, then press Enter: ", task="hang", load=load)
    return load, (yield from measure(machine, _AVERAGED_SECONDS))


def _load_reference(
    machine: Machine, load: float, pace: float, so_far: Sequence[Point]
) -> Generator[Msg, Any, tuple[float, Measurement]]:
    profile = machine.profile
    # The scale in use may be far out, so aim by the points so far, and never past what the board allows.
    indicated = load * (sensitivity(so_far) / profile.load_cell.counts_per_unit if so_far else 1)
    most = (0.95 if so_far or "force" in machine.calibrations else _FIRST_SHARE) * profile.load_limit
    indicated = max(-most, min(indicated, most))
    touching = targets.TOUCHING * profile.load_cell.noise
    yield from preload(machine, touching if load > 0 else -touching)
    yield from ramp(machine, speed=pace, until_force=indicated)
    true_load = yield from _ask_load(machine, f"At about {load:.4g} {profile.units.load}, the reference reads: ", load)
    return true_load, (yield from measure(machine, _AVERAGED_SECONDS))


def _ask_load(machine: Machine, prompt: str, sign_of: float) -> Generator[Msg, Any, float]:
    problem = ""
    while True:
        answer = yield from ask(problem + prompt, task="read")
        try:
            size = abs(quantity(answer, machine.profile.units.load, "The reading"))
            if size:
                return size if sign_of > 0 else -size
            problem = "The reading cannot be zero.\n"
        except RefusedError as error:
            problem = f"{error}\n"


def _confirmed(machine: Machine, point: Point, so_far: Sequence[Point]) -> Generator[Msg, Any, Point]:
    """A slip of the finger should not cost the whole calibration, nor steer the next load."""
    # The first point may show that the cell is wired backwards, which is no slip.
    nominal = math.copysign(machine.profile.load_cell.counts_per_unit, point.counts * point.reference)
    slope = sensitivity(so_far) if so_far else nominal
    allowed = _SLIP_PERCENT if so_far else 6 * _SLIP_PERCENT
    if slope and abs(error_percent(point, slope)) <= allowed:
        return point
    expected = f"about {point.counts / slope:.4g}" if slope else "another load"
    prompt = f"The cell suggests {expected}, not {point.reference:.5g}. Type the true load again: "
    answer = yield from _ask_load(machine, prompt, point.reference)
    return point._replace(reference=answer)


def _checked_sensitivity(points: Sequence[Point]) -> float:
    slope, top = sensitivity(points), max(abs(point.reference) for point in points)
    upper = [point for point in points if abs(point.reference) >= 0.1 * top]
    if (
        not slope
        or abs(error_percent(worst := max(upper, key=lambda p: abs(error_percent(p, slope))), slope))
        > _UNUSABLE_PERCENT
    ):
        detail = (
            f"the point at {worst.reference:.5g} is {error_percent(worst, slope):.1f} % off the line"
            if slope
            else "the cell did not respond"
        )
        raise MachineFault("calibration", f"{detail}, so nothing was kept. Check the cell and the loads, and repeat.")
    return slope
