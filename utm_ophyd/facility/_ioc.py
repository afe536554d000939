"""Serving a machine's records, on one interface only."""

import asyncio
import logging
import os
import signal
from collections.abc import Callable
from ipaddress import IPv4Address

from caproto import CaprotoRuntimeError, Forbidden
from caproto.asyncio.server import Context

from .._errors import MachineFault, RefusedError, UtmError
from ..devices import Machine
from ._database import Database

_REFRESH_PERIOD = 0.05


def serve(
    machine: Machine, prefix: str, interface: IPv4Address, key: str | None, on_ready: Callable[[int], None]
) -> None:
    """Until SIGINT or SIGTERM. `on_ready` is told the port."""
    _confine_beacons(interface)
    for name in ("caproto.ctx", "caproto.circ"):
        logging.getLogger(name).addFilter(_is_news)
    try:
        asyncio.run(_serve(machine, prefix, interface, key, on_ready))
    except (OSError, CaprotoRuntimeError) as error:
        raise RefusedError(
            f"Cannot serve on {interface} ({error.__cause__ or error}). Give an address of this computer."
        ) from None
    finally:
        machine.halt()


async def _serve(
    machine: Machine, prefix: str, interface: IPv4Address, key: str | None, on_ready: Callable[[int], None]
) -> None:
    database, loop = Database(machine, key), asyncio.get_running_loop()
    await database.refresh()
    context = Context({prefix + name: record for name, record in database.records.items()}, [str(interface)])
    stopping = asyncio.Event()

    def stop(number: int, frame: object) -> None:
        machine.interlock(MachineFault("operator", f"stopped by {signal.Signals(number).name}."))
        if not loop.is_closed():
            loop.call_soon_threadsafe(stopping.set)

    async def announce(library: object) -> None:
        on_ready(context.port)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    server = asyncio.create_task(context.run(startup_hook=announce))
    try:
        while not (stopping.is_set() or server.done()):
            await asyncio.sleep(_REFRESH_PERIOD)
            database.keep_only({each.circuit.address for each in context.circuits})
            await database.refresh()
    finally:
        database.stop()
    await asyncio.sleep(4 * _REFRESH_PERIOD)  # for a client to hear that its move has failed
    server.cancel()
    await server


def _confine_beacons(interface: IPv4Address) -> None:
    """Left alone, caproto broadcasts them on every network. Beyond loopback, the user's own list is kept."""
    os.environ["EPICS_CAS_AUTO_BEACON_ADDR_LIST"] = "NO"
    if interface.is_loopback or not os.environ.get("EPICS_CAS_BEACON_ADDR_LIST", "").strip():
        os.environ["EPICS_CAS_BEACON_ADDR_LIST"] = str(interface)


def _is_news(record: logging.LogRecord) -> bool:
    """A refused put has been reported, without the key that it may hold. A beacon needs no listener."""
    error = record.exc_info[1] if record.exc_info else None
    return not (isinstance(error, UtmError | Forbidden) or str(record.msg).startswith("Failed to send beacon"))
