"""`utm serve`: Tiled's own server over a catalog's folder, with a few more routes by which journals come and go."""

import asyncio
import os
import secrets
import socket
import threading
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from typing import Annotated, Any

import orjson
import uvicorn
from fastapi import Body, Depends, FastAPI, Header, HTTPException, Query, Request, Response
from fastapi.middleware.gzip import GZipMiddleware
from starlette.concurrency import run_in_threadpool

from .._errors import RefusedError
from ._analyses import summary_of
from ._checksums import damage_in
from ._copying import CHECKSUMS, JOURNAL, LARGEST_PIECE, path_of, put_piece, read_piece, sizes
from ._folder import Folder, RunFolder
from ._index import Index, outbox_name, tiled_app
from ._indexing_process import IndexingProcess
from ._remote import ROUTES
from ._rows import Rows
from ._settling import recover

_SHORTEST_KEY = 6
_INDEXED_WITHIN = 30.0  # s that a machine is kept waiting, so that its run is in Tiled when its command ends
_Count = Annotated[int, Query(ge=0)]


def api_key(folder: Folder, given: str | None) -> str:
    """Unless one is given, the one in the folder: machines must get in again after a restart."""
    file = folder.root / "api-key"
    if not given and not file.exists():
        with open(file, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as new:
            new.write(secrets.token_hex(24))
    key = (given or file.read_text()).strip()
    if len(key) < _SHORTEST_KEY or not (key.isascii() and key.isalnum()):
        raise RefusedError(f"An API key is at least {_SHORTEST_KEY} letters and digits. Leave it out to get one.")
    return key


def serve(folder: Folder, database: str | None, key: str, listener: socket.socket, ready: Callable[[], None]) -> None:
    recover(folder, set())
    Index.shared(folder, database).release()  # which makes it, if need be
    from tiled.config import Authentication

    tiled = tiled_app(folder, database, authentication=Authentication(single_user_api_key=key))
    with closing(IndexingProcess(folder, database)) as indexing:
        journals = _journal_routes(folder, key, outbox_name(database), indexing.wake)

        @asynccontextmanager
        async def lifespan(app: FastAPI) -> AsyncIterator[Any]:
            async with tiled.router.lifespan_context(tiled) as state:
                ready()
                yield state

        app = FastAPI(lifespan=lifespan, openapi_url=None)
        app.mount(ROUTES, journals)
        app.mount("/", tiled)
        uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=5)).run([listener])


def _journal_routes(folder: Folder, key: str, outbox: str, on_news: Callable[[], None]) -> FastAPI:
    def check_key(authorization: Annotated[str, Header()] = "") -> None:
        if not secrets.compare_digest(authorization.encode(), f"Apikey {key}".encode()):
            raise HTTPException(401, "The API key is wrong.")

    app = FastAPI(dependencies=[Depends(check_key)], openapi_url=None)
    app.add_middleware(GZipMiddleware, compresslevel=1)
    rows, writing = Rows(folder), threading.Lock()

    @app.exception_handler(RefusedError)
    def refuse(request: Request, error: RefusedError) -> Response:
        return _json({"detail": str(error)}, 409)

    @app.get("/hello")
    def hello() -> Response:
        return _json({})

    @app.get("/rows")
    def all_rows() -> Response:
        return _json(rows.all())

    @app.post("/summaries")
    def summaries(uids: Annotated[list[str], Body()]) -> Response:
        return _json([summary_of(_existing(folder.run(uid))) for uid in uids])

    @app.get("/runs/{uid}")
    def files(uid: str) -> Response:
        return _json(sizes(folder.run(uid)))

    @app.get("/runs/{uid}/{name:path}")
    def read(uid: str, name: str, offset: _Count, size: _Count) -> Response:
        if not (path := path_of(folder.run(uid), name)).exists():
            raise RefusedError(f"Run {uid[:8]} has no {name}.")
        return Response(read_piece(path, offset, size))

    @app.put("/runs/{uid}/{name:path}")
    async def write(uid: str, name: str, offset: _Count, size: _Count, request: Request) -> None:
        piece = bytearray()
        async for part in request.stream():
            piece += part
            if len(piece) > LARGEST_PIECE:
                raise RefusedError(f"A piece is at most {LARGEST_PIECE} bytes.")
        await run_in_threadpool(store, folder.run(uid), name, offset, size, bytes(piece))

    def store(run: RunFolder, name: str, offset: int, size: int, piece: bytes) -> None:
        with writing:
            is_raw = name == CHECKSUMS or not name.endswith(".json")
            if is_raw and run.path.exists() and not (run.copy_mark.exists() and run.pending.exists()):
                raise RefusedError(f"The raw data of run {run.uid[:8]} is closed to changes.")
            put_piece(run, name, offset, size, piece)
            if name == JOURNAL:
                run.announce()

    @app.post("/runs/{uid}")
    async def close(uid: str) -> None:
        await run_in_threadpool(accept, _existing(folder.run(uid)))
        deadline = time.monotonic() + _INDEXED_WITHIN
        while (folder.root / "outbox" / outbox / uid).exists() and time.monotonic() < deadline:
            await asyncio.sleep(0.05)

    def accept(run: RunFolder) -> None:
        if run.pending.exists() and run.copy_mark.exists():
            if problem := next(damage_in(folder, run), None):
                raise RefusedError(f"Run {run.uid[:8]} did not arrive whole: {problem}. Run `utm catalog verify`.")
            run.pending.unlink(missing_ok=True)
        run.announce()
        on_news()

    return app


def _existing(run: RunFolder) -> RunFolder:
    if not run.journal.exists():
        raise RefusedError(f"There is no run {run.uid[:8]}.")
    return run


def _json(content: Any, status: int = 200) -> Response:
    return Response(orjson.dumps(content), status, media_type="application/json")
