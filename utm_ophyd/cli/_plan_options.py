"""A plan's parameters as command-line options."""

import inspect
import re
import runpy
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import typer

from .._errors import RefusedError, UtmError, choose
from .._plugins import plans
from .._units import quantity

Plan = Callable[..., Any]
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_COMMON_HELP = {
    "standard": "The standard to follow: d638, iso527, iso6892, e8...",
    "tare": "Zero the load first.",
}


def find_plan(name: str) -> Plan:
    """By name, or from a user's `file.py` or `file.py:name`."""
    file, _, wanted = name.rpartition(":") if ".py:" in name else (name, "", "")
    if not file.endswith(".py"):
        known = {key.replace("_", "-"): plan for key, plan in plans().items()}
        return known[choose("plan", name.replace("_", "-"), known)]
    tests = _tests_in(Path(file))
    if wanted:
        return tests[choose(f"test in {file},", wanted, tests)]
    if len(tests) > 1:
        raise RefusedError(f"{file} holds the tests {', '.join(tests)}. Choose one, as in {file}:{next(iter(tests))}.")
    return next(iter(tests.values()))


def _tests_in(path: Path) -> dict[str, Plan]:
    if not path.is_file():
        raise RefusedError(f"The plan file {path} does not exist. Check the path.")
    sys.path.insert(0, str(path.resolve().parent))  # as Python would, for the file's own imports
    try:
        names = runpy.run_path(str(path), run_name="utm_plan_file")
    except UtmError:
        raise
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f", line {lines[-1]}" if lines else ""
        raise RefusedError(f"{path}{place}: {type(error).__name__}: {error}. Mend the file.") from error
    tests = {
        name: value
        for name, value in names.items()
        if hasattr(value, "is_mechanical_test") and value.__module__ == "utm_plan_file"
    }
    if not tests:
        raise RefusedError(f"{path} holds no test. Put @mechanical_test above a function of (machine, specimen).")
    return tests


def takes_a_specimen(plan: Plan) -> bool:
    names = list(inspect.signature(plan).parameters)
    return hasattr(plan, "is_mechanical_test") or names[1:2] == ["specimen"]


def summary_line(plan: Plan) -> str:
    return (inspect.getdoc(plan) or "").partition("\n")[0]


def introduction(plan: Plan) -> str:
    return re.split(r"\nParameters\n-+", inspect.getdoc(plan) or "")[0]


class PlanOptions:
    def __init__(self, *described: Plan) -> None:
        self.parameters: list[inspect.Parameter] = []
        self._converters: dict[str, Callable[[Any], Any]] = {}
        for plan in described:
            own = list(inspect.signature(plan).parameters.values())[2 if takes_a_specimen(plan) else 1 :]
            helps = _COMMON_HELP | _parameter_help(plan)
            for each in own:
                if each.name != "md" and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                    self._add(each, _resolved(each.annotation), helps.get(each.name, ""))

    def keywords(self, values: dict[str, Any]) -> dict[str, Any]:
        """What was typed, as the plan takes it. Whatever was left out keeps the plan's own default."""
        typed = {
            name.removeprefix("plan_option_"): value for name, value in values.items() if value not in (None, [], ())
        }
        return {name: self._converters[name](value) for name, value in typed.items()}

    def _add(self, parameter: inspect.Parameter, annotation: Any, help: str) -> None:
        name, default = parameter.name, parameter.default
        option = f"--{name.replace('_', '-')}"
        members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
        kinds = {get_origin(member) or member for member in members} - {NoneType}
        if annotation is parameter.empty and default is not None and default is not parameter.empty:
            kinds = {float, str} if type(default) in (int, float) else {type(default)}
        convert = _converter(kinds, option)
        typed: Any = str
        metavar = "TEXT" if str in kinds and float not in kinds else "N" if kinds == {int} else "VALUE"
        if kinds == {bool}:
            typed, convert, option = bool, bool, f"{option}/--no-{option[2:]}" if default else option
        elif tuple in kinds:
            typed, metavar, convert = (
                tuple[str, str],
                "FIRST SECOND",
                lambda pair: tuple(map(_number_or_text, pair)),
            )
        elif kinds & {list, Sequence}:
            typed, convert = list[str], lambda items: list(map(_number_or_text, items))
            help += " May be repeated."
        is_required = default is parameter.empty
        shown = False if is_required or typed is bool or default in (None, (), "") else str(default)
        declared = typer.Option(
            option,
            help=help,
            metavar=None if typed is bool else metavar,
            show_default=shown,
            rich_help_panel="Plan",
        )
        self._converters[name] = convert
        self.parameters.append(
            inspect.Parameter(
                f"plan_option_{name}",
                parameter.KEYWORD_ONLY,
                default=default if is_required else None,
                annotation=Annotated[typed if is_required else typed | None, declared],
            )
        )


def _resolved(annotation: Any) -> Any:
    """Under `from __future__ import annotations`, one is text until it is looked up."""
    if not isinstance(annotation, str):
        return annotation
    simple = {"bool": bool, "int": int, "float": float, "str": str}
    return simple.get(annotation.removesuffix(" | None"), inspect.Parameter.empty)


def _converter(kinds: set[Any], option: str) -> Callable[[Any], Any]:
    def whole(text: str) -> int:
        if not (number := quantity(text, "", option)).is_integer():
            raise RefusedError(f"{option} must be a whole number, not {text}.")
        return int(number)

    def real(text: str) -> float:
        if not _NUMBER.fullmatch(text.strip()):
            raise RefusedError(f"{option} must be a bare number, not {text!r}.")
        return quantity(text, "", option)

    if kinds == {int}:
        return whole
    if kinds in ({float}, {int, float}):
        return real
    return str if str in kinds and float not in kinds else _number_or_text


def _number_or_text(text: str) -> float | str:
    if not _NUMBER.fullmatch(text.strip()):
        return text
    number = quantity(text, "", "The value")
    return int(number) if text.strip().lstrip("+-").isdecimal() else number


def _parameter_help(plan: Plan) -> dict[str, str]:
    _, *section = re.split(r"\nParameters\n-+", inspect.getdoc(plan) or "", maxsplit=1)
    entries = re.findall(r"^(\w+).*\n((?: +.+\n?)+)", "".join(section), flags=re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}
