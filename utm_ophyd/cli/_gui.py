"""`utm gui`."""

from typing import Annotated, Any

import typer

from .._errors import RefusedError
from .._listening import LOOPBACK, listen
from ._options import CatalogOption, FaultOption, option

_USUAL_PORT = 8080


def gui(
    machine: Annotated[str | None, option("Connect to this at once; else choose in the console.", "NAME|FILE")] = None,
    port: Annotated[str | None, option("The machine's serial port. A bare number is --http-port.", "PORT")] = None,
    sim: Annotated[str | None, option("Simulate a material or a measured curve.", "MATERIAL|FILE")] = None,
    realtime: Annotated[bool, typer.Option("--realtime/--fast", help="Pace a simulation by the clock.")] = True,
    fault: FaultOption = None,
    camera: Annotated[bool | None, typer.Option("--camera/--no-camera", help="Measure strain with the camera.")] = None,
    camera_source: Annotated[str | None, option("0, /dev/video0 or pi. May follow --camera.", "SOURCE")] = None,
    catalog: CatalogOption = None,
    host: Annotated[
        str, option("The address to listen on. By default loopback, for this computer alone.", "IP")
    ] = LOOPBACK,
    http_port: Annotated[int | None, option("By default 8080, or any that is free.", "N")] = None,
    language: Annotated[str | None, option("en or es. By default the browser's.", "CODE")] = None,
    browser: Annotated[bool, typer.Option("--browser/--no-browser", help="Open the link, from a terminal.")] = True,
) -> None:
    """Serve the operator's console, and print the link that opens it."""
    from .._language import Language

    if port and port.isdecimal() and http_port is None:
        http_port, port = int(port), None
    if not machine and (port or sim or fault):
        raise RefusedError("Say which machine, too: --machine NAME.")
    language = language and Language(language).code
    try:
        listener = listen(host, _USUAL_PORT if http_port is None else http_port)
    except RefusedError:
        if http_port is not None:
            raise
        listener = listen(host, 0)
    with listener:
        from ..console._server import serve

        lab: dict[str, Any] = {
            "machine": machine,
            "port": port,
            "sim": sim,
            "realtime": realtime,
            "faults": fault or (),
        }
        serve(listener, catalog, lab | {"camera": camera_source or camera} if machine else None, language, browser)
