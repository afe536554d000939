"""`utm strain`."""

from .._errors import RefusedError


def strain() -> None:
    """Not in this version."""
    raise RefusedError("`utm strain` is not in this version.")
