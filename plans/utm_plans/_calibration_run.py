"""What both calibrations share."""

import time
from typing import Any, Literal

from utm_ophyd import Specimen
from utm_ophyd._calibration import Calibration, calibrated
from utm_ophyd._relay import Plan
from utm_ophyd.devices import Machine

from ._motion import record
from ._stub import active_test

DUMMY_BAR = Specimen(name="dummy bar", material="rigid")


def keep(
    machine: Machine, kind: Literal["force", "compliance"], counts_per_unit: float, values: dict[str, Any]
) -> Plan:
    """Store a calibration in the run, which is where later connections find it, and return it."""
    test, profile = active_test(machine), machine.nominal_profile
    calibration = Calibration(
        kind=kind,
        uid=test.uid or "",
        time=time.time(),
        machine=profile.name,
        cell=profile.load_cell.name,
        simulated=machine.axis.is_simulated,
        counts_per_unit=counts_per_unit,
        values=values,
    )
    calibrated(profile, {**machine.calibrations, kind: calibration})  # refuses one that the board could not use
    yield from record(machine, "calibration", calibration=calibration.model_dump_json())
    test.end_reason = "calibrated"
    return calibration


def applying(machine: Machine, run: Plan, found: list[Calibration]) -> Plan:
    """Apply the calibration once its run has closed, so that no run changes scale midway."""
    yield from run
    for calibration in found:
        machine.calibrate(calibration)
    return found[-1] if found else None
