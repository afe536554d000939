"""Materials testing on the Bluesky stack."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._curve import Analysis, Curve, Result
    from ._errors import MachineFault, RefusedError, UtmError
    from ._lab import open_lab
    from ._specimen import Specimen
    from .catalog import open_catalog
    from .hookspecs import hookimpl

__all__ = [
    "Analysis",
    "Curve",
    "MachineFault",
    "RefusedError",
    "Result",
    "Specimen",
    "UtmError",
    "hookimpl",
    "open_catalog",
    "open_lab",
]

# Loaded on first use, so that `utm --help` does not wait for the Bluesky stack.
_HOMES = {
    "Analysis": "._curve",
    "Curve": "._curve",
    "MachineFault": "._errors",
    "RefusedError": "._errors",
    "Result": "._curve",
    "Specimen": "._specimen",
    "UtmError": "._errors",
    "hookimpl": ".hookspecs",
    "open_catalog": ".catalog",
    "open_lab": "._lab",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)

    def __dir__() -> list[str]:
        return __all__
