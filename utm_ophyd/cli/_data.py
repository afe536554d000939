"""`utm runs` and `utm export`."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from ._options import RUN_HELP, CatalogOption, JsonOption, option
from ._output import print_json


def runs(
    where: Annotated[str | None, option("Such as: tensile_strength > 50 and material == 'PLA'", "EXPR")] = None,
    catalog: CatalogOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the runs in the catalog, oldest first."""
    from ..catalog import open_catalog
    from ..report._text import console, outcome, rounded, table

    with open_catalog(catalog) as opened:
        found = opened._summaries(where, {})
    if as_json:
        for summary in found:
            print_json(summary)
    elif found:
        rows = [
            (
                run["uid"][:8],
                datetime.fromtimestamp(run["time"]).strftime("%Y-%m-%d %H:%M"),
                f"{run['plan']}{' (sim)' * run['simulated']}",
                " ".join(filter(None, (run["specimen"].get("name"), run["specimen"].get("material")))),
                outcome(run),
                rounded(run["results"].get("tensile_strength", {}).get("value")),
            )
            for run in found
        ]
        console().print(table(("run", "started", "plan", "specimen", "ended", "MPa"), rows, right=("MPa",)))
    else:
        print(f"No {'such ' if where else ''}runs in {opened.path}.", file=sys.stderr)


def export(
    run: Annotated[str, typer.Argument(help=RUN_HELP, show_default=False)],
    to: Annotated[Path, option("The file to write: .csv", "FILE")],
    catalog: CatalogOption = None,
) -> None:
    """Write a run's samples, with their units and the specimen, to a file."""
    from ..catalog import _export, open_catalog

    with open_catalog(catalog) as opened:
        _export.export(opened._stored(run), to)
