"""`utm analyze`."""

import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._errors import RefusedError, choose
from ._options import REFUSED, RUN_HELP, CatalogOption, JsonOption, PlotOption, SpecimenOptions, option
from ._output import print_summary

if TYPE_CHECKING:
    from .._curve import Curve
    from ..catalog import Catalog

_RUN_NAME = re.compile(r"last|-\d+|[0-9a-f][0-9a-f-]{3,35}")


def analyze(
    sources: Annotated[list[str], typer.Argument(metavar="FILE|RUN...", help=RUN_HELP, show_default=False)],
    piece: SpecimenOptions,
    standard: Annotated[str | None, option("d638, iso527, iso6892, e8, d412, iso37...", "S")] = None,
    test: Annotated[str | None, option("tensile, compression, flexure, torsion...", "KIND")] = None,
    plot: PlotOption = None,
    catalog: CatalogOption = None,
    as_json: JsonOption = False,
) -> int:
    """Work out the results of files from any machine, or of runs. Options override a file's header."""
    from .. import _analysing
    from .._curve import STANDARDS, TEST_KINDS
    from ..catalog import open_catalog
    from ..catalog._run import analysis_record
    from ..report._plot import check_plot_path, save_plot

    standard = standard and choose("standard", standard, STANDARDS)
    test = test and choose("test", test, TEST_KINDS)
    if plot:
        check_plot_path(plot)
    status, plotted = 0, []
    with ExitStack() as stack:
        opened = cache(lambda: stack.enter_context(open_catalog(catalog)))
        for source in sources:
            try:
                for curve, summary in _curves(source, opened):
                    changes = {"standard": standard or curve.standard, "test": test or curve.test}
                    curve = replace(curve, specimen=piece.applied_to(curve.specimen), **changes)  # type: ignore[arg-type]
                    summary |= {"test": curve.test, **analysis_record(curve, _analysing.analyze(curve))}
                    print_summary(summary, as_json)
                    plotted += [(curve, summary)] if plot else []
            except RefusedError as error:
                if len(sources) == 1:
                    raise
                print(f"utm: {error}", file=sys.stderr)  # one bad file does not hold up the rest
                status = REFUSED
    if plot and plotted:
        save_plot(plotted, plot)
    return status


def _curves(source: str, catalog: "Callable[[], Catalog]") -> "list[tuple[Curve, dict[str, Any]]]":
    from .._reading import read_curves

    if _RUN_NAME.fullmatch(source) and not Path(source).exists():
        return [(catalog().curve(source), catalog().summary(source))]
    return [
        (
            curve,
            {
                "uid": None,
                "source": curve.source,
                "status": "success",
                "end_reason": curve.end_reason,
                "samples": len(curve),
                "lost_samples": curve.lost_samples,
            },
        )
        for curve in read_curves(Path(source))
    ]
