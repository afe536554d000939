"""The built-in reader, for a table from any testing machine: delimited text or a workbook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from utm_ophyd import hookimpl

if TYPE_CHECKING:
    from pathlib import Path

    from utm_ophyd import Curve


@hookimpl(trylast=True, specname="utm_read")
def utm_read_table(path: Path, columns: tuple[str, ...]) -> list[Curve]:
    return utm_read(path, columns)


# Apart from the hook, since pluggy passes no argument that has a default.
def utm_read(path: Path, columns: tuple[str, ...] = ()) -> list[Curve]:
    from ._curves import read_curves

    return read_curves(path, columns)
