"""`utm import`."""

from .._errors import RefusedError


def import_files() -> None:
    """Not in this version."""
    raise RefusedError("`utm import` is not in this version.")
