"""`utm runs`, `utm note` and `utm export`."""

import os
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from ._options import RUN_HELP, CatalogOption, JsonOption, WhereOption, flag, option
from ._output import print_json

_Run = Annotated[str, typer.Argument(help=RUN_HELP, show_default=False)]


def runs(
    where: WhereOption = None,
    since: Annotated[str | None, option("The first day, or a time.", "YYYY-MM-DD")] = None,
    until: Annotated[str | None, option("The last day, or a time.", "YYYY-MM-DD")] = None,
    catalog: CatalogOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the runs in the catalog, oldest first."""
    from ..catalog import open_catalog
    from ..catalog._where import select
    from ..report._text import console, outcome, rounded, table

    with open_catalog(catalog) as opened:
        found = select(opened._rows(), where, {}, since, until)
        for summary in opened._home.summaries([run["uid"] for run in found]) if as_json else ():
            print_json(summary)
    if not found:
        print(f"No {'such ' if where or since or until else ''}runs at {opened._home.name}.", file=sys.stderr)
    elif not as_json:
        rows = [
            (
                run["uid"][:8],
                _minute(run["time"]),
                f"{run['plan']}{' (sim)' * bool(run['simulated'])}",
                " ".join(map(str, filter(None, (run.get("name"), run.get("material"))))),
                outcome(run),
                rounded(strength if isinstance(strength := run.get("tensile_strength"), float) else None),
            )
            for run in found
        ]
        console().print(table(("run", "started", "plan", "specimen", "ended", "MPa"), rows, right=("MPa",)))


def note(
    run: _Run,
    text: Annotated[str | None, typer.Argument(help="Left out, nothing is added.", show_default=False)] = None,
    operator: Annotated[str | None, option("Who writes it. By default $UTM_OPERATOR.", "NAME")] = None,
    catalog: CatalogOption = None,
    as_json: Annotated[bool, flag("--json", "Print one JSON object for each entry.")] = False,
) -> None:
    """Add a note to a run, and show its history. To correct its dimensions, give them to `utm analyze RUN`."""
    from ..catalog import open_catalog
    from ..report._text import console, table

    with open_catalog(catalog) as opened:
        uid = opened._uid(run)
        if text is not None:
            opened.note(uid, text, author=operator or os.environ.get("UTM_OPERATOR"))
        entries = opened.history(uid)
    for entry in entries if as_json else ():
        print_json(entry)
    if not as_json:
        rows = [(_minute(each["time"]), each["kind"], each.get("author"), each["text"]) for each in entries]
        console().print(table(("when", "what", "who", ""), rows))


def export(
    run: _Run,
    to: Annotated[Path, option("The file to write: .csv, .xlsx, .parquet, .h5, or .jsonl for its documents.", "FILE")],
    catalog: CatalogOption = None,
) -> None:
    """Write a run's samples, with their units and the specimen, to a file."""
    from ..catalog import _export, open_catalog

    with open_catalog(catalog) as opened:
        _export.export(opened._locate(run), to)


def _minute(time: float) -> str:
    return f"{datetime.fromtimestamp(time):%Y-%m-%d %H:%M}"
