"""What a test's plot shows, whoever draws it: its axes, its thinned curve, and its results as marks."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._curve import Column, Curve
from .._errors import RefusedError

Axis = tuple[Column, str]
Point = tuple[float, float]
_LONG_TEST = 7200  # s, from which time is shown in hours
_LEAP = 2  # times the mean step
_SAME_PLACE = 0.02  # of each axis


class Line(NamedTuple):
    x: Column
    y: Column
    points: list[tuple[list[str], Point]]  # the results that were read at each place
    slope: tuple[str, Point, Point] | None  # a modulus's name, and the ends of its line


class Chart(NamedTuple):
    x_label: str
    y_label: str
    lines: list[Line]


def chart_of(tests: list[tuple[Curve, dict[str, Any]]], most_points: int) -> Chart:
    """Of curves with their summaries."""
    curves = [replace(curve, test=summary.get("test") or curve.test) for curve, summary in tests]
    axes = list(map(axes_of, curves))
    if len({(x[1], y[1]) for x, y in axes}) > 1:  # some had a gauge, but all may have the crosshead's travel
        axes = [axes_of(replace(each, settings=replace(each.settings, strain_from="crosshead"))) for each in curves]
    if len({(x[1], y[1]) for x, y in axes}) > 1:
        raise RefusedError("These curves do not share their axes. Plot them one at a time.")
    if axes[0][0][1] == "Time (s)" and max(np.nanmax(x[0], initial=0) for x, _ in axes) > _LONG_TEST:
        axes = [((x[0] / 3600, "Time (h)"), y) for x, y in axes]
    lines = [
        _line(x, y, summary["results"], most_points, is_optical="camera" in label)
        for ((x, label), (y, _)), (_, summary) in zip(axes, tests, strict=True)
    ]
    return Chart(axes[0][0][1], axes[0][1][1], lines)


def _line(x: Column, y: Column, results: dict[str, Any], most_points: int, *, is_optical: bool) -> Line:
    known = np.flatnonzero(np.isfinite(x) & np.isfinite(y))  # a camera reads less often than the load cell
    if broken := results.get("stress_at_break", {}).get("samples"):  # what follows is the halves flying apart
        known = known[known <= broken[0]]
        steps = np.diff(x[known[-len(known) // 20 :]])
        if is_optical and len(steps) and (leaps := np.flatnonzero(steps > _LEAP * np.abs(steps).mean())).size:
            known = known[: leaps[0] - len(steps)]  # the first frame after the break is mixed into these
    points: list[tuple[list[str], Point]] = []
    slope = None
    for name, result in results.items() if len(known) > 1 else ():
        if result["value"] is None or "samples" not in result:
            continue
        first, last = result["samples"]
        within = known[np.searchsorted(known, first) : np.searchsorted(known, last, "right")]
        before = known[max(np.searchsorted(known, first, "right") - 1, 0)]
        if first == last and abs(y[before] - y[min(first, len(y) - 1)]) <= _SAME_PLACE * np.ptp(y[known]):
            if first - known[-1] > len(x) / 50:  # the gauge had been taken off
                continue
            at, near = np.array([x[before], y[before]]), _SAME_PLACE * np.array([np.ptp(x[known]), np.ptp(y[known])])
            shared = next((names for names, place in points if (abs(at - place) <= near / 4).all()), None)
            shared.append(name) if shared else points.append(([name], (float(at[0]), float(at[1]))))
        elif slope is None and len(within) > 1 and np.ptp(x[within]) > 0:
            gradient, intercept = np.polyfit(x[within], y[within], 1)
            top = y[known][np.abs(y[known]).argmax()]
            slope = (name, (float(-intercept / gradient), 0.0), (float((top - intercept) / gradient), float(top)))
    return Line(*thinned(x[known], y[known], most_points), points, slope)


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


def axes_of(curve: Curve) -> tuple[Axis, Axis]:
    if curve.force is not None and curve.test not in (None, "torsion"):
        curve = replace(curve, torque=None, angle=None)
    if curve.test == "creep":
        return _time(curve), _strain(curve)
    x, y = _time(curve) if curve.test == "relaxation" else _strain(curve), _stress(curve)
    return (_upright(x), _upright(y)) if curve.test in ("compression", "flexure") else (x, y)


def _upright(axis: Axis) -> Axis:
    """Pressing is negative in the record, and positive in its results."""
    return (-axis[0], axis[1]) if np.nansum(axis[0]) < 0 else axis


def _loading(curve: Curve) -> str:
    return "torsion" if curve.torque is not None else curve.test or "tensile"


def _stress(curve: Curve) -> Axis:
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


def _strain(curve: Curve) -> Axis:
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


def _time(curve: Curve) -> Axis:
    return (np.arange(len(curve), dtype=float), "Reading") if curve.time is None else (curve.time, "Time (s)")
