"""`utm analyze`."""

import csv
import math
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._errors import RefusedError
from ._options import REFUSED, RUN_HELP, CatalogOption, JsonOption, PlotOption, SpecimenOptions, flag, option
from ._output import print_statistics, print_summary

if TYPE_CHECKING:
    from .._curve import Curve, Table
    from ..catalog import Catalog

_RUN_NAME = re.compile(r"last|-\d+|[0-9a-f][0-9a-f-]{3,35}")
_PANEL = "Analysis"
_Window = tuple[str, str] | None
_Analysed = tuple["Curve", dict[str, Any], "dict[str, Table]"]


@dataclass
class AnalysisOptions:
    standard: Annotated[str | None, option("d638, iso527, iso6892, e8, d412, iso37, d790...", "S", _PANEL)] = None
    test: Annotated[str | None, option("tensile, compression, flexure, torsion, creep...", "KIND", _PANEL)] = None
    modulus_strain: Annotated[_Window, option("The modulus's window: 0.05% 0.25%.", "FROM TO", _PANEL)] = None
    modulus_stress: Annotated[_Window, option("The same in MPa.", "FROM TO", _PANEL)] = None
    offset: Annotated[str | None, option("Of the proof strength; by default 0.2%.", "STRAIN", _PANEL)] = None
    at_strain: Annotated[list[str] | None, option("Give the stress here; may be repeated.", "STRAIN", _PANEL)] = None
    strain_from: Annotated[str | None, option("crosshead ignores an extensometer.", "gauge|crosshead", _PANEL)] = None
    peel_window: Annotated[_Window, option("The travel that a peel force is averaged over.", "MM MM", _PANEL)] = None
    prony_terms: Annotated[int | None, option("By default as many as help.", "N", _PANEL)] = None
    load_accuracy: Annotated[str | None, option("For the uncertainties; by default 1%.", "SHARE", _PANEL)] = None
    strain_accuracy: Annotated[str | None, option("Likewise; by default 1%.", "SHARE", _PANEL)] = None
    size_accuracy: Annotated[str | None, option("Of the section; by default 0.02.", "MM", _PANEL)] = None


def analyze(
    sources: Annotated[list[str], typer.Argument(metavar="FILE|RUN...", help=RUN_HELP, show_default=False)],
    piece: SpecimenOptions,
    choices: AnalysisOptions,
    column: Annotated[list[str] | None, option("What a column is: force=2:kN. May be repeated.", "NAME=N:UNIT")] = None,
    reset: Annotated[bool, flag("--reset", "Start from a run as it was recorded, not as last analysed.")] = False,
    table: Annotated[str | None, option("Print this table as CSV, in place of the results.", "NAME")] = None,
    statistics: Annotated[bool, flag("--statistics", "Print only the statistics of the batch.")] = False,
    plot: PlotOption = None,
    catalog: CatalogOption = None,
    as_json: JsonOption = False,
) -> int:
    """Work out the results of files from any machine, or of runs. Options override a file's header.

    A run's new results are stored beside its old ones.
    """
    from .._analysing import with_choices
    from .._curve import Curve
    from ..catalog import open_catalog
    from ..report._plot import check_plot_path, save_plot

    def amend(curve: Curve) -> Curve:
        return with_choices(replace(curve, specimen=piece.applied_to(curve.specimen)), **vars(choices))

    with_choices(Curve(source=""), **vars(choices))  # a bad option is refused once, before any reading
    if table and (statistics or as_json):
        raise RefusedError("--table prints CSV, and nothing else. Leave out --json and --statistics.")
    if plot:
        check_plot_path(plot)
    status, plotted, summaries = 0, [], list[dict[str, Any]]()
    with ExitStack() as stack:
        opened = cache(lambda: stack.enter_context(open_catalog(catalog)))
        for source in sources:
            try:
                if not _RUN_NAME.fullmatch(source) or Path(source).exists():
                    analysed = _of_file(Path(source), column or [], amend)
                elif column:
                    raise RefusedError(f"--column is for files, and {source} is a run. Import its file again with it.")
                else:
                    analysed = [_of_run(opened(), source, amend, reset)]
                for curve, summary, tables in analysed:
                    if table:
                        _print_table(summary, tables, table, is_first=not summaries)
                    elif not statistics:
                        print_summary(summary, as_json)
                    summaries.append(summary)
                    plotted += [(curve, summary)] if plot else []
            except RefusedError as error:
                if len(sources) == 1:
                    raise
                print(f"utm: {error}", file=sys.stderr)  # one bad file does not hold up the rest
                status = REFUSED
    if statistics or not (as_json or table):
        print_statistics(summaries, as_json, fewest=1 if statistics else 2)
    if plot and plotted:
        save_plot(plotted, plot)
    return status


def _of_run(catalog: "Catalog", name: str, amend: "Callable[[Curve], Curve]", reset: bool) -> _Analysed:
    uid = catalog._locate(name).uid  # once: `last` may be another run a moment later
    curve, analysis = catalog._reanalyze(uid, amend, reset=reset)
    return curve, catalog.summary(uid) | {"reading": list(curve.reading)}, analysis.tables


def _of_file(path: Path, columns: list[str], amend: "Callable[[Curve], Curve]") -> list[_Analysed]:
    from .. import _analysing
    from .._reading import read_curves

    analysed: list[_Analysed] = []
    for curve in map(amend, read_curves(path, columns)):
        analysis = _analysing.analyze(curve)
        summary = {"uid": None, "source": curve.source, "status": "success", "end_reason": curve.end_reason}
        counts = {"samples": len(curve), "lost_samples": curve.lost_samples, "reading": list(curve.reading)}
        analysed.append((curve, summary | counts | _analysing.analysis_record(curve, analysis), analysis.tables))
    return analysed


def _print_table(summary: dict[str, Any], tables: "dict[str, Table]", name: str, *, is_first: bool) -> None:
    if name not in tables:
        others = f"Choose from: {', '.join(tables)}." if tables else "Its analysis has none; see its results."
        raise RefusedError(f"{summary['source']} has no table {name!r}. {others}")
    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerows([list(tables[name])] if is_first else [[], list(tables[name])])
    rows = zip(*tables[name].values(), strict=True)
    writer.writerows([f"{value:.9g}" if math.isfinite(value) else "" for value in row] for row in rows)
