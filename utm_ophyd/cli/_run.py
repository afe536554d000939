"""`utm run`, `utm demo` and `utm calibrate`: the commands that move a machine."""

import dataclasses
import inspect
import sys
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._errors import RefusedError, UtmError, choose
from .._plan_parameters import CALIBRATION, introduction, summary_line, takes_a_specimen
from .._specimen import Specimen
from ._calibrate_camera import calibrate_camera
from ._options import (
    FAILED,
    CatalogOption,
    JsonOption,
    LabOptions,
    PlotOption,
    SeedOption,
    SpecimenOptions,
    expanded,
    new_app,
    option,
    specimen_for_simulation,
)
from ._output import print_json, print_summary

if TYPE_CHECKING:
    from .._lab import Lab


def demo(
    material: Annotated[str, option("What to simulate: pla, abs, aluminium...", "MATERIAL")] = "pla",
    plot: PlotOption = Path("utm-demo.png"),
    catalog: CatalogOption = None,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> int:
    """Pull a simulated specimen to its break; print the results and save the plot."""
    from ._plan_options import find_plan

    lab = LabOptions("plastics-10kn", sim=material, catalog=catalog, seed=seed)
    specimen = Specimen.standard("d638-IV", thickness=3.2, material=material, name="demo")
    return _execute(find_plan("tensile"), lab, [specimen], {}, as_json, plot)


def run(context: typer.Context) -> int:
    """Run a plan: `utm run tensile --machine NAME --sim pla`. A plan may be a file of your own."""
    from .._plugins import plans
    from ._plan_options import find_plan

    if not context.args or context.args[0].startswith("-"):
        tests = {name: plan for name, plan in plans().items() if not name.startswith(CALIBRATION)}
        return _list_plans(context, "PLAN|FILE.py[:NAME]", tests)
    return _run_with_options(find_plan(context.args[0]), f"utm run {context.args[0]}", context.args[1:])


def calibrate(context: typer.Context) -> int:
    """Calibrate the load cell (`force`), the frame (`compliance`) or the `camera`, and keep it for later tests."""
    from .._plugins import plans

    kinds = {name.removeprefix(CALIBRATION): plan for name, plan in plans().items() if name.startswith(CALIBRATION)}
    kinds["camera"] = calibrate_camera
    if not context.args or context.args[0].startswith("-"):
        return _list_plans(context, "KIND", kinds)
    kind = choose("calibration", context.args[0], kinds)
    if kind == "camera":  # which moves nothing, and is no plan
        app = new_app()
        app.command()(expanded(calibrate_camera))
        return app(context.args[1:], prog_name="utm calibrate camera", standalone_mode=False) or 0
    return _run_with_options(kinds[kind], f"utm calibrate {kind}", context.args[1:])


def _list_plans(context: typer.Context, what: str, known: dict[str, Callable[..., Any]]) -> int:
    from ..report._text import console, table

    usage = f"{context.command_path} {what} --machine NAME|FILE (--port PORT | --sim MATERIAL) [OPTIONS]"
    if "--help" not in context.args:
        raise RefusedError(f"Say what to run, first: {usage}\nChoose from: {', '.join(known)}.")
    console().print(f"Usage: {usage}\n\nEach has its own --help.\n")
    console().print(table(("name", "does"), [(name, summary_line(plan)) for name, plan in known.items()]))
    return 0


def _run_with_options(plan: Callable[..., Any], name: str, arguments: list[str]) -> int:
    from ._plan_options import PlanOptions

    options = PlanOptions(plan, *_inner_plan(plan, arguments))
    ours = {field.name for group in (LabOptions, SpecimenOptions) for field in dataclasses.fields(group)}
    if clash := {each.name.removeprefix("plan_option_") for each in options.parameters} & {
        *ours,
        "json",
        "plot",
        "help",
    }:
        raise RefusedError(f"The plan's parameter {min(clash)} has the name of an option of `utm run`. Rename it.")

    def with_specimen(
        lab: LabOptions,
        piece: SpecimenOptions,
        plot: PlotOption = None,
        as_json: JsonOption = False,
        **typed: Any,
    ) -> int:
        kind = getattr(plan, "test_kind", None)
        specimen = (
            specimen_for_simulation(piece, lab.machine, lab.sim, kind) if lab.sim else piece.applied_to(Specimen())
        )
        return _execute(plan, lab, [specimen], options.keywords(typed), as_json, plot)

    def without_specimen(lab: LabOptions, as_json: JsonOption = False, **typed: Any) -> int:
        return _execute(plan, lab, [], options.keywords(typed), as_json, None)

    app = new_app()
    command = with_specimen if takes_a_specimen(plan) else without_specimen
    app.command(help=introduction(plan))(expanded(command, options.parameters))
    return app(arguments, prog_name=name, standalone_mode=False) or 0


def _inner_plan(plan: Callable[..., Any], arguments: list[str]) -> list[Callable[..., Any]]:
    """A plan such as `batch`, which runs the one named by its `--plan`, takes that one's options too."""
    from ._plan_options import find_plan

    parameters = inspect.signature(plan).parameters
    if "plan" not in parameters or not any(each.kind == each.VAR_KEYWORD for each in parameters.values()):
        return []
    words = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--plan=") else [word])]
    return [find_plan(words[words.index("--plan") + 1] if "--plan" in words[:-1] else parameters["plan"].default)]


def _execute(
    plan: Callable[..., Any],
    options: LabOptions,
    specimens: list[Specimen],
    keywords: dict[str, Any],
    as_json: bool,
    plot: Path | None,
) -> int:
    from bluesky.utils import FailedStatus, RunEngineInterrupted

    from ..report._live import LiveView
    from ..report._plot import check_plot_path
    from ._plan_options import find_plan

    if plot:
        check_plot_path(plot)
    if isinstance(keywords.get("plan"), str):
        keywords["plan"] = find_plan(keywords["plan"])
    output = sys.stdout
    summaries: list[dict[str, Any]] = []
    with options.open() as lab:

        def show(name: str, stop: dict[str, Any]) -> None:
            summaries.append(lab.catalog.writer.summary(stop["run_start"]))
            with redirect_stdout(output):
                _print_run(lab, summaries[-1], as_json)

        lab.RE.subscribe(LiveView())
        lab.RE.subscribe(show, "stop")
        try:
            with redirect_stdout(sys.stderr):  # the RunEngine and users' plans print
                _run_through_pauses(lab, plan(lab.machine, *specimens, **keywords))
        except (UtmError, FailedStatus, RunEngineInterrupted) as error:
            if isinstance(error, RefusedError) and not lab.machine.has_worked:
                raise
            cause = "interrupted." if isinstance(error, RunEngineInterrupted) else error.__cause__ or error
            print(f"utm: {cause}{' The data is kept.' * bool(summaries)}", file=sys.stderr)
            return FAILED
        finally:
            if specimens and (plot or not as_json):
                _save_plot(lab, [each for each in summaries if each["samples"] and each["plan"] != "polish"], plot)
        if not summaries:
            _print_state(lab)
    return 0


def _print_state(lab: "Lab") -> None:
    for each in getattr(lab.machine, "axes", ()):
        position = f"{each.motor.position:.3f} {each.profile.units.position}"
        print(f"The position is {position}, and the load is {each.axis.state.describe_load()}.", file=sys.stderr)


def _run_through_pauses(lab: "Lab", plan: Any) -> None:
    from bluesky.utils import RunEngineInterrupted

    from .._operator import forget_typing

    go_on: Callable[[], Any] = lambda: lab.RE(plan)  # noqa: E731
    while True:
        try:
            go_on()
            return
        except RunEngineInterrupted:
            if lab.RE.state != "paused":
                raise
            answer = "q"
            if sys.stdin.isatty():
                with suppress(EOFError, KeyboardInterrupt):
                    forget_typing()
                    answer = input("\nPaused: holding the position, and recording. Enter resumes; q ends the test: ")
            if answer.strip():
                lab.RE.abort()
                raise
            go_on = lab.RE.resume


def _print_run(lab: "Lab", summary: dict[str, Any], as_json: bool) -> None:
    from ..report._text import console, describe_calibration

    made = (
        [each for each in lab.catalog._calibrations() if each.uid == summary["uid"]]
        if summary["end_reason"] == "calibrated"
        else []
    )
    if as_json:
        print_json({**summary, "calibration": made[0].model_dump()} if made else summary)
        return
    print_summary(summary, as_json)
    for each in made:
        units = lab.machine.profile.units
        console().print(describe_calibration(each.kind, each.values, each.counts_per_unit, units.load, units.position))


def _save_plot(lab: "Lab", summaries: list[dict[str, Any]], path: Path | None) -> None:
    from ..report._plot import save_plot

    if summaries:
        path = path or lab.catalog._locate(summaries[-1]["uid"]).path / "plot.png"
        try:
            save_plot([(lab.catalog.curve(summary["uid"]), summary) for summary in summaries], path)
            print(f"Plot saved to {path}", file=sys.stderr)
        except RefusedError as error:  # the test itself is done, and stored
            print(f"utm: no plot was saved. {error}", file=sys.stderr)
