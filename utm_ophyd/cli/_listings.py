"""`utm machines` and `utm plugins`."""

import sys
from typing import Annotated

from .._errors import RefusedError
from ._options import flag
from ._output import print_json

_Json = Annotated[bool, flag("--json", "Print one JSON object for each.")]


def machines(as_json: _Json = False) -> None:
    """List the machines that `--machine` knows."""
    from .._plugins import machine_files
    from .._profile_files import load_machine
    from ..report._text import console, table

    rows = []
    for name, path in machine_files().items():
        try:
            profile = load_machine(path)
        except RefusedError as error:
            print(f"utm: {name} is left out. {error}", file=sys.stderr)
            continue
        if as_json:
            named = {"name": name, "description": profile.description, "kind": profile.kind, "plan": profile.usual.plan}
            print_json({**named, **profile.figures, "file": str(path)})
        rows.append((name, profile.usual.plan or "", profile.summary, profile.description))
    if not as_json:
        console().print(table(("name", "its own test", "limits", "description"), rows))


def plugins(as_json: _Json = False) -> None:
    """List the installed plugins, the hooks that each implements, and what is wrong with any."""
    from .._plugins import machine_files, plans, plugin_manager
    from ..report._text import console, table

    manager = plugin_manager()
    machine_files()  # asked for the problems that they bring to light
    plans()
    hooks = {
        name: sorted(hook.name for hook in manager.get_hookcallers(plugin) or ())
        for name, plugin in manager.list_name_plugin()
    }
    rows = [(name, hooks.get(name, []), manager.problems.get(name, [])) for name in sorted({*hooks, *manager.problems})]
    if as_json:
        for name, implemented, problems in rows:
            print_json({"name": name, "hooks": implemented, "problems": problems})
    else:  # each problem has been spelt out on standard error
        states = [
            (name, ", ".join(implemented), "skipped" if not implemented else "partly skipped" if problems else "loaded")
            for name, implemented, problems in rows
        ]
        console().print(table(("plugin", "hooks", "state"), states))
