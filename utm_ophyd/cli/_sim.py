"""`utm sim`."""

import signal
import sys
import threading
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
    test: Annotated[
        str, option("How the specimen is mounted: tensile, compression, flexure or torsion.", "KIND")
    ] = "tensile",
    truth: Annotated[Path | None, option("Log what physically happens, every 10 ms, as CSV.", "FILE")] = None,
    seed: SeedOption = 0,
    firmware: FirmwareOption = False,
    fault: FaultOption = None,
) -> None:
    """Be a machine, in real time, on a pseudo-terminal. `--material` is a name (pla by default) or a curve file."""
    from .._curve import TEST_KINDS
    from .._frames import serve_frame
    from .._instrument import SimulationOptions, other_kind
    from .._profile import Profile
    from .._profile_files import load_machine

    profile, material, kind = load_machine(machine), piece.material or "pla", choose("test", test, TEST_KINDS)
    options = SimulationOptions(material, True, seed, firmware, tuple(fault or ()))
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())

    def announce() -> None:
        print(f"{profile.name}, with {material}, is at {link}. Ctrl-C ends it.", file=sys.stderr, flush=True)

    if isinstance(profile, Profile):
        specimen = specimen_for_simulation(piece, machine, material, kind)
        serve_frame(profile, options, specimen, kind, link, truth, stopping, announce)
    else:
        other_kind(profile.kind).serve(profile, options, link, truth, stopping, announce)
