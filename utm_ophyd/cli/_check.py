"""`utm check`."""

from dataclasses import replace
from typing import Annotated

from .._errors import RefusedError, choose
from .._specimen import Specimen
from ._options import MachineOption, SpecimenOptions, flag, option
from ._output import print_json

_STYLES = {"ok": "green", "note": "cyan", "doubtful": "yellow", "refused": "bold red"}
_MATERIAL = "What to expect, in place of the material's typical values"


def check(
    machine: MachineOption,
    piece: SpecimenOptions,
    test: Annotated[str | None, option("tensile, compression, flexure, torsion or shear.", "KIND")] = None,
    standard: Annotated[str | None, option("d638, iso527, iso6892...", "S")] = None,
    speed: Annotated[str | None, option("mm/min (deg/min); by default the standard's.", "VALUE")] = None,
    angle: Annotated[str | None, option("How far to twist, deg.", "VALUE")] = None,
    pull: Annotated[str | None, option("Held while a wire is twisted, N.", "VALUE")] = None,
    strength: Annotated[str | None, option("MPa, nominal, in this kind of test.", "VALUE", _MATERIAL)] = None,
    modulus: Annotated[str | None, option("MPa.", "VALUE", _MATERIAL)] = None,
    break_strain: Annotated[str | None, option("A ratio, or text such as '6 %'.", "VALUE", _MATERIAL)] = None,
    as_json: Annotated[bool, flag("--json", "Print one JSON object for each check.")] = False,
) -> int:
    """Can this machine test this specimen properly? With no specimen, describe its drive train. Nothing moves."""
    from .._curve import TEST_KINDS
    from .._profile import AXIS_UNITS, Profile
    from .._profile_files import load_machine
    from .._standards import standard_for
    from .._suitability import Proposal, drive_train, findings
    from .._suitability.materials import typical
    from .._units import positive
    from ..report._text import console, plain

    profile = load_machine(machine)
    if "capacity" not in profile.figures:
        raise RefusedError(f"{profile.name} loads no specimen. `utm run {profile.usual.plan}` makes its own checks.")
    is_twisted = angle or pull or profile.figures["axis"] == "rotary"
    kind = choose("test", test, TEST_KINDS) if test else "torsion" if is_twisted else "tensile"
    profile = (getattr(profile, "rotation", None) if kind == "torsion" else None) or profile
    axis = profile.figures["axis"]
    if kind not in ("cyclic", "creep", "relaxation") and (kind == "torsion") != (axis == "rotary"):
        raise RefusedError(f"{profile.name} has only a {axis} axis, and cannot do a {kind} test. See `utm machines`.")

    def number(value: str | None, unit: str, name: str) -> float | None:
        return None if value is None else positive(value.lstrip("-"), unit, name)

    specimen = piece.applied_to(Specimen())
    expected = {
        "modulus": number(modulus, "MPa", "--modulus"),
        "break_strain": number(break_strain, "", "--break-strain"),
    }
    proposal = Proposal(
        specimen,
        kind,
        standard_for(kind, specimen, standard, profile.usual.standard),
        typical(specimen.material)._replace(**{name: value for name, value in expected.items() if value}),
        number(strength, "MPa", "--strength"),
        number(speed, AXIS_UNITS[axis].speed, "--speed"),
        number(angle, "deg", "--angle"),
        number(pull, "N", "--pull"),
    )
    if kind == "tensile" and proposal.strength:
        proposal = replace(proposal, material=proposal.material._replace(strength=proposal.strength))
    found = list(drive_train(profile, proposal.speed)) if isinstance(profile, Profile) else []
    found += findings(profile, proposal) if piece.has_shape or speed or angle or not found else []
    for finding in found:
        if as_json:
            print_json(finding._asdict())
        else:
            verdict = plain(f"{finding.verdict:<9}", _STYLES[finding.verdict])
            console().print(verdict + plain(f"{finding.check}: {finding.text}"), soft_wrap=True)
    if refusals := [finding.text for finding in found if finding.verdict == "refused"]:
        raise RefusedError(refusals[0])
    return 0
