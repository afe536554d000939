"""The list of commands, and how every one of them ends."""

import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from .._errors import MachineFault, UtmError
from . import (
    _analyze,
    _catalog,
    _check,
    _data,
    _doctor,
    _flash,
    _gui,
    _import,
    _ioc,
    _listings,
    _report,
    _run,
    _shell,
    _sim,
    _strain,
)
from ._options import FAILED, REFUSED, expanded, new_app

app = new_app()


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("utm-ophyd", version("utm-ophyd"))
        raise typer.Exit


@app.callback()
def utm(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks. May stand anywhere.")] = False,
) -> None:
    """Materials testing on the Bluesky stack. Try `utm demo`."""


_PASS_ON = {"allow_extra_args": True, "ignore_unknown_options": True}
app.command()(expanded(_run.demo))
app.command(context_settings=_PASS_ON, add_help_option=False)(_run.run)
app.command(context_settings=_PASS_ON, add_help_option=False)(_run.calibrate)
for _command in (
    _check.check,
    _gui.gui,
    _shell.shell,
    _sim.sim,
    _ioc.ioc,
    _analyze.analyze,
    _import.import_files,
    _strain.strain,
    _data.runs,
    _data.note,
    _data.export,
    _report.report,
    _catalog.serve,
    _flash.flash,
    _doctor.doctor,
):
    app.command(_command.__name__.partition("_")[0])(expanded(_command))
app.add_typer(_catalog.app, name="catalog")
for _listing in (_listings.machines, _listings.plugins):
    app.command()(_listing)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    if arguments is None:  # the process is ours, and most of its objects are libraries that live as long as it does
        gc.set_threshold(50_000, 20, 20)
        atexit.register(gc.freeze)
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    is_debugging = "--debug" in words
    words = [word for word in words if word != "--debug"]
    if words and words[0].partition("=")[0] == "--catalog":  # it may come before the command, too
        length = 1 if "=" in words[0] else 2
        words = words[length:] + words[:length]
    if (
        words and words[0] in ("run", "shell", "calibrate", "gui") and "--camera" in words[:-1]
    ):  # its value is optional, which typer cannot express
        at = words.index("--camera")
        words[at] = words[at] if words[at + 1].startswith("-") else "--camera-source"
    if words[:1] != ["shell"] and not any(".py" in word for word in words[:2]):
        # Only users' own code can want EPICS, whose client would else open a socket to the network.
        os.environ.setdefault("OPHYD_CONTROL_LAYER", "dummy")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console that lacks "µ" is no reason to fail
    logging.basicConfig(format="%(message)s")
    logging.getLogger("utm_ophyd").setLevel(logging.DEBUG if is_debugging else logging.WARNING)
    try:
        sys.exit(app(words, prog_name="utm", standalone_mode=False) or 0)
    except BrokenPipeError:  # `utm runs | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except (Exception, KeyboardInterrupt) as error:
        if is_debugging:
            raise
        message, status = _explain(error)
        print(f"utm: {message}", file=sys.stderr)
        sys.exit(status)


def _explain(error: BaseException) -> tuple[str, int]:
    if isinstance(error, KeyboardInterrupt | typer.Abort):
        return "interrupted.", FAILED
    if isinstance(error, UtmError):
        return str(error), FAILED if isinstance(error, MachineFault) else REFUSED
    if isinstance(error, typer.TyperException):
        context = getattr(error, "ctx", None)
        message = getattr(error, "format_message", error.__str__)()
        return f"{message} See `{context.command_path if context else 'utm'} --help`.", REFUSED
    return f"{type(error).__name__}: {error}. Add --debug to see where.", FAILED
