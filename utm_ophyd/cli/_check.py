"""`utm check`."""

from .._errors import RefusedError


def check() -> None:
    """Not in this version."""
    raise RefusedError("`utm check` is not in this version.")
