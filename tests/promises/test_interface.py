"""What programs may rely on. A line of interface.txt is never removed or changed once it has been released."""

import dataclasses
import inspect
from importlib import import_module
from pathlib import Path

import typer

from utm_ophyd import hookspecs
from utm_ophyd._lab import Lab
from utm_ophyd._plugins import machine_files, plans
from utm_ophyd.catalog._folder import Folder
from utm_ophyd.catalog._server import _journal_routes
from utm_ophyd.cli._calibrate_camera import calibrate_camera
from utm_ophyd.cli._main import app
from utm_ophyd.cli._options import expanded, new_app
from utm_ophyd.cli._plan_options import PlanOptions

MODULES = ("utm_ophyd", "utm_ophyd.catalog", "utm_ophyd.devices", "utm_ophyd.testing", "utm_plans")
# The rest of a machine is how plans work it.
OF_A_MACHINE = "motor load_cell encoder extensometer camera state profile fault clear_fault linear rotation"


def signature(name, function):
    """Each parameter on a line, with its place if it may be given by that."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return [name] + [
        f"{name}({f'{place}: ' * (each.kind < each.VAR_POSITIONAL)}{each.name})"
        for place, each in enumerate(parameters)
    ]


def members(name, kind):
    found = signature(name, kind) if dataclasses.is_dataclass(kind) or name == "FastStream" else []
    found += [f"{name}.{key}" for key in vars(kind).get("__annotations__", ())]
    for key in (key for key in vars(kind) if key[0] != "_"):
        found += (
            signature(f"{name}.{key}", each) if inspect.isroutine(each := getattr(kind, key)) else [f"{name}.{key}"]
        )
    return found


def options(name, command):
    found = [name] + [
        f"{name} {word}" for each in command.params for word in (*each.opts, *each.secondary_opts) if word[0] == "-"
    ]
    return found + [
        line for key, each in getattr(command, "commands", {}).items() for line in options(f"{name} {key}", each)
    ]


def test_the_public_names_commands_options_hooks_and_routes_are_the_listed_ones(new_lab, tmp_path):
    machine = new_lab().machine
    found = members("Lab", Lab) + options("utm", typer.main.get_command(app))
    found += [f"Machine.{key}" for key in OF_A_MACHINE.split() if key in dir(machine)]
    for module in map(import_module, MODULES):
        for name, thing in ((name, getattr(module, name)) for name in module.__all__):
            found.append(place := f"{module.__name__}.{name}")
            found += signature(place, thing) if inspect.isfunction(thing) else []
            found += members(name, thing) if inspect.isclass(thing) and name != "Machine" else []
    for name, plan in plans().items():
        found += [f"plan {name} {each.name.removeprefix('plan_option_')}" for each in PlanOptions(plan).parameters]
    (camera := new_app()).command()(expanded(calibrate_camera))
    found += options("utm calibrate camera", typer.main.get_command(camera))
    found += [
        line
        for name, hook in vars(hookspecs).items()
        if name.startswith("utm_")
        for line in signature(f"hook {name}", hook)
    ]
    found += [f"machine {name}" for name in machine_files()]
    routes = _journal_routes(Folder(tmp_path), "key", "sqlite", lambda: None).routes
    found += [f"route {method} {route.path}" for route in routes for method in route.methods]

    listed = set(Path(__file__).with_name("interface.txt").read_text("utf-8").splitlines())
    assert sorted(listed - set(found)) == [], "these were promised, and are gone"
    assert sorted(set(found) - listed) == [], "list these, if they are meant to be promised for good"
