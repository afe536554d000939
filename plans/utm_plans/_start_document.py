"""What a test records of its machine before it begins."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from utm_ophyd import Specimen
from utm_ophyd._calibration import DERATED, calibration_warnings, is_derated
from utm_ophyd.catalog._preparations import catalog_folder, preparations_of
from utm_ophyd.devices import Machine
from utm_ophyd.link._messages import Platform

from ._stub import ActiveTest

COMBINED = "tension-torsion"
_VERIFIED = ("class", "lowest_within_1_percent")  # of a force calibration, for the analyses


def start_document(
    machine: Machine, specimen: Specimen, metadata: Mapping[str, Any], test: ActiveTest
) -> dict[str, Any]:
    axis, identity, profile = machine.axis, machine.axis.identity, machine.profile
    warnings = [] if "calibrates" in metadata else calibration_warnings(machine.calibrations)
    if machine.other and metadata["test"] == COMBINED:
        warnings += [f"Rotary axis: {each}" for each in calibration_warnings(machine.other.calibrations)]
    if is_derated(profile) and "calibrates" not in metadata:
        warnings.append(DERATED.partition(" Run `")[0])
    if not 0.7 < axis.period * profile.load_cell.sample_rate < 1.4:
        warnings.append(f"The cell gives {1 / axis.period:.0f} samples/s, not the profile's. See `utm doctor`.")
    return {
        **metadata,
        "specimen": specimen.to_dict(),
        "machine": (machine.linear if machine.other else machine).profile.name,
        "profile": _described(machine),
        **({"second_axis": _second_axis(machine.other)} if machine.other else {}),
        **({"camera": machine.camera.settings} if machine.camera and test.watch else {}),
        "calibrations": _calibrations(machine),
        "preparations": preparations_of(catalog_folder(machine.store), specimen, simulated=axis.is_simulated),
        "zero_counts": axis.scale.zero,
        "simulated": axis.is_simulated,
        "board": Platform(identity.platform).name.lower(),
        "software": {
            "utm-ophyd": version("utm-ophyd"),
            "firmware": f"{identity.major}.{identity.minor}.{identity.patch}",
            "protocol": identity.protocol,
        },
        "hints": {"dimensions": [([profile.units.extension_name], "primary")]},
        "warnings": [*warnings, *test.notes],
    }


def _described(machine: Machine) -> dict[str, Any]:
    return machine.profile.model_dump(mode="json", exclude={"rotation"})


def _calibrations(machine: Machine) -> dict[str, Any]:
    return {
        kind: {"uid": each.uid, "time": each.time} | {key: each.values[key] for key in _VERIFIED if key in each.values}
        for kind, each in machine.calibrations.items()
    }


def _second_axis(machine: Machine) -> dict[str, Any]:
    return {
        "profile": _described(machine),
        "calibrations": _calibrations(machine),
        "zero_counts": machine.axis.scale.zero,
    }
