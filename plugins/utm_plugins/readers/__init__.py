"""The built-in reader, for delimited text from any testing machine."""

from __future__ import annotations

from typing import TYPE_CHECKING

from utm_ophyd import hookimpl

if TYPE_CHECKING:
    from pathlib import Path

    from utm_ophyd import Curve


@hookimpl(trylast=True)
def utm_read(path: Path) -> list[Curve]:
    from ._curves import read_curves

    return read_curves(path)
