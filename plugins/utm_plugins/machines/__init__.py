"""The machines that come with the project."""

from collections.abc import Iterable
from pathlib import Path

from utm_ophyd import hookimpl
from utm_ophyd._bundled_files import bundled


@hookimpl
def utm_machines() -> Iterable[Path]:
    return bundled("profiles").glob("*.toml")
