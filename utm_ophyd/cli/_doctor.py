"""`utm doctor`."""

import sys
from typing import Annotated

from .._errors import RefusedError
from ._options import FAILED, CatalogOption, flag, option
from ._output import print_json

_STYLES = {"ok": "green", "fix": "bold red", "note": "yellow"}


def doctor(
    machine: Annotated[str | None, option("The profile to send to the board, and check against.", "NAME|FILE")] = None,
    port: Annotated[str | None, option("By default the only USB serial port.", "PORT")] = None,
    move: Annotated[bool, flag("--move", "Move the crosshead up a little and back, to check the directions.")] = False,
    switches: Annotated[bool, flag("--switches", "Have each switch and button pressed in turn.")] = False,
    clear_runaway: Annotated[
        bool, flag("--clear-runaway", "Give a drive that ran away its power back. Mend it first, and stand clear.")
    ] = False,
    catalog: CatalogOption = None,
    as_json: Annotated[bool, flag("--json", "Print one JSON object for each check.")] = False,
) -> int:
    """Check a board and its wiring, and say what to fix. Nothing moves without `--move`."""
    from .._checkup import check_up
    from .._frames import spare_memo
    from .._profile_files import load_profile
    from ..catalog import Catalog
    from ..link._transport import SerialTransport
    from ..report._text import console, plain

    if (move or switches) and not machine:
        raise RefusedError("--move and --switches need to know the wiring. Give --machine.")
    if switches and not sys.stdin.isatty():
        raise RefusedError("--switches needs a person at the machine. Run it in a terminal.")
    profile = load_profile(machine) if machine else None
    needs_fixing = False
    transport = SerialTransport(port or _only_port())
    with Catalog(catalog) as opened:
        calibrations = opened._calibrations()
    findings = check_up(
        transport,
        profile,
        move=move,
        switches=switches,
        clear_runaway=clear_runaway,
        calibrations=calibrations,
        spare=spare_memo(profile, transport) if profile else None,
        ask=_ask if sys.stdin.isatty() else None,
    )
    for finding in findings:
        needs_fixing |= finding.verdict == "fix"
        if as_json:
            print_json(finding._asdict())
        else:
            verdict = plain(f"{finding.verdict:<5}", _STYLES[finding.verdict])
            console().print(verdict + plain(f"{finding.check}: {finding.text}"), soft_wrap=True)
    return FAILED * needs_fixing


def _ask(prompt: str) -> str:
    from .._operator import forget_typing

    forget_typing()
    print(prompt, end="", file=sys.stderr, flush=True)
    return input().strip().lower()


def _only_port() -> str:
    from ..link._transport import serial_ports

    ports = serial_ports()
    if not ports:
        raise RefusedError("No USB serial port was found. Plug the board in with a data cable, or give --port.")
    if len(ports) > 1:  # trying each would reset whatever is on the others
        listed = ", ".join(f"{name} ({description})" for name, description in ports.items())
        raise RefusedError(f"There are several USB serial ports: {listed}. Choose one with --port.")
    return next(iter(ports))
