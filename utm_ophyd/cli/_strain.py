"""`utm strain`."""

import re
import sys
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._errors import RefusedError, choose
from .._sources import names_a_run
from ._options import REFUSED, CatalogOption, PlotOption, SchedulerOption, flag, option
from ._output import print_json

if TYPE_CHECKING:
    from ..catalog import Catalog
    from ..vision._series import Series

_FIELD = "Full field"


def strain(
    images: Annotated[
        list[str],
        typer.Argument(metavar="IMAGE...", help="Or a folder, a video or runs. The first picture is the reference."),
    ],
    points: Annotated[
        tuple[str, str] | None, option("The gauge's ends; by default it finds its own.", "X,Y X,Y")
    ] = None,
    subset: Annotated[
        int | None, option("Width of a patch, px. By default 65 for points, and 31 for a field.", "N")
    ] = None,
    field: Annotated[bool, flag("--field", "Measure on a whole grid.", _FIELD)] = False,
    step: Annotated[int, option("Of the grid, px; by default 10.", "N", _FIELD)] = 10,
    mask: Annotated[Path | None, option("A picture that is white where to measure.", "FILE", _FIELD)] = None,
    measure: Annotated[
        str, option("engineering (the default), green-lagrange, hencky or infinitesimal.", "NAME", _FIELD)
    ] = "engineering",
    plot: PlotOption = None,
    scheduler: SchedulerOption = None,
    catalog: CatalogOption = None,
    as_json: Annotated[bool, flag("--json", "Print one JSON object for each picture after the first.")] = False,
) -> int:
    """Strain from pictures: between two gauge points, or over a whole field."""
    from ..catalog import Catalog
    from ..report._plot import check_plot_path
    from ..vision._images import read_picture
    from ..vision._series import Series
    from ..vision._strain_measures import MEASURES

    is_of_runs = all(map(names_a_run, images)) and (len(images) > 1 or scheduler is not None)
    if field and points:
        raise RefusedError("Give --points or --field, not both.")
    if not field and (plot or mask):
        raise RefusedError("--plot and --mask are for a field. Add --field.")
    if (plot and is_of_runs) or (scheduler and not is_of_runs):
        raise RefusedError("--plot is for one series of pictures, and --scheduler for several runs. Leave it out.")
    if plot:
        check_plot_path(plot)
    gauge, painted = [_point(text) for text in points] if points else None, read_picture(mask) if mask else None
    series = Series(gauge, subset, step if field else None, painted, choose("strain measure", measure, MEASURES))
    with ExitStack() as stack:
        opened = cache(lambda: stack.enter_context(Catalog(catalog)))
        places = [_frames_of(opened(), name) if names_a_run(name) else Path(name) for name in images]
    if is_of_runs:
        return _of_runs(series, places, scheduler, as_json)
    for number, found in enumerate(series.of(places)):
        if not (number or field or points):
            where = " ".join(f"{x:g},{y:g}" for x, y in found["points"])
            print(f"Gauge points {where}, with subsets of {found['subset']} px.", file=sys.stderr)
        _show(found, as_json)
    if plot:
        from ..report._strain_map import save_strain_map
        from ..vision._images import pictures

        save_strain_map(next(pictures(places))[1], found, plot)
        print(f"The last picture's maps are saved to {plot}", file=sys.stderr)
    return 0


def _point(text: str) -> tuple[float, float]:
    if not (typed := re.fullmatch(r"\s*(\d{1,6}(?:\.\d*)?)\s*,\s*(\d{1,6}(?:\.\d*)?)\s*", text)):
        raise RefusedError(f"A point is X,Y in pixels from the top left, such as 120,240; not {text!r}.")
    return float(typed[1]), float(typed[2])


def _frames_of(catalog: "Catalog", name: str) -> Path:
    run = catalog._locate(name, frames=True)
    if not (run.path / "frames").is_dir():
        raise RefusedError(f"Run {run.uid[:8]} stored no frames. Run a test with --camera.")
    return run.path / "frames"


def _of_runs(series: "Series", folders: list[Path], scheduler: str | None, as_json: bool) -> int:
    from .._workers import spread

    status = 0
    runs = ((each.parent.name, {file.name: file.read_bytes() for file in each.glob("[!.]*")}) for each in folders)
    for (uid, _), outcome in spread(series.of_run, runs, scheduler):
        if isinstance(outcome, RefusedError):
            print(f"utm: run {uid[:8]}: {outcome}", file=sys.stderr)
            status = REFUSED
        else:
            for found in outcome:
                _show(found, as_json)
    return status


def _show(found: dict[str, Any], as_json: bool) -> None:
    from ..report._text import console, plain

    if as_json:
        return print_json(found)
    if "exx" in found:
        known = {key: [each for each in found[key] if each is not None] for key in ("exx", "eyy", "exy")}
        medians = ", ".join(f"{key} {median(values):.4%}" for key, values in known.items() if values)
        text = f"{sum(found['valid'])} of {len(found['valid'])} points valid; median {medians or 'none'}"
    else:
        across = "" if found["transverse_strain"] is None else f", across {found['transverse_strain']:.4%}"
        text = f"{found['strain']:.4%}{across}" if found["valid"] else "lost"
    return console().print(plain(f"{found.get('run', '')[:8]} {found['image']}: {text}".lstrip()), soft_wrap=True)
