"""Calibrations: what is stored of them, and how they change a profile."""

import time
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from ._profile import Profile
from ._profile_files import validate_profile

VALID_DAYS = 365
UNPROVEN_SHARE = 0.8  # of the cell's rating, since a nominal sensitivity may be a fifth out
DERATED = (
    "Until the cell is calibrated, the machine stops at 80 % of the cell's rating, since its gain may be a fifth out. "
    "Run `utm calibrate force`."
)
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


def newest(
    stored: Iterable[Calibration], on_board: Calibration | None, profile: Profile, *, simulated: bool
) -> dict[str, Calibration]:
    """Of each kind, for this machine and cell. The board's own counts where the catalog lacks it."""
    own = [each for each in stored if each.is_for(profile, simulated)]
    if on_board and on_board.uid not in (each.uid for each in own):
        own.append(on_board)
    return {each.kind: each for each in sorted(own, key=lambda each: each.time)}


def calibrated(profile: Profile, calibrations: Mapping[str, Calibration], *, trusts_gain: bool = False) -> Profile:
    """The profile, with measured values in place of nominal ones. Until its gain is known, a cell is derated."""
    table = profile.model_dump()
    cell = table["load_cell"]
    if force := calibrations.get("force"):
        cell.update(counts_per_unit=force.counts_per_unit, zero_counts=force.values["zero_counts"])
        cell.update(noise=force.values["noise"])
    elif not (trusts_gain or cell.get("certified", True)):  # a positioner's signal comes in true units
        table["capacity"] = min(profile.capacity, UNPROVEN_SHARE * cell["capacity"])
    if compliance := calibrations.get("compliance"):
        # Its loads were read on the scale of that day, which a later force calibration corrects.
        rescale = abs(compliance.counts_per_unit / cell["counts_per_unit"])
        table["frame"].update(
            slack=compliance.values["slack"],
            load=[load * rescale for load in compliance.values["load"]],
            deflection=compliance.values["deflection"],
        )
    return validate_profile(table, source=f"The calibration of {profile.name}")


def is_derated(profile: Profile) -> bool:
    return profile.capacity == UNPROVEN_SHARE * profile.load_cell.capacity


def calibration_warnings(calibrations: Mapping[str, Calibration]) -> list[str]:
    warnings = []
    for kind, consequence in _CONSEQUENCES.items():
        if kind not in calibrations:
            warnings.append(f"No {kind} calibration: {consequence}. Run `utm calibrate {kind}`.")
        elif (days := (time.time() - calibrations[kind].time) / 86400) > VALID_DAYS:
            warnings.append(
                f"The {kind} calibration is overdue: it is {days:.0f} days old. Run `utm calibrate {kind}`."
            )
    if (force := calibrations.get("force")) and not force.values.get("class", True):
        warnings.append("The force calibration meets no class of ISO 7500-1. Run `utm calibrate force`.")
    return warnings
