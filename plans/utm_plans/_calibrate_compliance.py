"""Measuring how far the machine itself gives under load."""

from itertools import pairwise
from statistics import linear_regression

from utm_ophyd import MachineFault, RefusedError, Specimen
from utm_ophyd._calibration import Calibration
from utm_ophyd._relay import Plan
from utm_ophyd._units import Quantity, positive
from utm_ophyd.devices import Machine

from . import _targets as targets
from ._calibration_run import DUMMY_BAR, applying, keep
from ._motion import Measurement, measure, record
from ._prompts import ask
from ._ramp import preload, ramp
from ._stub import active_test, stub
from ._test import mechanical_test
from ._unload import unload

_STEEL_DUMMY_BAR = 1_590_000  # N/mm
# Of the top load. Close together at first, where grips seat and the curve bends most.
_SHARES = (0.01, 0.025, 0.05, 0.1, 0.16, 0.22, 0.29, 0.36, 0.44, 0.52, 0.6, 0.68, 0.76, 0.84, 0.92, 1.0)
# Of the capacity. An uncalibrated cell may read a fifth low.
_TOP_SHARE, _TOP_SHARE_UNCALIBRATED = 0.9, 0.75
_SOFTEST_BAR = 0.5  # its share of the whole deflection


@stub
def calibrate_compliance(
    machine: Machine,
    *,
    max_force: Quantity | None = None,
    bar_stiffness: Quantity = _STEEL_DUMMY_BAR,
    speed: Quantity = 2,
) -> Plan:
    """Pull a stiff dummy bar, gripped as a specimen is, and keep the frame's curve: slack, flex and wedge draw-in.

    Parameters
    ----------
    max_force
        N (N·m). By default 90 % of the capacity, or 75 % before the cell is calibrated.
    bar_stiffness
        The bar's own, N/mm (N·m/deg): its modulus times its section, over its free length.
    speed
        mm/min (deg/min).
    """
    profile, units = machine.profile, machine.profile.units
    share = _TOP_SHARE if "force" in machine.calibrations else _TOP_SHARE_UNCALIBRATED
    usual = min(share * machine.nominal_profile.load_limit, 0.95 * profile.load_limit)
    top = targets.target(machine, "force", usual if max_force is None else max_force).value
    least = targets.GRIPPING * profile.load_cell.noise / _SHARES[0]
    if top < least:
        raise RefusedError(f"max_force must be at least {least:.4g} {units.load}, to be clear of the cell's noise.")
    bar = positive(bar_stiffness, f"{units.load}/{units.position}", "bar_stiffness")
    pace = targets.speed_or_slow(machine, speed) * 60
    found: list[Calibration] = []

    @mechanical_test(calibrates="compliance")
    def calibrate_compliance(machine: Machine, specimen: Specimen, max_force: float, bar_stiffness: float) -> Plan:
        start = yield from measure(machine)
        yield from preload(machine, targets.TOUCHING * profile.load_cell.noise, speed=pace)
        points: list[Measurement] = []
        commanded: list[float] = []
        for part in _SHARES:
            if not points or part * top > 1.2 * points[-1].load or part > 0.1:  # a slow cell overshoots the first
                yield from ramp(machine, speed=pace, until_force=part * top)
                points.append((yield from measure(machine)))
                commanded.append(machine.axis.position)
                yield from record(machine, "points", load=points[-1].load, position=points[-1].position)
        yield from unload(machine)
        values = _frame_curve(_between_counts(points, commanded, profile.encoder_counts_per_unit), start.position, bar)
        if "force" not in machine.calibrations:
            active_test(machine).notes.append("The cell is not calibrated; doing so later corrects this curve too.")
        found.append((yield from keep(machine, "compliance", profile.load_cell.counts_per_unit, values)))

    def run() -> Plan:
        yield from ask("Grip the dummy bar as a specimen, and stand clear; then press Enter: ", task="confirm")
        return (yield from applying(machine, calibrate_compliance(machine, DUMMY_BAR, top, bar), found))

    return run()


def _between_counts(points: list[Measurement], commanded: list[float], counts_per_unit: float) -> list[Measurement]:
    """Place each point within its encoder count by the drive's finer steps. One count is 1 % of a metal's modulus."""
    if not counts_per_unit:
        return points
    lags = [point.position - steps for point, steps in zip(points, commanded, strict=True)]
    slope, offset = linear_regression([point.load for point in points], lags)
    half = 0.5 / abs(counts_per_unit)
    return [
        point._replace(position=point.position + max(-half, min(offset + slope * point.load - lag, half)))
        for point, lag in zip(points, lags, strict=True)
    ]


def _frame_curve(points: list[Measurement], start: float, bar_stiffness: float) -> dict[str, object]:
    first, second = points[:2]
    # The load begins where the line through the first two points meets zero.
    contact = first.position - first.load * (second.position - first.position) / (second.load - first.load)
    deflections = [point.position - contact - point.load / bar_stiffness for point in points]
    if deflections[-1] < (1 - _SOFTEST_BAR) * (points[-1].position - contact):
        raise MachineFault("calibration", "the bar is softer than the frame, so nothing was kept. Use a stiffer one.")
    if any(later <= earlier for earlier, later in pairwise([0.0, *deflections])):
        raise MachineFault(
            "calibration",
            "the deflection does not rise with the load, so nothing was kept. Check the encoder.",
        )
    return {
        "slack": max(0.0, contact - start),
        "load": [point.load for point in points],
        "deflection": deflections,
    }
