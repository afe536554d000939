"""The plot of a test."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._curve import Curve
from .._errors import RefusedError
from .._language import Language
from ._lines import Chart, chart_of
from ._text import rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
_MOST_POINTS = 20_000
HEADLINES = (
    "tensile_strength", "flexural_strength", "compressive_strength", "shear_strength", "peel_strength", "modulus",
    "shear_modulus", "yield_strength", "proof_strength", "stress_at_100", "stress_at_300", "strain_at_break",
    "twist_at_break", "cycles", "stress_amplitude", "loop_energy", "creep_stress", "creep_strain", "minimum_creep_rate",
    "rupture_time", "initial_stress", "relaxation", "relaxation_time", "max_force", "max_torque",
)  # fmt: skip
_FEW_POINTS = 60  # are marked one by one
COLOURS = ("#1565c0", "#e65100", "#2e7d32", "#8e24aa", "#c62828", "#00838f", "#6d4c41", "#9e9d24", "#d81b60", "#546e7a")
_MARKERS = "o^sDvP"


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise RefusedError(f"Cannot save a plot as {path.name}. End the name with {', '.join(FORMATS)}.")
    if not path.parent.is_dir():
        raise RefusedError(f"The folder {path.parent} does not exist. Make it, or save the plot elsewhere.")


def new_figure(x_label: str, y_label: str, size: tuple[float, float] = (8, 5)) -> tuple[Figure, Any]:
    from matplotlib.figure import Figure  # not pyplot: no window, and no backend to choose

    figure = Figure(figsize=size, dpi=120, layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw_chart(axes: Any, chart: Chart, names: list[str], t: Language) -> tuple[dict[str, Any], dict[str, Any]]:
    """Returns what a legend needs, by label: for the curves, and for the marks."""
    from matplotlib.lines import Line2D

    curves, marks = {}, dict[str, Any]()
    for number, (line, name) in enumerate(zip(chart.lines, names, strict=True)):
        colour, style = COLOURS[number % len(COLOURS)], ".-" if len(line.y) <= _FEW_POINTS else "-"
        # The space keeps a name that begins with "_" in the legend.
        (curves[" " + name.replace("$", r"\$")],) = axes.plot(line.x, line.y, style, linewidth=1.3, color=colour)
        if line.slope:
            axes.plot(*zip(*line.slope[1:], strict=True), "--", linewidth=0.9, color=colour)
            marks.setdefault(t.name(line.slope[0]), Line2D([], [], linestyle="--", linewidth=0.9, color="0.3"))
        for results, point in line.points:
            look = {"linestyle": "", "markerfacecolor": "white", "markersize": 6}
            new = Line2D([], [], marker=_MARKERS[len(marks) % len(_MARKERS)], color="0.3", **look)  # type: ignore[arg-type]
            marker = marks.setdefault(" = ".join(map(t.name, results)), new).get_marker()
            axes.plot(*point, marker=marker, color=colour, **look)
    return curves, marks


def plot(tests: list[tuple[Curve, dict[str, Any]]]) -> Figure:
    """Curves with their summaries. One alone also shows its main results."""
    from matplotlib.lines import Line2D

    chart, names = chart_of(tests, _MOST_POINTS), [_name(summary) for _, summary in tests]
    figure, axes = new_figure(chart.x_label, chart.y_label)
    curves, marks = draw_chart(axes, chart, names, Language())
    is_simulated = any(summary.get("simulated") for _, summary in tests)
    title = names[0] if len(tests) == 1 else f"{len(tests)} specimens"
    axes.set_title(title + "  (simulated)" * is_simulated, loc="left", parse_math=False)
    if len(tests) == 1:  # as a legend, which finds a place that the curve leaves free
        curves = dict.fromkeys(_headlines(tests[0][1]["results"]), Line2D([], [], visible=False))
    if entries := curves | marks:
        axes.legend(entries.values(), entries.keys(), fontsize="small", edgecolor="0.85", borderpad=0.8)
    return figure


@contextmanager
def any_script() -> Iterator[None]:
    """A letter that the font lacks is drawn as a box, which says enough."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def save_plot(tests: list[tuple[Curve, dict[str, Any]]], path: Path) -> None:
    try:
        with any_script():
            plot(tests).savefig(path)
    except OSError as error:
        raise RefusedError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def _name(summary: dict[str, Any]) -> str:
    specimen = summary["specimen"]
    labels = [specimen.get(key) for key in ("name", "material", "type")]
    origin = f"run {summary['uid'][:8]}" if summary["uid"] else summary["source"]
    return " · ".join(str(label)[:40] for label in (*labels, origin) if label)


def _headlines(results: dict[str, Any]) -> list[str]:
    return [
        f"{'apparent ' * ('apparent' in result.get('method', ''))}{name.replace('_', ' ')}: "
        f"{rounded(result['value'], 3)} {result['unit']}"
        for name in HEADLINES
        if (result := results.get(name)) and result["value"] is not None
    ]
