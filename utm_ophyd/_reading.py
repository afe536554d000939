"""Asking the reader plugins for a file's curves."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ._errors import RefusedError
from ._plugins import plugin_manager

if TYPE_CHECKING:
    from ._curve import Curve


def read_curves(path: Path, columns: Sequence[str] = ()) -> list[Curve]:
    """The curves in a file, from the first reader that knows it."""
    if not path.is_file():
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise RefusedError(f"{path} {problem}. Give the path of a data file.")
    curves: list[Curve] | None = plugin_manager().hook.utm_read(path=path, columns=tuple(columns))
    if not curves:
        raise RefusedError(f"No reader knows {path.name}. Export it as CSV, or install a reader plugin.")
    return curves
