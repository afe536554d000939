"""`utm strain`."""

import itertools
import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import RefusedError, choose
from ._options import CatalogOption, PlotOption, flag, option
from ._output import print_json

_RUN_NAME = re.compile(r"last|[0-9a-f][0-9a-f-]{3,35}")
_FIELD = "Full field"
_Pictures = Iterator[tuple[str, Any]]


def strain(
    images: Annotated[
        list[str],
        typer.Argument(metavar="IMAGE...", help="Or a folder, a video or a run. The first picture is the reference."),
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
    catalog: CatalogOption = None,
    as_json: Annotated[bool, flag("--json", "Print one JSON object for each picture after the first.")] = False,
) -> None:
    """Strain from pictures: between two gauge points, or over a whole field."""
    from ..report._plot import check_plot_path
    from ..vision._images import pictures
    from ..vision._strain_measures import MEASURES

    if field and points:
        raise RefusedError("Give --points or --field, not both.")
    if not field and (plot or mask):
        raise RefusedError("--plot and --mask are for a field. Add --field.")
    if plot:
        check_plot_path(plot)
    measure, gauge = choose("strain measure", measure, MEASURES), points and [_point(text) for text in points]
    frames = pictures([_place(name, catalog) for name in images])
    (_, reference), second = next(frames), next(frames, None)
    if second is None:
        raise RefusedError("Strain needs a reference and at least one more picture. Give both.")
    later = itertools.chain([second], frames)
    if field:
        _fields(reference, later, step, 31 if subset is None else subset, mask, measure, plot, as_json)
    else:
        _gauge(reference, later, gauge or None, subset, as_json)


def _point(text: str) -> tuple[float, float]:
    if not (typed := re.fullmatch(r"\s*(\d{1,6}(?:\.\d*)?)\s*,\s*(\d{1,6}(?:\.\d*)?)\s*", text)):
        raise RefusedError(f"A point is X,Y in pixels from the top left, such as 120,240; not {text!r}.")
    return float(typed[1]), float(typed[2])


def _place(name: str, catalog: str | None) -> Path:
    from ..catalog import Catalog

    if Path(name).exists() or not _RUN_NAME.fullmatch(name):
        return Path(name)
    with Catalog(catalog) as opened:
        run = opened._locate(name)
    if not (run.path / "frames").is_dir():
        raise RefusedError(f"Run {run.uid[:8]} stored no frames. Run a test with --camera.")
    return run.path / "frames"


def _gauge(reference: Any, later: _Pictures, points: Any, subset: int | None, as_json: bool) -> None:
    from ..report._text import console, plain
    from ..vision._extensometer import Tracker

    tracker = Tracker(reference, points, subset=subset)
    if points is None:
        places = " ".join(f"{x:g},{y:g}" for x, y in tracker.points)
        print(f"Gauge points {places}, with subsets of {tracker.subset} px.", file=sys.stderr)
    for name, picture in later:
        found = tracker.track(picture)
        if as_json:
            numbers = {key: _or_null(getattr(found, key)) for key in ("strain", "transverse_strain", "u", "v")}
            print_json({"image": name, **numbers, "valid": found.valid, "quality": found.quality})
        else:
            across = "" if math.isnan(found.transverse_strain) else f", across {found.transverse_strain:.4%}"
            console().print(
                plain(f"{name}: {f'{found.strain:.4%}{across}' if found.valid else 'lost'}"), soft_wrap=True
            )


def _fields(
    reference: Any,
    later: _Pictures,
    step: int,
    subset: int,
    mask: Path | None,
    measure: str,
    plot: Path | None,
    as_json: bool,
) -> None:
    import numpy as np

    from ..report._strain_map import save_strain_map
    from ..report._text import console, plain
    from ..vision._field import Correlator
    from ..vision._images import read_picture

    correlator = Correlator(
        reference, step=step, subset=subset, mask=read_picture(mask) if mask else None, measure=measure
    )
    for name, picture in later:
        found = correlator.correlate(picture)
        if as_json:
            lists = {key: _or_null(values.ravel().tolist()) for key, values in found._asdict().items()}
            print_json({"image": name, "measure": measure, **lists})
        else:
            medians = [
                f"{key} {np.nanmedian(getattr(found, key)):.4%}" for key in ("exx", "eyy", "exy") if found.valid.any()
            ]
            summary = (
                f"{name}: {found.valid.sum()} of {found.valid.size} points valid; median {', '.join(medians) or 'none'}"
            )
            console().print(plain(summary), soft_wrap=True)
    if plot:
        save_strain_map(reference, found, measure, Path(name).name, plot)
        print(f"The last picture's maps are saved to {plot}", file=sys.stderr)


def _or_null(value: Any) -> Any:
    return list(map(_or_null, value)) if isinstance(value, list) else None if math.isnan(value) else value
