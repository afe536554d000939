"""Parts that several screens show."""

import math
from typing import Any
from urllib.parse import urlencode

import numpy as np
from nicegui import ui

from .._curve import STANDARDS
from .._language import Language
from .._plan_parameters import Parameter
from .._statistics import batch_statistics
from ..devices import Machine
from ..report._contents import STANDARD_TITLES, main_results, result_name
from ..report._lines import Chart, Line
from ..report._plot import COLOURS
from ..report._rounding import reported, significant
from ._page import Page, sentence

_MARGINS = {"left": 58, "right": 24, "top": 30, "bottom": 42}


def parameter_fields(page: Page, parameters: list[Parameter], values: dict[str, Any]) -> None:
    t = page.t
    for each in parameters:
        label = t.name(each.name) + " *" * each.is_required
        if each.shape == "flag":
            page.entry(values, each.name, ui.checkbox, label, value=each.default is True).classes("wide")
        elif each.name == "standard":
            standard_field(page, values).classes("wide")
            continue
        else:
            example = each.shown_default or {"pair": "… ; …", "list": "… ; … ; …"}.get(each.shape, "")
            page.entry(values, each.name, ui.input, label, placeholder=example).classes("wide")
        if each.help and each.name != "tare":
            more = f" {t('Put semicolons between the values.')}" * (each.shape in ("pair", "list"))
            ui.label(t(each.help) + more).classes("hint wide")


def standard_field(page: Page, values: dict[str, Any]) -> ui.select:
    choices = {"": page.t("Automatic"), **{key: STANDARD_TITLES[key] for key in STANDARDS}}
    return page.entry(values, "standard", ui.select, choices, label=page.t("Standard"), value="")


def readings(page: Page) -> None:
    def draw() -> None:
        for place, (label, *_) in enumerate(_readings(page)):
            with ui.element().classes("reading"):
                ui.label(label).classes("name")
                value = ui.label().classes("value")
            page.each_look(lambda place=place, value=value: value.set_text(_reading(page, place)))  # type: ignore[misc]

    page.redrawn(draw, lambda: [label for label, *_ in _readings(page)], "readings")


def _reading(page: Page, place: int) -> str:
    _, value, places = (_readings(page)[place:] or [("", math.nan, 0)])[0]
    return page.t.number(f"{round(value, places) + 0.0:.{places}f}") if math.isfinite(value) else "–"


def _readings(page: Page) -> list[tuple[str, float, int]]:
    """Each one's label, value and decimal places."""
    t, station, machine = page.t, page.station, page.station.machine
    latest = station.trace.latest if station.task else {}
    found = []
    if isinstance(machine, Machine):
        for each in machine.axes:
            units, is_lost = each.profile.units, each.axis.link.lost
            places = min(4, max(0, math.ceil(-math.log10(2 * each.profile.load_cell.noise))))
            found.append((f"{t.name(units.load_name)}, {units.load}", math.nan if is_lost else each.axis.load, places))
            found.append(
                (
                    f"{t.name(units.position_name)}, {units.position}",
                    math.nan if is_lost else each.axis.latest.position,
                    2,
                )
            )
        if len(found) == 2 and page.path == "/test":
            is_optical = machine.camera is not None
            strain = (
                machine.camera.strain.get()
                if machine.camera and latest
                else latest.get("gauge_strain", latest.get("strain", math.nan))
            )
            found.append((f"{t('Stress')}, MPa", latest.get("stress", math.nan), 1))
            found.append((f"{t('Camera strain') if is_optical else t('Strain')}, %", 100 * strain, 2))
    elif machine and machine.profile.kind == "polisher":
        found = [
            (f"{t('Speed')}, rpm", math.nan if station.fault else abs(machine.speed.get()), 0),
            (t("Step"), latest.get("step", math.nan), 0),
        ]
        found.append((f"{t('Time turned')}, s", machine.recorder.seconds_turned if latest else math.nan, 0))
    elif machine:
        shown = (("torque", "N·m", 2), ("twist", "deg", 1), ("stress", "MPa", 1))
        found = [(f"{t.name(key)}, {unit}", latest.get(key, math.nan), places) for key, unit, places in shown]
    return found


def live_chart(page: Page) -> None:
    chart, drawn = ui.echart({}).classes("chart"), [None]

    def look() -> None:
        trace = page.station.trace
        if drawn[0] is not trace.latest:
            drawn[0] = trace.latest  # type: ignore[call-overload]
            labels = trace.labels if trace.latest else ("", "")
            show_chart(page.t, chart, Chart(labels[0], labels[1], [Line(*trace.points, [], None)]), [""])

    page.each_look(look)


