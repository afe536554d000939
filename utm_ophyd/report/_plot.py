"""The plot of a test."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._curve import Column, Curve
from .._errors import RefusedError
from ._text import rounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
_MOST_POINTS = 20_000
_HEADLINES = (
    "tensile_strength", "flexural_strength", "compressive_strength", "shear_strength", "peel_strength", "modulus",
    "shear_modulus", "yield_strength", "proof_strength", "stress_at_100", "stress_at_300", "strain_at_break",
    "twist_at_break", "cycles", "stress_amplitude", "loop_energy", "creep_stress", "creep_strain", "minimum_creep_rate",
    "rupture_time", "initial_stress", "relaxation", "relaxation_time", "max_force", "max_torque",
)  # fmt: skip
_FEW_POINTS = 60  # are marked one by one
_LONG_TEST = 7200  # s, from which time is shown in hours
_Axis = tuple[Column, str]


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise RefusedError(f"Cannot save a plot as {path.name}. End the name with {', '.join(FORMATS)}.")
    if not path.parent.is_dir():
        raise RefusedError(f"The folder {path.parent} does not exist. Make it, or save the plot elsewhere.")


def thinned(x: Column, y: Column, most: int) -> tuple[Column, Column]:
    """At most about so many points: the lowest and highest of each stretch, so that no peak is lost."""
    if len(y) <= most:
        return x, y
    size = -(-2 * len(y) // most)
    blocks = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    lowest, highest = (
        np.nan_to_num(blocks, nan=np.inf).argmin(1),
        np.nan_to_num(blocks, nan=-np.inf).argmax(1),
    )
    starts = np.arange(len(blocks)) * size
    kept = np.unique(np.concatenate([starts + lowest, starts + highest, [0, len(y) - 1]]).clip(max=len(y) - 1))
    return x[kept], y[kept]


def new_figure(x_label: str, y_label: str) -> tuple[Figure, Any]:
    from matplotlib.figure import Figure  # not pyplot: no window, and no backend to choose

    figure = Figure(figsize=(8, 5), dpi=120, layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def plot(tests: list[tuple[Curve, dict[str, Any]]]) -> Figure:
    """Curves with their summaries. One alone also shows its main results."""
    lines = [(*_axes(replace(curve, test=summary.get("test") or curve.test)), summary) for curve, summary in tests]
    if all(x[1] == "Time (s)" for x, *_ in lines) and max(np.nanmax(x[0]) for x, *_ in lines) > _LONG_TEST:
        lines = [((x[0] / 3600, "Time (h)"), y, summary) for x, y, summary in lines]
    (_, x_label), (_, y_label), first = lines[0]
    if any((x[1], y[1]) != (x_label, y_label) for x, y, _ in lines):
        raise RefusedError("These curves do not share their axes. Plot them one at a time.")
    figure, axes = new_figure(x_label, y_label)
    for (x, _), (y, _), summary in lines:
        known = np.isfinite(x) & np.isfinite(y)  # a camera reads less often than the load cell
        axes.plot(
            *thinned(x[known], y[known], _MOST_POINTS),
            ".-" if len(y) <= _FEW_POINTS else "-",
            linewidth=1.4,
            label=" " + _name(summary).replace("$", r"\$"),
        )
    is_simulated = any(summary.get("simulated") for *_, summary in lines)
    title = _name(first) if len(lines) == 1 else f"{len(lines)} specimens"
    axes.set_title(title + "  (simulated)" * is_simulated, loc="left", parse_math=False)
    if len(lines) > 1:
        axes.legend(frameon=False, fontsize="small")
    elif headlines := _headlines(first["results"]):
        from matplotlib.lines import Line2D

        # As a legend, which finds a place that the curve leaves free.
        blanks = [Line2D([], [], visible=False)] * len(headlines)
        axes.legend(blanks, headlines, handlelength=0, handletextpad=0, edgecolor="0.85", borderpad=0.8)
    return figure


def save_plot(tests: list[tuple[Curve, dict[str, Any]]], path: Path) -> None:
    import warnings

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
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
        for name in _HEADLINES
        if (result := results.get(name)) and result["value"] is not None
    ]


def _axes(curve: Curve) -> tuple[_Axis, _Axis]:
    if curve.force is not None and curve.test not in (None, "torsion"):
        curve = replace(curve, torque=None, angle=None)
    if curve.test == "creep":
        return _time(curve), _strain(curve)
    x, y = _time(curve) if curve.test == "relaxation" else _strain(curve), _stress(curve)
    return (_upright(x), _upright(y)) if curve.test in ("compression", "flexure") else (x, y)


def _upright(axis: _Axis) -> _Axis:
    """Pressing is negative in the record, and positive in its results."""
    return (-axis[0], axis[1]) if np.nansum(axis[0]) < 0 else axis


def _loading(curve: Curve) -> str:
    return "torsion" if curve.torque is not None else curve.test or "tensile"


def _stress(curve: Curve) -> _Axis:
    if curve.torque is not None:
        return curve.torque, "Torque (N·m)"
    per_load = None if curve.test == "peel" else curve.specimen.stress_per_load(_loading(curve))
    if curve.force is not None and per_load:
        return curve.force * per_load, "Stress (MPa)"
    if curve.stress is not None:
        return curve.stress, "Stress (MPa)"
    if curve.force is None:
        raise RefusedError(f"{curve.source} holds no load to plot.")
    return curve.force, "Force (N)"


def _strain(curve: Curve) -> _Axis:
    if curve.angle is not None:
        return curve.angle, "Twist (deg)"
    if curve.settings.strain_from == "crosshead" and curve.strain_source != "crosshead":
        curve = replace(curve, strain=None, gauge_extension=None)
    elif curve.strain is None and curve.gauge_extension is not None and curve.specimen.gauge_length:
        curve = replace(curve, strain=curve.gauge_extension / curve.specimen.gauge_length, strain_source="extensometer")
    if curve.strain is not None and np.isfinite(curve.strain).any():
        remark = ", while it was read" * bool(np.isnan(curve.strain[-len(curve.strain) // 50 :]).all())
        return 100 * curve.strain, f"Strain by {curve.strain_source}{remark} (%)"
    if curve.extension is None:
        return _time(curve)
    per_travel = None if curve.test in ("peel", "shear") else curve.specimen.strain_per_travel(_loading(curve))
    if per_travel:
        return 100 * curve.extension * per_travel, "Strain by crosshead (%)"
    return curve.extension, "Extension (mm)"


def _time(curve: Curve) -> _Axis:
    return (np.arange(len(curve), dtype=float), "Reading") if curve.time is None else (curve.time, "Time (s)")
