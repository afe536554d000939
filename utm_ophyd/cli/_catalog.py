"""`utm catalog` and `utm serve`: looking after a catalog, and sharing it."""

import os
import signal
import sys
from contextlib import closing, suppress
from typing import Annotated

from .._errors import RefusedError
from .._listening import LOOPBACK, address, is_loopback, listen
from ._options import FAILED, CatalogOption, JsonOption, new_app, option
from ._output import print_json

app = new_app()
_Database = Annotated[
    str | None, option("Keep the index in PostgreSQL. By default $UTM_DATABASE, or else SQLite.", "postgresql://...")
]


@app.callback()
def catalog() -> None:
    """Check a catalog's raw data, or remake its index."""


@app.command()
def verify(catalog: CatalogOption = None, as_json: JsonOption = False) -> int:
    """Check every run's raw data against its checksums. Exits with 1 if any is damaged."""
    from ..catalog import open_catalog
    from ..catalog._checksums import damage_in

    damaged = checked = 0
    with open_catalog(_existing(catalog)) as opened:
        for run in sorted(opened._folder.listed(), key=lambda run: run.uid):
            if run.pending.exists() or not (run.journal.exists() or run.checksums.exists()):
                print(f"{run.uid[:8]} has not ended, and was not checked.", file=sys.stderr)
                continue
            problems = list(damage_in(opened._folder, run))
            damaged, checked = damaged + bool(problems), checked + 1
            if as_json:
                print_json({"uid": run.uid, "problems": problems})
            elif problems:
                print(f"{run.uid}: {'; '.join(problems)}.")
    verdict = f"{damaged} damaged. Restore their folders from a backup" if damaged else "all are whole"
    print(f"Runs checked in {opened.path}: {checked}; {verdict}.", file=sys.stderr if as_json else sys.stdout)
    return FAILED if damaged else 0


@app.command()
def rebuild(catalog: CatalogOption = None, database: _Database = None) -> int:
    """Make the index again from the journals, which are not changed. Stop `utm serve` first."""
    from ..catalog._homes import InFolder
    from ..catalog._index import discard_index
    from ..catalog._settling import recover

    database = database or os.environ.get("UTM_DATABASE")
    with closing(InFolder(_folder_only(_existing(catalog), "rebuilt"), database)) as home:
        recover(home.folder, set())
        discard_index(home.folder, database)
        is_whole = home.catch_up()
        print(f"Runs indexed in {home.name}: {len(home.tiled())}.")
    return 0 if is_whole else FAILED


@app.command()
def sync(catalog: CatalogOption = None) -> int:
    """Send a server this computer's runs that it lacks; for a folder, bring its index up to date."""
    from ..catalog import open_catalog
    from ..catalog._homes import OnServer

    with open_catalog(_existing(catalog)) as opened:
        if isinstance(opened._home, OnServer):
            opened._home.offer_again()
        if not opened._home.catch_up():
            return FAILED
    print(f"{opened._home.name} is up to date.")
    return 0


def serve(
    catalog: CatalogOption = None,
    host: Annotated[
        str, option("The address to listen on. By default loopback, for this computer alone.", "IP")
    ] = LOOPBACK,
    port: Annotated[int, option("By default 8000.", "N")] = 8000,
    api_key: Annotated[str | None, option("By default $UTM_API_KEY, or one that is made and kept.", "KEY")] = None,
    database: _Database = None,
) -> None:
    """Share a catalog's folder through a Tiled server. Machines and analysts give its address as their catalog."""
    from ..catalog._folder import Folder, default_location
    from ..catalog._remote import key_in_environment

    folder = Folder(_folder_only(catalog or str(default_location()), "served"))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with listen(host, port) as listener, suppress(KeyboardInterrupt):
        from ..catalog import _server

        given = api_key or key_in_environment()
        key, url = _server.api_key(folder, given), address(listener)

        def ready() -> None:
            print(f"Serving {folder.root} at {url}" + f"?api_key={key}" * (not given), flush=True)
            if not is_loopback(listener):
                print("Traffic is not encrypted. Beyond a trusted network, put it behind HTTPS.", file=sys.stderr)

        _server.serve(folder, database or os.environ.get("UTM_DATABASE"), key, listener, ready)


def _existing(catalog: str | None) -> str:
    """A mistyped path must not pass for an empty catalog in good health."""
    from pathlib import Path

    from ..catalog._folder import default_location
    from ..catalog._remote import is_url

    location = catalog or str(default_location())
    if not is_url(location) and not any(
        (Path(location).expanduser() / name).exists() for name in ("catalog.json", "runs")
    ):
        raise RefusedError(f"There is no catalog in {location}. Check the path.")
    return location


def _folder_only(location: str, done: str) -> str:
    from ..catalog._remote import is_url

    if is_url(location):
        raise RefusedError(f"Only a folder can be {done}, and not a server's address. Give --catalog DIR.")
    return location
