"""`utm sim`."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from .._errors import choose
from .._units import quantity
from ._options import (
    FaultOption,
    FirmwareOption,
    MachineOption,
    SeedOption,
    SpecimenOptions,
    flag,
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
    interactive: Annotated[
        bool,
        flag("--interactive", "Take orders on standard input: out, in, hang LOAD, fault KIND, mend."),
    ] = False,
) -> None:
    """Be a machine, in real time, on a pseudo-terminal. `--material` is a name (pla by default) or a curve file."""
    from .._curve import TEST_KINDS
    from .._frames import serve_frame
    from .._instrument import SimulationOptions, other_kind
    from .._profile import Profile
    from .._profile_files import load_machine

    profile, material, kind = load_machine(machine), piece.material or "pla", choose("test", test, TEST_KINDS)
    options = SimulationOptions(material, True, seed, firmware, tuple(fault or ()))
    if interactive:  # now, since loading the units later would freeze the machine
        quantity("1 kg", "N", "A weight")
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())

    def announce() -> None:
        print(f"{profile.name}, with {material}, is at {link}. Ctrl-C ends it.", file=sys.stderr, flush=True)

    if isinstance(profile, Profile):
        specimen = specimen_for_simulation(piece, machine, material, kind)
        serve_frame(profile, options, specimen, kind, link, truth, stopping, announce, _typed() if interactive else ())
    else:
        other_kind(profile.kind).serve(profile, options, link, truth, stopping, announce)


def _typed() -> Iterator[str]:
    """Unbuffered, since a thread that is left waiting in `sys.stdin` would spoil the program's exit."""
    partial = b""
    while data := os.read(0, 4096):
        *lines, partial = (partial + data).split(b"\n")
        yield from (line.decode(errors="replace") for line in lines)
