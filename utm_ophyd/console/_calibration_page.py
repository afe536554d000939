"""Guided calibration of the load cell, the frame and the camera."""

from datetime import datetime
from typing import Any

from nicegui import ui

from .._errors import RefusedError
from .._plan_parameters import CALIBRATION, parameters_of, summary_line
from .._plugins import plans
from .._units import positive
from ..devices import Machine
from ..report._rounding import significant
from . import _widgets
from ._draft import keywords_for
from ._page import Page, sentence

_RESOLUTIONS = ((640, 480), (1280, 720), (1920, 1080), (2592, 1944), (3840, 2160))


class CalibrationScreen:
    def __init__(self, page: Page) -> None:
        self._page, self._t, self._station = page, page.t, page.station
        self._plans = {
            name.removeprefix(CALIBRATION): plan for name, plan in plans().items() if name.startswith(CALIBRATION)
        }
        self._choice = page.console.draft.options.setdefault(CALIBRATION, {"kind": "force", "axis": 0})
        self._board: list[Any] = []  # the lens, and the size of the picture that showed it
        with ui.element().classes("body"):
            page.redrawn(self._draw, lambda: (self._station.lab, *self._choice.values()), "screen")

    @property
    def _axis(self) -> Machine:
        axes: tuple[Machine, ...] = self._station.machine.axes
        return axes[-1 if self._choice["axis"] else 0]

    def _draw(self) -> None:
        page, t, machine = self._page, self._t, self._station.machine
        if not isinstance(machine, Machine):
            with ui.element().classes("panel alone"):
                ui.label(
                    t("This machine has nothing to calibrate here.") if machine else t("Connect to a machine first.")
                )
            return
        kind = self._choice["kind"]
        with ui.element().classes("panel side"), ui.element().classes("fields"):
            kinds = {name: t.name(name) for name in (*self._plans, "camera")}
            page.entry(self._choice, "kind", ui.select, kinds, label=t("What to calibrate")).classes("wide")
            if machine.other and kind != "camera":
                axes = {number: t.name(each.profile.axis) for number, each in enumerate(machine.axes)}
                page.entry(self._choice, "axis", ui.select, axes, label=t("Axis")).classes("wide")
            self._draw_camera_form(machine.camera) if kind == "camera" else self._draw_plan_form(kind)
        with ui.element().classes("stage"):
            if kind != "camera":
                _widgets.readings(page)
            with ui.element().classes("panel checks"):
                if kind != "camera":
                    page.redrawn(self._draw_points, lambda: (len(self._station.events), self._station.task), "lines")
                elif machine.camera:
                    _widgets.camera_view(page)
                    page.redrawn(self._draw_findings, lambda: page.console.findings, "lines")

    def _draw_plan_form(self, kind: str) -> None:
        page, plan = self._page, self._plans[kind]
        values = page.console.draft.options.setdefault(CALIBRATION + kind, {})

        def start() -> None:
            keywords, axis = keywords_for(plan, values), self._axis
            self._station.run("Calibrating", lambda _: plan(axis, **keywords))

        ui.label(self._t(summary_line(plan))).classes("wide")
        page.button(self._t("Start the calibration"), start, "color=positive").classes("wide")
        _widgets.parameter_fields(page, parameters_of(plan, str), values)

    def _draw_points(self) -> None:
        if self._station.machine is None:
            return
        t, kind, profile = self._t, self._choice["kind"], self._axis.profile
        made, load = self._axis.calibrations.get(kind), profile.units.load
        head = [f"{t('Reference')}, {load}", f"{t('Reading')}, {load}", f"{t('Error')}, %"]
        if self._station.task:
            pairs = [
                (each["reference"], each["counts"] / profile.load_cell.counts_per_unit) for each in self._station.events
            ]
            self._table(head, [(true, read, 100 * (read / true - 1)) for true, read in reversed(pairs)])
            return
        when = made and t("Calibrated on {}", f"{datetime.fromtimestamp(made.time):%Y-%m-%d %H:%M}")
        ui.label(when or t("Not calibrated yet")).classes("heading")
        if made and kind == "force":
            grade, lowest = made.values["class"], made.values["lowest_within_1_percent"]
            ui.label(
                t("Class {} of ISO 7500-1, not counting the reference's own error.", t.number(f"{grade:g}"))
                if grade
                else t(f"No class of ISO 7500-1 is met. {made.values.get('why_no_class', '')}".strip())
            ).classes(f"finding {'ok' if grade else 'doubtful'}")
            ui.label(
                t("Within 1 % from {} {} up.", t.number(f"{lowest:.4g}"), load)
                if lowest
                else t("No load is within 1 %.")
            )
            self._table(
                head, [(each["reference"], each["reading"], each["error_percent"]) for each in made.values["points"]]
            )
        elif made:
            head = [f"{t.name('load')}, {load}", f"{t('Deflection')}, {profile.units.position}"]
            self._table(head, list(zip(made.values["load"], made.values["deflection"], strict=True)))

    def _table(self, head: list[str], rows: list[tuple[float, ...]]) -> None:
        with ui.grid(columns=len(head)).classes("points"):
            for text in head if rows else ():
                ui.label(text).classes("heading")
            for row in rows:
                for value, figures in zip(row, (5, 5, 2), strict=False):
                    ui.label(self._t.number(significant(value, figures)))

    def _draw_camera_form(self, camera: Any) -> None:
        page, t = self._page, self._t
        if camera is None:
            ui.label(t("Connect again, with the camera.")).classes("wide")
            return
        now = "{} x {}".format(*camera.resolution.get())
        form = {
            "resolution": now,
            "contrast": f"{camera.contrast.get():g}",
            "exposure": "",
            "corners": "9x6",
            "square": "",
        }

        def adjust() -> None:
            camera.resolution.put([int(side) for side in form["resolution"].split(" x ")])
            camera.contrast.put(form["contrast"])
            if form["exposure"]:
                camera.exposure.put(positive(form["exposure"], "ms", "exposure") / 1000)

        sizes = list(dict.fromkeys([*(f"{width} x {height}" for width, height in _RESOLUTIONS), now]))
        page.entry(form, "resolution", ui.select, sizes, label=t("Resolution")).classes("wide")
        page.entry(form, "contrast", ui.input, t("Contrast"))
        page.entry(form, "exposure", ui.input, t("Exposure"), suffix="ms")
        page.button(t("Apply"), lambda: self._station.begin("Adjusting", adjust)).classes("wide")
        ui.label(t("First, for scale and lens: hold a chessboard where the specimen will be.")).classes("wide")
        page.entry(form, "corners", ui.input, t("Inner corners"))
        page.entry(form, "square", ui.input, t("Square"), suffix="mm")
        page.button(
            t("Measure the board"),
            lambda: self._station.begin("Calibrating", lambda: self._measure_board(camera, form)),
        ).classes("wide")
        ui.label(t("Then grip a patterned specimen, and keep it still.")).classes("wide")
        page.button(
            t("Start the calibration"),
            lambda: self._station.begin("Calibrating", lambda: self._calibrate(camera)),
            "color=positive",
        ).classes("wide")

    def _measure_board(self, camera: Any, form: dict[str, str]) -> None:
        from ..vision._calibration import corners_of, measure_lens, stills_from

        corners, square = corners_of(form["corners"]), positive(form["square"], "mm", "The square")
        *_, picture = stills_from(camera.source, 6)  # the first may be old
        self._board[:] = measure_lens(picture, corners, square), picture.shape[::-1]
        self._page.console.findings = ["The board is measured."]

    def _calibrate(self, camera: Any) -> None:
        from ..vision._calibration import calibrate, stills_from

        lens, size = self._board or (None, None)
        list(stills_from(camera.source, 5))  # old ones
        found = calibrate(camera.source.name, stills_from(camera.source), lens, camera.region.get() or None, None)
        if size and size != found.resolution:
            raise RefusedError("The resolution has changed. Measure the board again.")
        self._station.catalog._keep_camera_calibration(found.model_dump(mode="json"))
        self._page.console.findings = [*found.findings(), *found.warnings]

    def _draw_findings(self) -> None:
        for line in self._page.console.findings:
            ui.label(sentence(self._t(line)))
