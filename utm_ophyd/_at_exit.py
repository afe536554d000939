"""Closing what the user left open, while Tiled's own threads still run."""

import threading
from collections.abc import Callable

_closers: dict[Callable[[], None], None] = {}


def close_at_exit(close: Callable[[], None]) -> None:
    """The last one named is closed first."""
    _closers[close] = None
    come_first()


def come_first() -> None:
    """Tiled closes itself through this hook, which runs before `atexit`, newest first."""
    threading._register_atexit(_close_all)  # type: ignore[attr-defined]


def forget(close: Callable[[], None]) -> None:
    _closers.pop(close, None)


def _close_all() -> None:
    while _closers:
        _closers.popitem()[0]()
