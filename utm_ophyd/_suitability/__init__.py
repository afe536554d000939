"""Can this machine test this specimen properly? `utm check` asks, and so does every test before it moves."""

from collections.abc import Mapping
from typing import Any

from .._errors import RefusedError
from .._profile import MachineProfile, Profile
from .._specimen import Specimen
from .._units import quantity
from .drive_train import drive_train
from .loads import load_findings
from .materials import typical
from .motion import camera_findings, motion_findings
from .proposal import Finding, Proposal

__all__ = ["Finding", "Proposal", "drive_train", "findings", "pre_test_findings", "pre_test_warnings"]

# Arguments with which a plan stops short of the break.
_OWN_ENDS = ("until_strain", "until_force", "angle", "distance")


def findings(profile: MachineProfile, proposal: Proposal) -> list[Finding]:
    found = list(load_findings(profile, proposal))
    if isinstance(profile, Profile):
        found += [*motion_findings(profile, proposal), *camera_findings(profile, proposal)]
    return found


def pre_test_warnings(
    profile: MachineProfile, specimen: Specimen, *, test: str | None, standard: str | None, arguments: Mapping[str, Any]
) -> list[str]:
    """Refuse what is impossible, and return what is doubtful."""
    found = pre_test_findings(profile, specimen, test=test, standard=standard, arguments=arguments)
    for each in found:
        if each.verdict == "refused":
            raise RefusedError(each.text)
    return [each.text for each in found if each.verdict == "doubtful"]


def pre_test_findings(
    profile: MachineProfile, specimen: Specimen, *, test: str | None, standard: str | None, arguments: Mapping[str, Any]
) -> list[Finding]:
    """`arguments` are the plan's, as they were typed."""
    is_rotary = profile.figures.get("axis") == "rotary"
    units = {"speed": "deg/min" if is_rotary else "mm/min", "angle": "deg", "pull": "N"}
    numbers: dict[str, Any] = {}
    for name, unit in units.items():
        if isinstance(value := arguments.get(name), str | int | float):
            try:
                numbers[name] = abs(quantity(value, unit, name))
            except RefusedError:  # a user's plan may mean something else by the name
                continue
    to_failure = all(arguments.get(name) is None for name in _OWN_ENDS)
    proposal = Proposal(specimen, test or "", standard, typical(specimen.material), to_failure=to_failure, **numbers)
    return [each for each in findings(profile, proposal) if each.check != "camera"] if test else []
