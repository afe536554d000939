"""Calibrations: what is stored of them, and how they change a profile."""

import time
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from ._profile import Profile
from ._profile_files import validate_profile

VALID_DAYS = 365
_CONSEQUENCES = {
    "force": "loads rest on the profile's nominal sensitivity",
    "compliance": "extension rests on the profile's nominal frame curve",
}


class Calibration(BaseModel):
    """The outcome of one calibration run."""

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    kind: Literal["force", "compliance"]
    uid: str
    time: float
    machine: str
    cell: str
    simulated: bool
    counts_per_unit: float  # found by a force calibration; relied on by a compliance one
    values: dict[str, Any]

    def is_for(self, profile: Profile, simulated: bool) -> bool:
        """A simulation's calibration never reaches a real machine, nor one cell's another."""
        return (self.machine, self.cell, self.simulated) == (profile.name, profile.load_cell.name, simulated)


def calibrated(profile: Profile, calibrations: Mapping[str, Calibration]) -> Profile:
    """The profile, with measured values in place of nominal ones."""
    table = profile.model_dump()
    cell = table["load_cell"]
    if force := calibrations.get("force"):
        cell.update(counts_per_unit=force.counts_per_unit, zero_counts=force.values["zero_counts"])
        cell.update(noise=force.values["noise"])
    if compliance := calibrations.get("compliance"):
        # Its loads were read on the scale of that day, which a later force calibration corrects.
        rescale = abs(compliance.counts_per_unit / cell["counts_per_unit"])
        table["frame"].update(
            slack=compliance.values["slack"],
            load=[load * rescale for load in compliance.values["load"]],
            deflection=compliance.values["deflection"],
        )
    return validate_profile(table, source=f"The calibration of {profile.name}")


def calibration_warnings(calibrations: Mapping[str, Calibration]) -> list[str]:
    warnings = []
    for kind, consequence in _CONSEQUENCES.items():
        if kind not in calibrations:
            warnings.append(f"No {kind} calibration: {consequence}. Run `utm calibrate {kind}`.")
        elif (days := (time.time() - calibrations[kind].time) / 86400) > VALID_DAYS:
            warnings.append(
                f"The {kind} calibration is overdue: it is {days:.0f} days old. Run `utm calibrate {kind}`."
            )
    return warnings
