"""Errors whose text is written for the user: the cause, then the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class UtmError(Exception):
    """Base of the errors that the command line shows without a traceback."""


class RefusedError(UtmError, ValueError):
    """The request cannot be carried out, and nothing was done for it."""


class MachineFault(UtmError):
    """A fault or the operator stopped the machine. `kind` becomes the run's end reason."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(kind, message)
        self.kind = kind
        self.message = message

    def __str__(self) -> str:
        return f"{self.kind}: {self.message}"


def choose(what: str, name: str, known: Iterable[str]) -> str:
    """Return the known spelling of `name`, whatever its letter case, or refuse and list the choices."""
    spellings = {choice.casefold(): choice for choice in known}
    wanted = str(name).strip().casefold()
    if wanted in spellings:
        return spellings[wanted]
    close = get_close_matches(wanted, spellings, n=1)
    guess = f" Did you mean {spellings[close[0]]!r}?" if close else ""
    raise RefusedError(f"Unknown {what} {name!r}.{guess} Choose from: {', '.join(spellings.values())}.")
