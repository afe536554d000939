"""The operator's day: enter a specimen, ready the grips, test, and see the results."""

import inspect
from datetime import timedelta
from typing import Any

from nicegui import ui

from .._errors import RefusedError
from .._plan_parameters import takes_a_specimen
from .._plugins import plans, step
from ..devices import Machine
from ..report._rounding import significant
from . import _desk, _widgets
from ._draft import keywords_for
from ._entry import entry_form
from ._page import Page

_TESTING = "Testing"
_LOADED = "The specimen is loaded. Unload it first."


class TestingScreen:
    def __init__(self, page: Page) -> None:
        self._page, self._t, self._station, self._draft = page, page.t, page.station, page.console.draft
        page.redrawn(self._draw_load_notice, lambda: (self._is_left_loaded(), page.notices()), "notices")
        with ui.element().classes("body"):
            page.redrawn(self._draw, lambda: (self._station.lab, self._phase()), "screen")

    def _phase(self) -> str:
        if machine := self._station.machine:
            self._draft.suit(machine, self._station.options.get("sim"))
        return _TESTING if self._station.task == _TESTING else self._draft.shown or "entry"

    def _draw(self) -> None:
        page, t, machine = self._page, self._t, self._station.machine
        if machine is None:
            with ui.element().classes("panel alone"):
                ui.label(t("Connect to a machine first."))
                ui.link(t("Choose a machine"), "/machine").classes("download")
            return
        phase, has_camera = self._phase(), getattr(machine, "camera", None)
        side = ui.element().classes("panel side")
        with ui.element().classes("stage"):
            _widgets.readings(page)
            if phase == _TESTING:
                _widgets.live_chart(page)
                with side:
                    ui.label(f"{t.name(self._draft.plan)} · {self._draft.specimen.get('name') or ''}").classes(
                        "heading"
                    )
                    if machine.profile.kind != "hand-torsion":
                        ui.label(t("Stand clear. The test goes on if this page is closed.")).classes("hint")
                    _widgets.camera_view(page) if has_camera else None
                    self._draw_progress()
            elif phase == "entry":
                with side:
                    entry_form(page)
                with ui.element().classes("panel checks"):
                    page.redrawn(self._draw_checks, lambda: repr(self._draft), "lines")
                    _widgets.camera_view(page) if has_camera else None
            else:
                chart = ui.echart({}).classes("chart")
                ui.timer(0, lambda: self._show_results(side, chart, phase), once=True)
            if phase != _TESTING:
                self._draw_controls(machine, is_entry=phase == "entry")

    def _is_left_loaded(self) -> bool:
        station = self._station
        return station.has_leftover_load and not (station.is_busy or station.armed or station.fault)

    def _draw_load_notice(self) -> None:
        page, t = self._page, self._t
        if self._is_left_loaded():
            with ui.element().classes("notice loaded").props("role=alert"):
                ui.label(t("The specimen is still loaded. Do not open the grips."))
                page.button(t("Unload it"), self._unload, "color=primary")
                page.button(t("Go on from the true zero"), lambda: self._arm(from_true_zero=True))
                page.button(t("New fixture"), self._arm_new_fixture)

    def _draw_progress(self) -> None:
        t, line = self._t, ui.label().classes("figure progress")

        def look() -> None:
            trace = self._station.trace
            if (elapsed := trace.latest.get("elapsed")) is not None and len(heights := trace.points[1]):
                highest, cycle = t.number(significant(heights.max(), 3)), trace.latest.get("cycle")
                lines = [
                    f"{t('Time')}: {timedelta(seconds=int(elapsed))}",
                    t("Highest: {}", f"{highest} {trace.unit_drawn}"),
                ]
                line.set_text("\n".join([*lines, f"{t('Cycle')}: {cycle}"] if cycle else lines))

        self._page.each_look(look)

    def _draw_checks(self) -> None:
        ui.label(self._t("Before the test")).classes("heading")
        machine = self._station.machine
        for finding in self._draft.checks(machine) if machine else ():
            ui.label(self._t(finding.text)).classes(f"finding {finding.verdict}")

    def _draw_controls(self, machine: Any, *, is_entry: bool) -> None:
        page, t = self._page, self._t
        with ui.element().classes("buttons controls"):
            if isinstance(machine, Machine):
                is_powered = machine.profile.drive.kind != "manual"
                for number, axis in enumerate(machine.axes if is_powered else ()):
                    self._draw_jog(number, is_rotary=axis.profile.axis == "rotary")
                page.button(t("Unload"), self._unload)
                page.button(t("Return"), self._return)
                # Always there, so that nothing else takes their place under a finger.
                page.button(t("Tare"), self._tare, when=lambda: is_entry and page.is_free)
                page.button(t("Preload"), self._preload, when=lambda: is_entry and page.is_free)
            if is_entry:
                page.button(t("Start"), self._arm, "color=positive").classes("main")
            else:
                page.button(t("Next specimen"), self._draft.next_specimen, "color=primary").classes("main")

    def _draw_jog(self, axis: int, *, is_rotary: bool) -> None:
        t = self._t
        forward, back = (t("Forward"), t("Backward")) if is_rotary else (t("Up"), t("Down"))
        icons = ("keyboard_double_arrow_{}", "keyboard_arrow_{}")
        ways = {1: (forward, "right" if is_rotary else "up"), -1: (back, "left" if is_rotary else "down")}
        with ui.button_group().props("unelevated").classes("jog"):
            for direction, is_fast in ((-1, True), (-1, False), (1, False), (1, True)):
                (name, way), pace = ways[direction], t("fast") if is_fast else t("slow")
                button = ui.button(icon=icons[not is_fast].format(way))
                button.props.update({"data-jog": f"axis={axis}&direction={direction}&fast={is_fast}"})
                button.props.update({"aria-label": f"{name}, {pace}", "title": f"{name}, {pace}"})
                self._page.enabled(button)

    def _unload(self) -> None:
        self._station.run("Unloading", plans()["unload"])

    def _return(self) -> None:
        def go() -> None:
            self._station.run("Returning", plans()["return_to_start"])

        if self._station.is_loaded:
            self._station.arm("The specimen is loaded. Returning may bend it.", "Return anyway", go)
        else:
            go()

    def _tare(self) -> None:
        if any(each.axis.state.has_load_from_the_drive for each in self._station.machine.axes):
            raise RefusedError(_LOADED)
        self._station.run("Taring", plans()["tare"])

    def _arm_new_fixture(self) -> None:
        def tare() -> None:
            self._station.run("Taring", lambda machine: plans()["tare"](machine, new_fixture=True))

        self._station.arm("Only if nothing is gripped: this calls the present load zero.", "Zero the load", tare)

    def _preload(self) -> None:
        if self._station.has_leftover_load:
            raise RefusedError(_LOADED)
        specimen, plan = self._draft.to_specimen(), plans()[self._draft.plan]
        kind, force = getattr(plan, "test_kind", None) or "tensile", self._options.get("preload") or None
        self._station.run("Preloading", lambda machine: step("seat")(machine, specimen, kind, force))

    @property
    def _options(self) -> dict[str, Any]:
        return self._draft.options.get(self._draft.plan, {})

    def _check(self, from_true_zero: bool) -> None:
        if refusal := next(
            (each for each in self._draft.checks(self._station.machine) if each.verdict == "refused"), None
        ):
            raise RefusedError(refusal.text)
        if self._station.has_leftover_load and not from_true_zero and self._options.get("tare", True):
            raise RefusedError(_LOADED)

    def _arm(self, *, from_true_zero: bool = False) -> None:
        """Starting takes two acts, in two places. A machine that is no test frame asks its own first question."""
        self._check(from_true_zero)
        if isinstance(self._station.machine, Machine):
            self._station.arm(
                "Stand clear. The machine will move.", "Start the test", lambda: self._start(from_true_zero)
            )
        else:
            self._start(from_true_zero)

    def _start(self, from_true_zero: bool) -> None:
        self._check(from_true_zero)
        draft, station = self._draft, self._station
        plan = plans()[draft.plan]
        keywords, specimens = keywords_for(plan, self._options), [draft.to_specimen()] if takes_a_specimen(plan) else []
        if from_true_zero and "tare" in inspect.signature(plan).parameters:
            keywords["tare"] = False
        if "md" in inspect.signature(plan).parameters:
            keywords["md"] = {"batch": draft.batch, "batch_number": len(draft.tested) + 1}

        def keep() -> None:
            if station.start and specimens:
                draft.shown = station.start["uid"]
                draft.tested.append(station.start["uid"])

        station.run(_TESTING, lambda machine: plan(machine, *specimens, **keywords), keep)

    async def _show_results(self, side: ui.element, element: ui.echart, uid: str) -> None:
        page, t, draft, desk = self._page, self._t, self._draft, self._page.console.desk
        with side:
            waiting = ui.spinner(size="lg")
        (summary,), chart = await desk.do(_desk.view, [uid])
        batch = await desk.do(_desk.summaries, list(draft.tested))
        if side.is_deleted:
            return
        waiting.delete()
        element.set_visibility(not isinstance(chart, str))
        if not isinstance(chart, str):
            _widgets.show_chart(t, element, chart, [_widgets.name_of(summary)])

        def leave_out() -> None:
            draft.tested.remove(uid)
            draft.next_specimen()

        def begin_anew() -> None:
            draft.next_specimen()
            draft.new_batch()

        with side:
            ui.label(_widgets.name_of(summary)).classes("heading")
            _widgets.results_of(t, summary)
            if len(batch) > 1 and summary["results"]:
                _widgets.statistics_of(t, batch)
            if summary["plan"] != "polish":
                _widgets.downloads(t, draft.tested)
            with ui.element().classes("buttons"):
                ui.button(t("Leave out of the batch"), on_click=page.action(leave_out)).props("no-caps flat")
                ui.button(t("New batch"), on_click=page.action(begin_anew)).props("no-caps flat")
