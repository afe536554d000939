"""A recipe as it is carried out for given mounts: spells of turning, and what the operator does before each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .._errors import RefusedError
from .._specimen import Specimen
from .._units import Quantity, quantity
from ._profile import PolisherProfile
from ._recipe import LONGEST_STEP, Recipe, Step


class Spell(NamedTuple):
    chores: str  # for the operator, with the platen at rest; empty if there are none
    seconds: float


def timed(recipe: Recipe, mounts: Sequence[Specimen], seconds: Quantity | None) -> tuple[list[Step], list[str]]:
    """The steps, each with its time for these mounts; and what is doubtful about those times."""
    if seconds is not None:
        if len(recipe.step) > 1:
            raise RefusedError(f"{recipe.name} has several steps, so one time will not do. Change a copy of its file.")
        if not 0.1 <= (time := quantity(seconds, "s", "seconds")) <= LONGEST_STEP:
            raise RefusedError(f"seconds must be from 0.1 to {LONGEST_STEP:g}, not {time:g}.")
        return [recipe.step[0].model_copy(update={"seconds": time})], []
    steps, warnings = [], []
    for number, step in enumerate(recipe.step, start=1):
        listed = {mount.material: step.seconds_of(mount.material) for mount in mounts}
        times = {time or step.seconds for time in listed.values()}
        steps.append(step.model_copy(update={"seconds": max(times)}))
        if step.seconds_for and (unlisted := [name or "an unnamed material" for name in listed if not listed[name]]):
            warnings.append(
                f"Step {number} has times for {', '.join(step.seconds_for).upper()}, and none for "
                f"{', '.join(unlisted)}: {_duration(step.seconds)} is assumed."
            )
        if len(times) > 1:
            warnings.append(f"The mounts need different times in step {number}, and all get the longest.")
    return steps, warnings


def spells(step: Step, before: Step | None, profile: PolisherProfile, *, renewing: bool = True) -> list[Spell]:
    """A step is cut wherever its abrasive is renewed, since the platen stops for that."""
    chores = [step.prompt]
    if step.abrasive and not (before and before.abrasive == step.abrasive):
        chores.append(f"{'Change to' if before and before.abrasive else 'Apply'} {step.abrasive}.")
    is_adjustable = profile.head.min_force < profile.head.max_force
    if step.force and is_adjustable and not (before and before.force == step.force):
        chores.append(f"Set each mount to {step.force:g} N.")
    period = step.renew_every if renewing and step.renew_every else step.seconds
    count = max(1, math.ceil(step.seconds / period - 0.01))  # no stop for the last moment's sake
    times = [period] * (count - 1) + [step.seconds - period * (count - 1)]
    renewal = _with_switching([f"Add {step.abrasive or 'abrasive'}."], step, step, profile)
    return [Spell(_with_switching(chores, step, before, profile), times[0]), *(Spell(renewal, t) for t in times[1:])]


def _with_switching(chores: list[str], step: Step, before: Step | None, profile: PolisherProfile) -> str:
    chores, by_hand = list(filter(None, chores)), profile.switched_by_hand
    is_head_on = before.head if before else None
    if chores and is_head_on and "head" in by_hand:  # it would go on turning beside the operator's hands
        chores, is_head_on = ["Switch the head off.", *chores], False
    for part, is_on in (("water", before.water if before else None), ("head", is_head_on)):
        if part in by_hand and getattr(step, part) != is_on:
            chores.append(f"Switch the {part} {'on' if getattr(step, part) else 'off'}.")
    return " ".join(chores)


def question(step: Step, place: str, spell: Spell, *, may_skip: bool) -> str:
    return (
        f"Step {place}{f', {step.name}' * bool(step.name)}. The platen is at rest. {spell.chores}".rstrip()
        + f"\nStand clear. Enter starts {_duration(spell.seconds)} at {step.rpm:g} rpm;"
        + f"{' s skips the step;' * may_skip} q ends: "
    )


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.3g} min" if seconds >= 120 else f"{seconds:.3g} s"
