"""A positioner and a force signal, at the end of a cable that never leaves this process."""

import threading
import time

from .._profile import Profile
from ..link._transport import READ_TIMEOUT
from ._host_board import HostBoard
from ._stage import Observation, Stage


class PositionerPort:
    def __init__(self, profile: Profile, devices: object) -> None:
        self._stage = Stage(profile, devices)
        self.name = self._stage.name
        self._period = 1 / profile.load_cell.sample_rate
        self._board = HostBoard(self._stage, self._period)
        self._news = threading.Condition()
        self._closing = threading.Event()
        self._poller: threading.Thread | None = None

    def open(self) -> None:
        if self._poller is None:
            self._closing = threading.Event()
            self._poller = threading.Thread(target=self._poll, args=(self._closing,), name="utm-force", daemon=True)
            self._poller.start()

    def read(self) -> bytes:
        with self._news:
            self._board.watch()
            if output := self._board.take_output():
                return output
            self._news.wait(READ_TIMEOUT)
            return self._board.take_output()

    def now(self) -> float:
        return time.monotonic()

    def write(self, data: bytes) -> None:
        with self._news:
            self._board.receive(data)
            self._news.notify_all()

    def close(self) -> None:
        if poller := self._poller:
            with self._news:
                self._closing.set()
                self._poller = None
                self._stage.halt()
            self._stage.wait()
            poller.join(self._stage.drive.stale_after)

    def _poll(self, closing: threading.Event) -> None:
        due = time.monotonic()
        seen: Observation | Exception
        while not closing.wait(max(0.0, due - time.monotonic())):
            try:
                seen = self._stage.look()
            except Exception as error:
                seen = error
            with self._news:
                if closing.is_set():
                    return
                if isinstance(seen, Exception):
                    self._board.take_error(seen)
                else:
                    self._board.take(seen)
                self._news.notify_all()
            due = max(due + self._period, time.monotonic())