def show_chart(t: Language, element: ui.echart, chart: Chart, names: list[str]) -> None:
    series: list[dict[str, Any]] = []
    for number, (line, name) in enumerate(zip(chart.lines, names, strict=True)):
        colour = COLOURS[number % len(COLOURS)]
        common = {"name": name, "color": colour, "silent": True}
        data = np.column_stack([line.x, line.y]).round(5).tolist()
        series.append(
            {**common, "type": "line", "data": data, "showSymbol": len(data) <= 60, "lineStyle": {"width": 2}}
        )
        if line.slope:
            dashed = {"lineStyle": {"type": "dashed", "width": 1}, "showSymbol": False}
            series.append({**common, "type": "line", "data": line.slope[1:], **dashed})
        marks: list[dict[str, Any]] = []
        for place, (results, point) in enumerate(sorted(line.points, key=lambda mark: mark[1])):
            is_late = point[0] - line.x.min() > 0.75 * np.ptp(line.x)
            side: dict[str, Any] = {"position": "left" if is_late else "right", "offset": [0, -13 if place % 2 else 15]}
            marks.append({"value": point, "label": {"show": len(names) == 1, "formatter": t.name(results[0]), **side}})
        look = {"itemStyle": {"color": "white", "borderColor": colour, "borderWidth": 2, "opacity": 1}, "z": 5}
        series.append({**common, "type": "scatter", "data": marks, "symbolSize": 9, **look})
    axis = {
        "type": "value",
        "nameLocation": "middle",
        "axisLabel": {"hideOverlap": True, ":formatter": _ticks(t)},
        "axisLine": {"onZero": False},
    }
    element.options.clear()
    element.options.update(
        animation=False,
        grid=_MARGINS,
        xAxis={**axis, "name": t(chart.x_label), "nameGap": 26, ":min": _FROM_ZERO},
        yAxis={**axis, "name": t(chart.y_label), "nameGap": 42, ":min": _FROM_ZERO},
        legend={"show": len(names) > 1, "top": 0, "type": "scroll", "icon": "roundRect"},
        series=series,
    )
    element.update()


# Noise about zero should not open a negative quarter of the plot.
_FROM_ZERO = "range => range.min > -0.03 * range.max ? 0 : null"


def _ticks(t: Language) -> str:
    return f"value => String(+value.toPrecision(6)).replace('.', '{t.number('.')}')"


def results_of(t: Language, summary: dict[str, Any]) -> None:
    words = [t(word) for word in (summary["status"], summary["end_reason"]) if word]
    ui.label(sentence(", ".join(words))).classes(f"outcome {summary['status']}")
    if summary.get("message"):
        ui.label(sentence(t(summary["message"])))
    with ui.element().classes("results"):
        for name in main_results([summary]):
            result = summary["results"][name]
            ui.label(result_name(t, name, [summary]))
            value = t.number(reported(result["value"], name, result["unit"], summary["standard"]))
            ui.label(f"{value} {result['unit']}{' *' * ('warning' in result)}").classes("figure")
    doubts = [
        f"* {t.name(name)}: {t(each['warning'])}" for name, each in summary["results"].items() if "warning" in each
    ]
    if doubts := [*map(t, summary["warnings"]), *doubts]:
        with ui.expansion(t("Warnings ({})", len(doubts))).classes("doubts"):
            for doubt in doubts:
                ui.label(doubt).classes("hint")
    for note in summary["notes"]:
        ui.label(t("Note: {}", note["text"])).classes("hint")


def statistics_of(t: Language, summaries: list[dict[str, Any]]) -> None:
    for is_simulated in (False, True):
        for batch in batch_statistics(each for each in summaries if bool(each["simulated"]) == is_simulated):
            about = [t("{} specimens", len(batch["specimens"])), batch["material"], t("simulated") * is_simulated]
            ui.label(" · ".join(filter(None, about))).classes("heading")
            ui.label(f"{t.name(batch['rule'])} ± {t('SD')}").classes("hint")
            with ui.element().classes("results"):
                for name in (name for name in main_results(summaries) if name in batch["results"]):
                    each = batch["results"][name]
                    value = reported(each["value"], name, each["unit"], batch["standard"])
                    ui.label(result_name(t, name, summaries))
                    ui.label(f"{t.number(value)} ± {t.number(significant(each['sd'], 2))} {each['unit']}").classes(
                        "figure"
                    )
            for warning in batch["warnings"]:
                ui.label(t(warning)).classes("hint")


def downloads(t: Language, uids: list[str], kinds: tuple[str, ...] = ("pdf", "html")) -> None:
    names = {"pdf": t("PDF report"), "html": t("HTML report"), "xlsx": "Excel", "csv": "CSV"}
    with ui.element().classes("buttons"):
        for kind in kinds:
            ui.link(names[kind], f"/download?{urlencode({'kind': kind, 'runs': ' '.join(uids)})}").classes("download")


def camera_view(page: Page) -> None:
    ui.element("img").props("data-camera").classes("camera")
    caption = ui.label().classes("hint")
    page.each_look(lambda: caption.set_text(page.t(*page.console.viewfinder.caption)))


def name_of(summary: dict[str, Any]) -> str:
    return str(summary["specimen"].get("name") or summary["uid"][:8])
