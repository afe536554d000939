"""`utm shell`."""

import sys

from .._bundled_files import bundled
from ._options import LabOptions


def shell(options: LabOptions) -> None:
    """Open IPython with `RE`, `machine`, `catalog` and the plans ready."""
    from IPython import start_ipython

    startup = bundled("profiles") / "ipython" / "startup.py"
    with options.open() as lab:
        arguments = ["--no-banner", "--no-confirm-exit", f"--InteractiveShellApp.exec_files={startup}"]
        start_ipython(arguments + ["--simple-prompt"] * (not sys.stdin.isatty()), user_ns={"lab": lab})
