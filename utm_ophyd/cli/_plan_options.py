"""Finding a plan, and its parameters as command-line options."""

import inspect
import runpy
import sys
import traceback
from pathlib import Path
from typing import Annotated, Any

import typer

from .._errors import RefusedError, UtmError, choose
from .._plan_parameters import Parameter, Plan, parameters_of
from .._plugins import plans

_TYPES = {"flag": bool, "pair": tuple[str, str], "list": list[str]}
_METAVARS = {"flag": None, "pair": "FIRST SECOND", "list": "VALUE"}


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


class PlanOptions:
    def __init__(self, *described: Plan) -> None:
        self._own = {each.name: each for plan in described for each in parameters_of(plan, _option)}
        self.parameters = list(map(_declared, self._own.values()))

    def keywords(self, values: dict[str, Any]) -> dict[str, Any]:
        """What was typed, as the plan takes it. Whatever was left out keeps the plan's own default."""
        typed = {
            name.removeprefix("plan_option_"): value for name, value in values.items() if value not in (None, [], ())
        }
        return {name: self._own[name].convert(value) for name, value in typed.items()}


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _declared(parameter: Parameter) -> inspect.Parameter:
    option, shape = _option(parameter.name), parameter.shape
    typed: Any = _TYPES.get(shape, str)
    declared = typer.Option(
        f"{option}/--no-{option[2:]}" if shape == "flag" and parameter.default else option,
        help=parameter.help + " May be repeated." * (shape == "list"),
        metavar=_METAVARS.get(shape, shape),
        show_default=parameter.shown_default or False,
        rich_help_panel="Plan",
    )
    return inspect.Parameter(
        f"plan_option_{parameter.name}",
        inspect.Parameter.KEYWORD_ONLY,
        default=parameter.default if parameter.is_required else None,
        annotation=Annotated[typed if parameter.is_required else typed | None, declared],
    )
