"""`utm sim`."""

import signal
import sys
import threading
from contextlib import closing
from pathlib import Path
from typing import Annotated

from .._errors import choose
from ._options import (
    FaultOption,
    FirmwareOption,
    MachineOption,
    SeedOption,
    SpecimenOptions,
    option,
    specimen_for_simulation,
)


def sim(
    machine: MachineOption,
    link: Annotated[Path, option("Where to link the serial port, for `utm run --port`.", "PATH")],
    piece: SpecimenOptions,
    test: Annotated[str, option("How the specimen is mounted: tensile, compression or flexure.", "KIND")] = "tensile",
    truth: Annotated[Path | None, option("Log what physically happens, every 10 ms, as CSV.", "FILE")] = None,
    seed: SeedOption = 0,
    firmware: FirmwareOption = False,
    fault: FaultOption = None,
) -> None:
    """Be a machine, in real time, on a pseudo-terminal. `--material` is a name (pla by default) or a curve file."""
    from .._curve import TEST_KINDS
    from .._profile_files import load_profile
    from ..sim._faults import PlannedFault
    from ..sim._materials import find_material
    from ..sim._pty import serve
    from ..sim._simulation import Simulation

    profile, material, kind = load_profile(machine), piece.material or "pla", choose("test", test, TEST_KINDS)
    faults = [PlannedFault.parse(each) for each in fault or ()]
    specimen = specimen_for_simulation(piece, machine, material)
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())

    def announce() -> None:
        print(f"{profile.name}, with {material}, is at {link}. Ctrl-C ends it.", file=sys.stderr, flush=True)

    with closing(
        Simulation(profile, find_material(material), seed=seed, faults=faults, firmware=firmware)
    ) as simulation:
        serve(simulation, specimen, kind, link, truth, stopping, announce)
