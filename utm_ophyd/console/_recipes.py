"""Choosing, reading and writing a polisher's recipes."""

import json
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from nicegui import ui

from .._errors import RefusedError
from ..catalog._folder import write_whole
from ..polisher._recipe import bundled_recipes, check_recipe, load_recipe
from ._draft import file_name
from ._page import Page


def recipe_form(page: Page, values: dict[str, Any]) -> None:
    t, profile, folder = page.t, page.station.machine.profile, page.station.catalog.path / "recipes"
    values["recipe"] = values.get("recipe") or profile.recipe
    edited: dict[str, Any] = {"of": None}

    def save() -> None:
        if not (name := str(edited.get("name") or "").strip()):
            raise RefusedError("Give the recipe a name.")
        text = _as_toml(name, edited["steps"]).encode(errors="replace")
        with tempfile.TemporaryDirectory() as scratch:
            (draft := Path(scratch) / "recipe.toml").write_bytes(text)
            check_recipe(load_recipe(draft), profile)
        folder.mkdir(exist_ok=True)
        write_whole(path := folder / f"{file_name(name)}.toml", text)
        values["recipe"], edited["of"] = str(path), None

    def draw() -> None:
        recipes = {}
        for key in dict.fromkeys([*bundled_recipes(), *map(str, sorted(folder.glob("*.toml"))), values["recipe"]]):
            with suppress(RefusedError):
                recipes[key] = load_recipe(key)
        values["recipe"] = values["recipe"] if values["recipe"] in recipes else next(iter(recipes))
        page.entry(values, "recipe", ui.select, {key: each.name for key, each in recipes.items()}, label=t("Recipe"))
        recipe = recipes[values["recipe"]]
        for number, step in enumerate(recipe.step, 1):
            ui.label(f"{number}. {t(step.abrasive or step.name)} · {step.seconds:g} s · {step.rpm:g} rpm").classes(
                "hint"
            )
        if edited["of"] != values["recipe"]:
            edited.update(
                of=values["recipe"], name="", is_open=False, steps=[step.model_dump() for step in recipe.step]
            )
        with ui.expansion(t("Change, and save as your own")).bind_value(edited, "is_open"):
            for number, typed in enumerate(steps := edited["steps"], 1):
                with ui.element().classes("fields"):
                    page.entry(typed, "abrasive", ui.input, t("Step {}: abrasive", number)).classes("wide")
                    page.entry(typed, "seconds", ui.input, f"{t('Time')}, s")
                    page.entry(typed, "rpm", ui.input, "rpm")
                    page.entry(typed, "water", ui.checkbox, t("Water"))
                    page.button(t("Remove"), lambda at=number - 1: steps.pop(at), "flat", lambda: len(steps) > 1)  # type: ignore[misc]
            page.button(t("Add a step"), lambda: steps.append(dict(steps[-1])))
            page.entry(edited, "name", ui.input, t("Recipe's name"))
            page.button(t("Save the recipe"), save, "color=primary")

    page.redrawn(draw, lambda: (values["recipe"], edited["of"], len(edited.get("steps", ()))), "lines wide")


def _as_toml(name: str, steps: list[dict[str, Any]]) -> str:
    def spelt(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{spelt(key)} = {spelt(each)}" for key, each in value.items()) + "}"
        return json.dumps(value, ensure_ascii=False)

    lines = ["format = 1", f"name = {spelt(name)}"]
    for step in steps:
        lines += [
            "",
            "[[step]]",
            *(f"{key} = {spelt(value)}" for key, value in step.items() if value not in (None, "", {})),
        ]
    return "\n".join([*lines, ""])
