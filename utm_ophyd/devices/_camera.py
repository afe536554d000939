"""The camera, as a video extensometer."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray
from ophyd import Component, Device, Kind
from ophyd.status import Status, StatusBase

from .._errors import RefusedError, choose
from .._profile.camera import Camera as CameraProfile
from .._units import Quantity, positive, quantity
from ..vision._source import Source
from ._signals import Readback, Setting, when_done
from ._watch import Sighting, Watch

if TYPE_CHECKING:
    from ..vision._field import Correlator, Field

_LETS_GO_WITHIN = 2.0  # s


class Camera(Device):
    """Strain counts from the first frame of a test or, in a stock plan, from staging."""

    strain = Component(Readback, source="_strain", kind=Kind.hinted)
    transverse_strain = Component(Readback, source="_transverse_strain", kind=Kind.normal)
    quality = Component(Readback, source="_quality", kind=Kind.normal)
    exposure = Component(Setting, apply="_set_exposure", value=math.nan, kind=Kind.config)  # s
    contrast = Component(Setting, apply="_set_contrast", value=1.0, kind=Kind.config)
    resolution = Component(Setting, apply="_set_resolution", kind=Kind.config)  # width and height
    frame_rate = Component(Setting, apply="_set_frame_rate", kind=Kind.config)
    region = Component(Setting, apply="_set_region", value=(), kind=Kind.omitted)  # x, y, width and height
    points = Component(Setting, apply="_set_points", value=(), kind=Kind.omitted)  # two or four (x, y)
    store_rate = Component(Setting, apply="_set_store_rate", kind=Kind.config)  # frames/s; 0 stores none
    disk_budget = Component(Setting, apply="_set_disk_budget", kind=Kind.config)  # MB for each run

    def __init__(self, source: Source, settings: CameraProfile, now: Callable[[], float], *, name: str) -> None:
        self.source, self.now = source, now
        self.watch: Watch | None = None
        self.find_calibration: Callable[[str, tuple[int, int]], Any] = lambda name, resolution: None
        self.calibration: Any = None
        self._correlating: tuple[object, Correlator] | None = None
        self._is_ours = False
        super().__init__(name=name)
        for key in ("resolution", "frame_rate", "exposure", "region", "store_rate", "disk_budget"):
            if (value := getattr(settings, key)) is not None:
                getattr(self, key).put(value)

    @property
    def picture(self) -> NDArray[Any] | None:
        """The newest frame."""
        return self.watch.picture if self.watch else None

    @property
    def settings(self) -> dict[str, Any]:
        """As a run records them."""
        keys = ("exposure", "contrast", "resolution", "frame_rate", "region", "store_rate", "disk_budget")
        found = {key: getattr(self, key).get() for key in keys}
        found["exposure"] = None if math.isnan(found["exposure"]) else found["exposure"]
        tracker = self.watch and self.watch.tracker
        found |= {"points": tracker.points.tolist(), "subset": int(tracker.subset)} if tracker else {}
        calibration = self.calibration and self.calibration.model_dump(mode="json")
        return {"source": self.source.name, **found, "calibration": calibration}

    def field(self, step: int = 20, subset: int = 31, measure: str = "engineering") -> "Field":
        """The whole field of the newest frame, on the caller's thread. It may be asked for while a test runs."""
        from ..vision._field import Correlator
        from ..vision._strain_measures import MEASURES

        if (watch := self.watch) is None or watch.reference is None or watch.picture is None:
            raise RefusedError("The camera has no reference frame yet. Start a test, or trigger it.")
        key = watch, step, subset, choose("strain measure", measure, MEASURES)
        if self._correlating is None or self._correlating[0] != key:
            self._correlating = key, Correlator(watch.reference, step=step, subset=subset, measure=key[3])
        return self._correlating[1].correlate(watch.picture)

    def begin(self) -> Watch:
        """Take the next frame as the reference, and track from there."""
        from ..vision._extensometer import Tracker

        self.end()
        if self.watch:
            self.watch.join(_LETS_GO_WITHIN)
        self._refuse_while_watching("start again")
        points, region = self.points.get() or None, self.region.get() or None

        def new_tracker(picture: NDArray[Any]) -> Tracker:
            self.calibration = self.find_calibration(self.source.name, (picture.shape[1], picture.shape[0]))
            return Tracker(picture, points, region=region, undistort=self.calibration and self.calibration.undistort)

        self.watch = Watch(self.source, self.frame_rate.get(), new_tracker, self.now())
        return self.watch

    def end(self) -> None:
        if self.watch:
            self.watch.end()

    def close(self) -> None:
        self.end()
        if self.watch:
            self.watch.join(_LETS_GO_WITHIN)
        if not (self.watch and self.watch.is_taking):  # a driver that hangs must not be closed under its reader
            self.source.close()

    def stage(self) -> list[object]:
        staged: list[object] = super().stage()
        self._is_ours = self.watch is None or self.watch.is_ending  # and not a test's
        if self._is_ours:
            self.begin()
        return staged

    def unstage(self) -> list[object]:
        if self._is_ours:
            self.end()
        return super().unstage()  # type: ignore[no-any-return]

    def trigger(self) -> StatusBase:
        """Wait for a frame that was taken since now."""
        watch = self.watch if self.watch and not self.watch.is_ending else self.begin()
        status, since = Status(self), self.now()
        seen: Future[None] = Future()

        def look(sighting: Sighting | None = None) -> None:
            if (sighting is None or sighting.time >= since) and not seen.done():
                watch.listeners.remove(look)
                seen.set_result(None)

        def report(_: Future[None]) -> None:
            if not watch.is_blind:
                status.set_finished()
            else:
                status.set_exception(watch.begun.exception() or RefusedError(watch.problems[-1]))

        watch.listeners.append(look)
        watch.ended.add_done_callback(lambda _: look())
        when_done(seen, report)
        return status

    def _seen(self, field: str) -> float:
        is_current = self.watch and self.watch.latest and not self.watch.is_blind
        return getattr(self.watch.latest, field) if self.watch and is_current else math.nan

    _strain = property(lambda self: self._seen("strain"))
    _transverse_strain = property(lambda self: self._seen("transverse_strain"))
    _quality = property(lambda self: self._seen("quality"))

    def _refuse_while_watching(self, what: str) -> None:
        if self.watch and self.watch.is_taking:
            raise RefusedError(f"The camera is still taking frames, and cannot {what}. Wait for the test to end.")

    def _adjust(self, setting: str, value: Any) -> Any:
        if self.watch and self.watch.is_ending:
            self.watch.join(_LETS_GO_WITHIN)
        self._refuse_while_watching(f"change its {setting.replace('_', ' ')}")
        return self.source.adjust(setting, value)

    def _set_exposure(self, seconds: Quantity) -> float:
        return float(self._adjust("exposure", positive(seconds, "s", "exposure")))

    def _set_contrast(self, contrast: Quantity) -> float:
        return float(self._adjust("contrast", positive(contrast, "", "contrast")))

    def _set_frame_rate(self, rate: Quantity) -> float:
        return float(self._adjust("frame_rate", positive(rate, "Hz", "frame_rate")))

    def _set_resolution(self, size: Any) -> tuple[int, ...]:
        return tuple(self._adjust("resolution", _pixels(size, (2,), "resolution is a width and a height")))

    def _set_region(self, region: Any) -> tuple[int, ...]:
        return _pixels(() if region is None else region, (0, 4), "region is x, y, a width and a height")

    def _set_points(self, points: Any) -> tuple[tuple[int, ...], ...]:
        what = "points are two (x, y) along the specimen, and perhaps two across it"
        if points is not None and (not hasattr(points, "__len__") or len(points) not in (0, 2, 4)):
            raise RefusedError(f"The camera's {what}; not {points!r:.60}.")
        return tuple(_pixels(point, (2,), what) for point in (() if points is None else points))

    def _set_store_rate(self, rate: Quantity) -> float:
        return _at_least_zero(rate, "Hz", "store_rate")

    def _set_disk_budget(self, size: Quantity) -> float:
        return _at_least_zero(size, "MB", "disk_budget")


def _pixels(values: Any, counts: tuple[int, ...], what: str) -> tuple[int, ...]:
    try:
        pixels = tuple(round(value) for value in values)
    except (TypeError, ValueError, OverflowError):
        pixels = (-1,)
    if len(pixels) not in counts or min(pixels, default=0) < 0:
        raise RefusedError(f"The camera's {what}, in pixels; not {values!r:.60}.")
    return pixels


def _at_least_zero(value: Quantity, unit: str, name: str) -> float:
    if (number := quantity(value, unit, name)) < 0:
        raise RefusedError(f"{name} cannot be negative. With 0, no frame is stored.")
    return number
