"""The console's routes. Stopping and jogging are plain requests, which depend on no page's socket."""

import asyncio
import signal
import socket
import sys
import webbrowser
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager, closing, suppress
from datetime import datetime
from pathlib import Path
from types import FrameType
from typing import Annotated, Any, Literal

import uvicorn
from fastapi import FastAPI, Query, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from nicegui import ui

from .._errors import UtmError
from .._listening import address, is_loopback
from ..catalog import open_catalog
from . import _desk
from ._access import Access
from ._calibration_page import CalibrationScreen
from ._machine_page import machine_page
from ._page import Console, Page
from ._runs_page import RunsScreen
from ._station import Station
from ._test_page import TestingScreen

_SCREENS: dict[str, Callable[[Page], object]] = {
    "/machine": machine_page,
    "/test": TestingScreen,
    "/calibrate": CalibrationScreen,
    "/runs": RunsScreen,
}
_Press = Annotated[str, Query(max_length=64)]
_STATIC = Path(__file__).with_name("static")


def serve(
    listener: socket.socket, catalog: str | None, lab: dict[str, Any] | None, language: str | None, browser: bool
) -> None:
    with ExitStack() as stack:
        desk = stack.enter_context(closing(_desk.Desk(catalog)))
        station = stack.enter_context(closing(Station(stack.enter_context(open_catalog(catalog)))))
        if lab:
            station.open(**lab)
        console = Console(station, desk, Access(listener.getsockname()[1]), language)

        @asynccontextmanager
        async def lifespan(app: FastAPI) -> AsyncIterator[None]:
            link = f"{address(listener)}/?token={console.access.token}"
            print(f"Open the console at {link}", flush=True)
            print(f"To watch and stop only: {address(listener)}/?token={console.access.watching_token}", flush=True)
            if not is_loopback(listener):
                print("Traffic is not encrypted: use this only on a network that you trust.", file=sys.stderr)
            if browser and sys.stdout.isatty():
                asyncio.get_running_loop().run_in_executor(None, _open_in_a_window, link)
            yield

        app = FastAPI(lifespan=lifespan, openapi_url=None)
        _add_routes(app, console)
        ui.run_with(app, title="utm-ophyd", favicon=_STATIC / "icon.svg", show_welcome_message=False, tailwind=False)

        class Server(uvicorn.Server):
            def handle_exit(self, sig: int, frame: FrameType | None) -> None:
                station.stop()  # before the seconds that closing takes
                self.should_exit = True

        server = Server(uvicorn.Config(console.access.guarding(app), log_level="error", timeout_graceful_shutdown=2))
        if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, server.handle_exit)
        server.run([listener])


def _open_in_a_window(link: str) -> None:
    with suppress(webbrowser.Error):
        if type(found := webbrowser.get()) is not webbrowser.GenericBrowser:  # which would take over the terminal
            found.open(link)


def _add_routes(app: FastAPI, console: Console) -> None:
    station, access = console.station, console.access
    app.mount("/static", StaticFiles(directory=_STATIC))

    def add_screen(path: str, screen: Callable[[Page], object]) -> None:
        @ui.page(path)
        def page(request: Request) -> None:
            screen(Page(console, request))

    for path, screen in _SCREENS.items():
        add_screen(path, screen)

    @app.get("/")
    async def first_screen() -> Response:
        return RedirectResponse("/test" if station.lab else "/machine")

    @app.post("/stop")
    async def stop() -> None:
        station.stop()

    @app.post("/jog")
    async def jog(
        request: Request, press: _Press, axis: Annotated[int, Query(ge=0)], direction: int, fast: bool
    ) -> Response:
        if not access.controls(access.visitor(request)):
            return PlainTextResponse("Another browser controls the machine.", 403)
        station.hold(press, axis, 1 if direction > 0 else -1, is_fast=fast)
        return Response()

    @app.post("/release")
    async def release(press: _Press) -> None:
        station.jog.release(press)

    @app.get("/camera.jpg")
    def picture() -> Response:
        return Response(console.viewfinder.jpeg(), media_type="image/jpeg", headers={"Cache-Control": "no-store"})

    @app.get("/download")
    async def download(
        request: Request, kind: Literal["pdf", "html", "xlsx", "csv"], runs: Annotated[str, Query(pattern=r"\w")]
    ) -> Response:
        t = console.language_of(request)
        try:
            content = await console.desk.do(_desk.document, runs.split(), f".{kind}", t.code)
        except UtmError as error:
            station.tell(str(error))
            return Response(status_code=204)  # which leaves the page, and its stop button, where it is
        name = f"utm-{datetime.now():%Y%m%d-%H%M%S}.{kind}"
        return Response(
            content,
            media_type="application/octet-stream",
            headers={"Content-Disposition": f'attachment; filename="{name}"'},
        )
