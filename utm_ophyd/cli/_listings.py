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
    """List the installed plugins, and the hooks that each implements."""
    from .._plugins import plugin_manager
    from ..report._text import console, table

    manager = plugin_manager()
    rows = [
        (name, sorted(hook.name for hook in manager.get_hookcallers(plugin) or ()))
        for name, plugin in sorted(manager.list_name_plugin(), key=lambda pair: pair[0])
    ]
    if as_json:
        for name, hooks in rows:
            print_json({"name": name, "hooks": hooks})
    else:
        console().print(table(("plugin", "hooks"), [(name, ", ".join(hooks)) for name, hooks in rows]))
