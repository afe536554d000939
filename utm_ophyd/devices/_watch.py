"""A camera at work: one thread takes the frames, and another tracks and stores them. Nothing else waits for either."""

import logging
import math
import queue
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._errors import RefusedError
from ..vision._source import Frame, Source

_log = logging.getLogger(__name__)
FRAME_NAME = "frame_{:06d}.tiff"
_QUEUED_FRAMES = 4
_SILENT_READS = 25  # about 5 s
_LATE = 1.5  # periods, after which a frame is missing


class Sighting(NamedTuple):
    """What one frame showed."""

    time: float  # on the host's clock
    strain: float
    transverse_strain: float
    quality: float
    valid: bool
    stored: int  # its number among the stored frames, or -1


class Storage(NamedTuple):
    folder: Path
    period: float  # s
    budget: float  # bytes


class Watch:
    """`begun` is done once the first frame has been taken as the reference."""

    def __init__(self, source: Source, frame_rate: float, new_tracker: Callable[[NDArray[Any]], Any], since: float):
        self._source, self._period, self._new_tracker, self._since = source, 1 / frame_rate, new_tracker, since
        self.begun: Future[None] = Future()
        self.tracker: Any = None
        self.reference: NDArray[Any] | None = None
        self.picture: NDArray[Any] | None = None
        self.latest: Sighting | None = None
        self.unrecorded: deque[Sighting] | None = None  # a run sets this, and `storage`
        self.storage: Storage | None = None
        self.listeners: list[Callable[[Sighting], None]] = []
        self.frames = self.dropped = self.lost = self.stored = 0
        self.problems: list[str] = []
        self.is_blind = False
        self._next_stored_at, self._bytes = -math.inf, 0
        self._queue: queue.Queue[Frame | None] = queue.Queue(_QUEUED_FRAMES)
        self._ending = threading.Event()
        self.ended: Future[None] = Future()
        self._taker = threading.Thread(target=self._take, name="utm-camera", daemon=True)
        self._taker.start()
        threading.Thread(target=self._work, name="utm-tracker", daemon=True).start()

    @property
    def backlog(self) -> int:
        return self._queue.unfinished_tasks

    @property
    def is_ending(self) -> bool:
        """It has been told to end, and may have frames in hand yet."""
        return self._ending.is_set()

    @property
    def is_taking(self) -> bool:
        return self._taker.is_alive()

    def end(self) -> None:
        """`ended` is done when the frames in hand are dealt with, even if the camera hangs."""
        self._ending.set()
        with suppress(queue.Full):
            self._queue.put_nowait(None)

    def join(self, seconds: float) -> None:
        self._taker.join(seconds)

    def _take(self) -> None:
        silent = 0
        try:
            while not self._ending.is_set():
                frame = self._source.read()
                silent = 0 if frame else silent + 1
                if silent > _SILENT_READS + 10 * self._period:
                    raise OSError("it gives no frames")
                if frame and frame.time >= self._since:
                    with suppress(queue.Full):  # the gap in time counts it as dropped
                        self._queue.put_nowait(frame)
        except Exception as error:
            self._go_blind(f"The camera {self._source.name} was lost ({error}).")

    def _work(self) -> None:
        try:
            while not (self._ending.is_set() and self._queue.empty()):
                if (frame := self._queue.get()) is not None:
                    self._look_at(frame)
                self._queue.task_done()
        except RefusedError as error:
            self._go_blind(str(error))
        except Exception as error:
            _log.debug("tracking failed", exc_info=True)
            self._go_blind(f"Tracking failed ({type(error).__name__}: {error}).")
        finally:
            self._queue = queue.Queue(1)
            self.ended.set_result(None)

    def _go_blind(self, why: str) -> None:
        self.is_blind = True
        self.end()
        if self.begun.done():
            self.problems.append(f"{why} There is no optical strain from then on.")
        else:
            self.begun.set_exception(RefusedError(why))

    def _look_at(self, frame: Frame) -> None:
        if self.tracker is None:
            self.tracker, self.reference = self._new_tracker(frame.picture), frame.picture
        found = self.tracker.track(frame.picture)
        if (unrecorded := self.unrecorded) is not None:
            periods = (frame.time - self.latest.time) / self._period if self.latest and self.frames else 1
            self.dropped += round(periods) - 1 if periods > _LATE else 0
            self.frames, self.lost = self.frames + 1, self.lost + (not found.valid)
        strains = (float(found.strain), float(found.transverse_strain)) if found.valid else (math.nan, math.nan)
        sighting = Sighting(frame.time, *strains, float(found.quality), bool(found.valid), self._store(frame))
        self.picture, self.latest = frame.picture, sighting
        if unrecorded is not None:
            unrecorded.append(sighting)
        if not self.begun.done():
            self.begun.set_result(None)
        for listener in tuple(self.listeners):
            listener(sighting)

    def _store(self, frame: Frame) -> int:
        import tifffile

        if (storage := self.storage) is None or frame.time < self._next_stored_at - self._period / 2:
            return -1
        self._next_stored_at, self._bytes = frame.time + storage.period, self._bytes + frame.picture.nbytes
        try:
            if self._bytes > storage.budget:
                raise OSError(f"the disk budget of {storage.budget / 1e6:g} MB is used up")
            storage.folder.mkdir(exist_ok=True)
            draft = storage.folder / ".draft"  # so that a kill leaves no half picture
            tifffile.imwrite(draft, frame.picture)
            draft.replace(storage.folder / FRAME_NAME.format(self.stored))
        except OSError as error:
            self.storage = None
            self.problems.append(f"Only the first {self.stored} frames were stored: {error}. Tracking went on.")
            return -1
        self.stored += 1
        return self.stored - 1
