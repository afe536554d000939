"""Recipes: finding them, reading them, and checking them against a machine."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from .._bundled_files import bundled
from .._errors import RefusedError, choose
from .._profile.keys import DIGITS, WORD, Table, in_unit
from .._profile_files import read_toml, validated
from ._profile import Force, PolisherProfile, Rpm

LONGEST_STEP = 8 * 3600.0  # s
_MOST_STEPS = 100
_Seconds = Annotated[float, in_unit("s"), Field(ge=0.1, le=LONGEST_STEP)]


def _on_one_line(value: Any) -> Any:
    """Text goes into prompts, where it must not drive the terminal."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", value).split()) if isinstance(value, str) else value


_Text = Annotated[str, Field(max_length=1000), BeforeValidator(_on_one_line)]
_Switch = Annotated[bool, WORD]


class Step(Table):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: _Text = ""
    seconds: _Seconds
    seconds_for: dict[str, _Seconds] = Field(default_factory=dict)  # by material, in place of `seconds`
    rpm: Rpm
    direction: Annotated[Literal["same", "opposite"], WORD] = "same"  # as the head's
    force: Force | None = None
    head: _Switch = True
    water: _Switch = False
    abrasive: _Text = ""
    renew_every: Annotated[float, in_unit("s"), Field(ge=1)] | None = None
    prompt: _Text = ""
    optional: _Switch = False

    def seconds_of(self, material: str | None) -> float | None:
        """The time that is listed for a material: "1045" is found in "AISI 1045", and "A36" in "ASTM A-36 steel"."""
        listed = [time for key, time in self.seconds_for.items() if _words(key) in _words(material or "?")]
        return max(listed, default=None)


class Recipe(Table):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    format: Annotated[Literal[1], DIGITS] = 1
    name: _Text
    description: _Text = ""
    step: tuple[Step, ...]


def _words(text: str) -> str:
    return " {} ".format(" ".join(re.findall(r"\d+|[^\W\d_]+", text.casefold())) or text)


def bundled_recipes() -> dict[str, Path]:
    return {file.stem: file for file in sorted((bundled("profiles") / "recipes").glob("*.toml"))}


def load_recipe(recipe: str | Path) -> Recipe:
    """One that comes with the project, by its name, or a TOML file."""
    path = Path(recipe).expanduser()
    if not path.is_file():
        known = bundled_recipes()
        if path.suffix or len(path.parts) > 1:
            raise RefusedError(f"The recipe {path} does not exist. Check the path, or choose from: {', '.join(known)}.")
        path = known[choose("recipe", str(recipe), known)]
    table = {"name": path.stem, **read_toml(path)}
    if str(table.get("format", 1)).strip() != "1":  # before its steps, whose keys may be of that format too
        raise RefusedError(f"{path.name}: format {table['format']!r} is unknown to this version, upgrade utm-ophyd.")
    steps = table.get("step")
    steps = [steps] if isinstance(steps, dict) else steps
    if not isinstance(steps, list) or not 0 < len(steps) <= _MOST_STEPS or not all(isinstance(s, dict) for s in steps):
        raise RefusedError(f"{path.name} must have 1 to {_MOST_STEPS} steps. Put a line [[step]] above each.")
    # One by one, so that an error counts them from 1.
    checked = [validated(Step, step, f"{path.name}, step {number}") for number, step in enumerate(steps, start=1)]
    return validated(Recipe, {**table, "format": 1, "step": checked}, path.name)


def check_recipe(recipe: Recipe, profile: PolisherProfile) -> None:
    for number, step in enumerate(recipe.step, start=1):
        for wanted, unit, least, most in (
            (step.rpm, "rpm", profile.platen.min_speed, profile.platen.max_speed),
            (step.force, "N", profile.head.min_force, profile.head.max_force),
        ):
            if wanted is not None and not 0.999 * least <= wanted <= 1.001 * most:
                reach = f"only {most:g}" if least == most else f"{least:g} to {most:g}"
                raise RefusedError(
                    f"Step {number} of {recipe.name} asks for {wanted:g} {unit}, and {profile.name} gives {reach} "
                    f"{unit}. Change the recipe, or the profile if that is wrong."
                )
