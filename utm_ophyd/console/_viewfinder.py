"""The camera's view for a browser: the gauge points, and during a test a colour map of the displacement."""

import threading
import time
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from .._errors import RefusedError
from ..vision._extensometer import Tracker
from ._station import Station

_WIDEST = 800  # px
_FRESH_FOR = 0.4, 2.0  # s, at least and at most; every browser is given the same picture
_IDLE_SHARE = 3  # times as long as a view took, before the next: tracking comes first
_POINTS_ALONG = 60


class Viewfinder:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._lock = threading.Lock()
        self._jpeg, self._stale_at = b"", 0.0
        self.caption: tuple[Any, ...] = ("",)  # a text, and what fills it

    def jpeg(self) -> bytes:
        with self._lock:
            if (began := time.monotonic()) >= self._stale_at and (
                camera := getattr(self._station.machine, "camera", None)
            ):
                try:
                    view = (
                        self._of_the_test(camera)
                        if camera.watch and not camera.watch.ended.done()
                        else self._preview(camera)
                    )
                    self._jpeg = self._jpeg if view is None else cv2.imencode(".jpg", view)[1].tobytes()
                except (RefusedError, OSError) as error:
                    self.caption = (str(error),)
                self._stale_at = time.monotonic() + np.clip(_IDLE_SHARE * (time.monotonic() - began), *_FRESH_FOR)
            return self._jpeg

    def _preview(self, camera: Any) -> NDArray[Any] | None:
        if (camera.watch and camera.watch.is_taking) or not self._station.camera_lock.acquire(blocking=False):
            return None
        try:
            since, deadline = camera.now(), time.monotonic() + 1
            while (frame := camera.source.read()) and frame.time < since and time.monotonic() < deadline:
                continue  # a driver hands over its old frames first
        finally:
            self._station.camera_lock.release()
        if frame is None:
            return None
        try:
            tracker = Tracker(frame.picture, camera.points.get() or None, region=camera.region.get() or None)
            self.caption = ("The boxes are the gauge points.",)
        except RefusedError as error:
            tracker, self.caption = None, (str(error),)
        return _drawn(frame.picture, tracker, None)

    def _of_the_test(self, camera: Any) -> NDArray[Any] | None:
        if (picture := camera.picture) is None:
            return None
        tracker, step = camera.watch.tracker, max(10, max(picture.shape) // _POINTS_ALONG)
        field = camera.field(step=step)
        direction = (tracker.points[1] - tracker.points[0]) / np.linalg.norm(tracker.points[1] - tracker.points[0])
        along = (field.u * direction[0] + field.v * direction[1])[field.valid]
        if not len(along):
            self.caption = ("The pattern is lost.",)
            return _drawn(picture, tracker, None)
        lens = camera.calibration and camera.calibration.lens
        per_unit, unit = (lens.pixels_per_mm, "mm") if lens else (1, "px")
        low, high = along.min(), max(along.max(), along.min() + 0.5)  # or noise alone would fill the scale
        self.caption = (
            "Displacement, from {} (violet) to {} {} (yellow)",
            f"{low / per_unit:.2f}",
            f"{high / per_unit:.2f}",
            unit,
        )
        places = np.column_stack([(field.x + field.u)[field.valid], (field.y + field.v)[field.valid]])
        return _drawn(picture, tracker, (places, (along - low) / (high - low), step))


def _drawn(picture: NDArray[Any], tracker: Tracker | None, field: tuple[Any, Any, int] | None) -> NDArray[Any]:
    scale = min(1.0, _WIDEST / max(picture.shape))
    small = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    gain = 1 if picture.dtype == np.uint8 else 255 / max(float(small.max()), 1)
    view = cv2.cvtColor(cv2.convertScaleAbs(small, alpha=gain), cv2.COLOR_GRAY2BGR)

    def box(target: NDArray[Any], centre: NDArray[Any], size: float, colour: Any, thickness: int) -> None:
        first, last = (np.rint(scale * (centre + side * size / 2)).astype(int).tolist() for side in (-1, 1))
        cv2.rectangle(target, first, last, colour, thickness)

    if field:
        (places, shares, step), painted = field, view.copy()
        colours = cv2.applyColorMap((255 * shares).astype(np.uint8), cv2.COLORMAP_VIRIDIS).reshape(-1, 3)
        for place, colour in zip(places, colours.tolist(), strict=True):
            box(painted, place, step, colour, cv2.FILLED)
        view = cv2.addWeighted(painted, 0.7, view, 0.3, 0)
    for point in tracker.positions if tracker else ():
        box(view, point, tracker.subset if tracker else 0, (0, 80, 255), 2)
    return view
