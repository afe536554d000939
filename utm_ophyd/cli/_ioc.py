"""`utm ioc`."""

import os
import re
import secrets
import sys
from importlib.util import find_spec
from ipaddress import IPv4Address
from typing import Annotated

from .._errors import RefusedError
from ._options import CatalogOption, FaultOption, MachineOption, flag, option

_EPICS = "EPICS"


def ioc(
    machine: MachineOption,
    port: Annotated[str | None, option("The serial port. For two boards, A,B.", "PORT", "Machine")] = None,
    sim: Annotated[str | None, option("Simulate a material, in real time.", "MATERIAL|FILE", "Simulation")] = None,
    fault: FaultOption = None,
    prefix: Annotated[str, option("Before each record's name; by default UTM:", "TEXT", _EPICS)] = "UTM:",
    interface: Annotated[str, option("The address to serve on; by default 127.0.0.1.", "IP", _EPICS)] = "127.0.0.1",
    allow_motion: Annotated[
        bool, flag("--allow-motion", "Let clients move it, once they give the key: $UTM_IOC_KEY, or a new one.", _EPICS)
    ] = False,
    catalog: CatalogOption = None,
) -> None:
    """Serve the machine as EPICS records. Anyone may read it, and stop it."""
    if find_spec("caproto") is None:
        raise RefusedError("utm ioc needs caproto. Install it: pip install 'utm-ophyd[epics]'.")
    if not re.fullmatch(r"[\w:;<>\[\]{}+-]{1,40}", prefix, re.ASCII):
        raise RefusedError(f"--prefix {prefix!r} cannot begin a record's name. Use up to 40 letters, digits, : and _.")
    address, given = _address(interface), os.environ.get("UTM_IOC_KEY")
    if allow_motion and given is not None and not re.fullmatch(r"[!-~]{8,39}", given):
        raise RefusedError("UTM_IOC_KEY must be 8 to 39 ASCII characters, with no spaces. Change it, or unset it.")
    key = (given or secrets.token_hex(12)) if allow_motion else None
    os.environ["OPHYD_CONTROL_LAYER"] = "dummy"  # or ophyd would start an EPICS client, which listens everywhere

    from .._lab import open_lab
    from .._profile_files import load_profile
    from ..catalog import Catalog
    from ..facility._ioc import serve

    profile = load_profile(machine)

    def announce(tcp_port: int) -> None:
        rights = f"The key to move it is {'$UTM_IOC_KEY' if given else key}" if key else "It is read-only"
        where = f"{profile.name} is {prefix}* on {address}:{tcp_port}"
        print(f"{where}. {rights}. Ctrl-C ends it.", file=sys.stderr, flush=True)

    with (
        Catalog(catalog) as calibrations,
        open_lab(
            profile, port=port, sim=sim, realtime=True, faults=fault or (), catalog=calibrations, camera=False
        ) as lab,
    ):
        serve(lab.machine, prefix, address, key, announce)


def _address(text: str) -> IPv4Address:
    try:
        address = IPv4Address(text)
    except ValueError:
        address = None
    if address is None or address.is_unspecified or address.is_multicast or address.is_reserved:
        raise RefusedError(f"--interface {text} is not one interface's address. Give one such as 127.0.0.1.")
    return address
