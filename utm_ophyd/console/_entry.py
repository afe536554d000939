"""The form for a specimen and its test, which comes from the plan's own signature."""

from nicegui import ui

from .._plan_parameters import parameters_of, summary_line, takes_a_specimen
from .._specimen import STANDARD_TYPES
from ..report._contents import CONDITIONS
from ._draft import SHAPES, methods_in, plans_for
from ._page import Page
from ._recipes import recipe_form
from ._widgets import downloads, parameter_fields

_BOARD_ONLY = (
    "speed",
    "count",
    "dwell",
    "pull",
    "tare",
    "record_rate",
)  # of a torsion sweep; a scale's unit is for the hand alone


def entry_form(page: Page) -> None:
    t, draft, machine, folder = page.t, page.console.draft, page.station.machine, page.station.catalog.path
    plans, kind, loads = plans_for(machine), machine.profile.kind, [0]

    def use_method(name: str) -> None:
        draft.use_method(methods_in(folder)[name])
        loads[0] += 1

    def save_method(name: str) -> None:
        draft.save_method(folder, name)
        loads[0] += 1

    def draw_specimen() -> None:
        page.entry(draft.specimen, "name", ui.input, t("Name"))
        page.entry(draft.specimen, "material", ui.input, t("Material"))
        if kind == "polisher":
            return
        types = {**{name: name.upper() for name in STANDARD_TYPES}, **{name: t.name(name) for name in SHAPES}}
        shape = page.entry(draft.specimen, "type", ui.select, types, label=t("Shape")).classes("wide")
        shape.on_value_change(page.action(lambda: draft.choose_type(shape.value)) if page.controls else lambda: None)
        for key in draft.sizes:
            unit = "mm²" if key == "area" else "mm"
            page.entry(draft.specimen, key, ui.input, t.name(key), suffix=unit).props("inputmode=decimal")

    def draw() -> None:
        plan = plans[draft.plan]
        if methods := [name for name, method in methods_in(folder).items() if method["plan"] in plans]:
            chosen = page.entry({}, "", ui.select, methods, label=t("Saved method")).classes("wide")
            chosen.on_value_change(page.action(lambda: use_method(chosen.value)))
        if takes_a_specimen(plan):
            draw_specimen()
        page.entry(vars(draft), "plan", ui.select, {name: t.name(name) for name in plans}, label=t("Test")).classes(
            "wide"
        )
        ui.label(t(summary_line(plan))).classes("hint wide")
        values = draft.options.setdefault(draft.plan, {})
        unused = (_BOARD_ONLY if kind == "hand-torsion" else ("scale_unit",)) if draft.plan == "torsion_sweep" else ()
        parameters = [each for each in parameters_of(plan, str) if each.name not in unused]
        if draft.plan == "polish":
            recipe_form(page, values)
            parameters = [each for each in parameters if each.name != "recipe"]
        first = [each for place, each in enumerate(parameters) if each.is_required or each.name == "speed" or not place]
        parameter_fields(page, first, values)
        if rest := [each for each in parameters if each not in first]:
            with ui.expansion(t("More settings")).classes("wide"):
                parameter_fields(page, rest, values)
        with ui.expansion(t("Conditions and labels")).classes("wide"):
            for key in CONDITIONS:
                page.entry(draft.specimen, key, ui.input, t.name(key))
            page.entry(draft.specimen, "labels", ui.input, t("Labels"), placeholder="lot=7; orientation=45")
        with ui.expansion(t("Save as a method")).classes("wide"):
            name = page.entry({}, "", ui.input, t("Method's name"))
            page.button(t("Save"), lambda: save_method(name.value or ""))

    page.redrawn(draw, lambda: (draft.plan, draft.specimen["type"], loads[0], page.controls), "fields")
    if draft.tested and kind != "polisher":
        ui.label(t("Tested in this batch: {}", len(draft.tested))).classes("heading")
        downloads(t, draft.tested)
