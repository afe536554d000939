"""What a plan asks of its user, from its signature and its docstring. Options and forms are both made from this."""

import inspect
import re
from collections.abc import Callable, Sequence
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

from ._errors import RefusedError
from ._units import quantity

Plan = Callable[..., Any]
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_COMMON_HELP = {
    "standard": "The standard to follow: d638, iso527, iso6892, e8...",
    "tare": "Zero the load first.",
    "record_rate": "Samples a second to keep, beside every peak. By default all.",
}
CALIBRATION = "calibrate_"  # how the name of a calibration's plan begins


class Parameter(NamedTuple):
    name: str
    default: Any
    shape: Literal["flag", "pair", "list", "TEXT", "N", "VALUE"]
    help: str
    convert: Callable[[Any], Any]  # from what was typed

    @property
    def is_required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def shown_default(self) -> str:
        return "" if self.is_required or self.shape == "flag" or self.default in (None, (), "") else str(self.default)


def parameters_of(plan: Plan, label: Callable[[str], str]) -> list[Parameter]:
    """`label` gives what a refusal should call one."""
    own = list(inspect.signature(plan).parameters.values())[2 if takes_a_specimen(plan) else 1 :]
    helps = _COMMON_HELP | _parameter_help(plan)
    named = [each for each in own if each.name != "md" and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return [
        Parameter(each.name, each.default, *_reading(each, label(each.name), helps.get(each.name, "")))
        for each in named
    ]


def _reading(parameter: inspect.Parameter, label: str, help: str) -> tuple[Any, str, Callable[[Any], Any]]:
    annotation, default = _resolved(parameter.annotation), parameter.default
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    kinds = {get_origin(member) or member for member in members} - {NoneType}
    if annotation is parameter.empty and default is not None and default is not parameter.empty:
        kinds = {float, str} if type(default) in (int, float) else {type(default)}
    if kinds == {bool}:
        return "flag", help, bool
    if tuple in kinds:
        return "pair", help, lambda pair: tuple(map(_number_or_text, pair))
    if kinds & {list, Sequence}:
        return "list", help, lambda items: list(map(_number_or_text, items))
    shape = "TEXT" if str in kinds and float not in kinds else "N" if kinds == {int} else "VALUE"
    return shape, help, _converter(kinds, label)


def takes_a_specimen(plan: Plan) -> bool:
    names = list(inspect.signature(plan).parameters)
    return hasattr(plan, "is_mechanical_test") or names[1:2] == ["specimen"]


def summary_line(plan: Plan) -> str:
    return (inspect.getdoc(plan) or "").partition("\n")[0]


def introduction(plan: Plan) -> str:
    return re.split(r"\nParameters\n-+", inspect.getdoc(plan) or "")[0]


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
