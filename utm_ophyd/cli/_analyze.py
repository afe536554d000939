"""`utm analyze`."""

import csv
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import utm_ophyd

from .._errors import RefusedError
from .._sources import analyze_file, names_a_run
from ._options import (
    REFUSED,
    CatalogOption,
    ColumnOption,
    JsonOption,
    PlotOption,
    SchedulerOption,
    SourcesArgument,
    SpecimenOptions,
    WhereOption,
    flag,
    option,
)
from ._output import print_statistics, print_summary

if TYPE_CHECKING:
    from .._curve import Analysis, Curve, Table
    from ..catalog import Catalog

_PANEL = "Analysis"
_Window = tuple[str, str] | None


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
    piece: SpecimenOptions,
    choices: AnalysisOptions,
    sources: SourcesArgument = None,
    where: WhereOption = None,
    column: ColumnOption = None,
    reset: Annotated[bool, flag("--reset", "Start from a run as it was recorded, not as last analysed.")] = False,
    table: Annotated[str | None, option("Print this table as CSV, in place of the results.", "NAME")] = None,
    statistics: Annotated[bool, flag("--statistics", "Print only the statistics of the batch.")] = False,
    plot: PlotOption = None,
    scheduler: SchedulerOption = None,
    catalog: CatalogOption = None,
    as_json: JsonOption = False,
) -> int:
    """Work out the results of files from any machine, or of runs. Options override a file's header.

    A run's new results are stored beside its old ones.
    """
    amend, names = amendment(piece, choices), list(sources or ())
    if table and (statistics or as_json):
        raise RefusedError("--table prints CSV, and nothing else. Leave out --json and --statistics.")
    if column and (where or any(map(names_a_run, names))):
        raise RefusedError("--column is for files, and not for a run. Import its file again with it.")
    if plot:
        from ..report._plot import check_plot_path, save_plot

        check_plot_path(plot)
    refusals, plotted, summaries = [], [], list[dict[str, Any]]()

    @contextmanager
    def sparing_the_rest() -> Iterator[None]:
        try:
            yield
        except RefusedError as error:
            if len(names) == 1:
                raise
            refusals.append(error)
            print(f"utm: {error}", file=sys.stderr)

    def show(curve: "Curve", summary: dict[str, Any], analysis: "Analysis") -> None:
        if table:
            _print_table(summary, analysis.tables, table, is_first=not summaries)
        elif not statistics:
            print_summary(summary, as_json)
        summaries.append(summary)
        plotted.extend([(curve, summary)] if plot else [])

    def amended(runs: list[str]) -> "Iterator[Curve]":
        for run in runs:
            with sparing_the_rest():
                yield opened()._amended(run, amend, reset=reset)

    with ExitStack() as stack:
        opened = cache(lambda: stack.enter_context(utm_ophyd.open_catalog(catalog)))
        names += runs_where(opened, where, names)
        for are_runs, group in ((key, list(members)) for key, members in groupby(names, names_a_run)):
            for curve, analysis in opened()._analyze(amended(group), len(group), scheduler) if are_runs else ():
                with sparing_the_rest():
                    show(curve, opened().summary(curve.source) | {"reading": list(curve.reading)}, analysis)
            for file in () if are_runs else group:
                with sparing_the_rest():
                    for each in analyze_file(Path(file), column or (), amend):
                        show(*each)
    if statistics or not (as_json or table):
        print_statistics(summaries, as_json, fewest=1 if statistics else 2)
    if plot and plotted:
        save_plot(plotted, plot)
    return REFUSED if refusals else 0


def amendment(piece: SpecimenOptions, choices: AnalysisOptions) -> "Callable[[Curve], Curve]":
    """What the options do to a curve. A bad one is refused now, before any reading."""
    from .._analysing import with_choices
    from .._curve import Curve

    with_choices(Curve(source=""), **vars(choices))
    return lambda curve: with_choices(replace(curve, specimen=piece.applied_to(curve.specimen)), **vars(choices))


def runs_where(opened: "Callable[[], Catalog]", where: str | None, named: list[str]) -> list[str]:
    """The specimens' tests that meet a condition."""
    if not (where or named):
        raise RefusedError("Name files or runs, or choose runs with --where.")
    if not where:
        return []
    from ..catalog._where import select

    rows = select(opened()._rows(), where, {})
    if not (uids := [row["uid"] for row in rows if row["has_results"]]):
        raise RefusedError("No finished test meets that condition. See `utm runs`.")
    return uids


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
