"""Signals whose values live on the board."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ophyd import Signal
from ophyd.status import Status, StatusBase


class Readback(Signal):
    """Read-only: asks its device each time, so that it cannot go stale."""

    def __init__(self, *, source: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._source = source
        self._metadata["write_access"] = False
        self.units: str | None = None

    def get(self, **kwargs: Any) -> Any:
        self._metadata["timestamp"] = time.time()
        self._readback = getattr(self.parent, self._source)
        return self._readback

    def describe(self) -> dict[str, Any]:
        description: dict[str, Any] = super().describe()
        if self.units:
            description[self.name].update(units=self.units, precision=4)
        return description

    def publish(self) -> None:
        """Tell subscribers the present value."""
        if self._callbacks[self.SUB_VALUE]:
            before = self._readback
            self._run_subs(sub_type=self.SUB_VALUE, old_value=before, value=self.get(), timestamp=self.timestamp)


class Setting(Signal):
    """Passes each value through a method of its device, which may refuse it or return it in house units."""

    def __init__(self, *, apply: str, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self._apply = apply

    def put(self, value: Any, **kwargs: Any) -> None:
        super().put(getattr(self.parent, self._apply)(value), **kwargs)

    def set(self, value: Any, **kwargs: Any) -> StatusBase:
        # In the caller's thread, so that a refusal reaches the plan as itself.
        self.put(value)
        return finished(self)


def finished(device: object) -> StatusBase:
    status = Status(device)
    status.set_finished()
    return status


def when_done(future: Future[Any], callback: Callable[[Future[Any]], None]) -> None:
    """Call back on a thread of its own: users' callbacks must not hold up the link's."""
    future.add_done_callback(lambda done: threading.Thread(target=callback, args=(done,), daemon=True).start())
