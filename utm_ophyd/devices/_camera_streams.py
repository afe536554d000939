"""A camera's two streams in a run: what it measured, and the frames that it stored."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from event_model import ComposeStreamResource

from ._watch import FRAME_NAME, Watch

IMAGE_KEY = "camera_image"
_NUMBER = {"dtype": "number", "dtype_numpy": "<f8", "units": ""}
_COLUMNS: dict[str, dict[str, Any]] = {
    "camera_elapsed": {**_NUMBER, "units": "s"},  # on the scale of the primary stream's `elapsed`
    "camera_strain": _NUMBER,
    "camera_transverse_strain": _NUMBER,
    "camera_quality": _NUMBER,
    "camera_valid": {"dtype": "boolean", "dtype_numpy": "|b1"},
    "camera_stored": {"dtype": "integer", "dtype_numpy": "<i8"},
}


class Sightings:
    """A row for each frame. `times` turns the host's clock into the run's wall time and elapsed time."""

    name, stream, parent = "camera_sightings", "camera", None

    def __init__(self, watch: Watch, times: Callable[[float], tuple[float, float] | None]) -> None:
        self._watch, self._times = watch, times

    @property
    def has_news(self) -> bool:
        return bool(self._watch.unrecorded) and self._times(0.0) is not None

    def describe_collect(self) -> dict[str, dict[str, Any]]:
        return {name: {"source": "utm:camera", "shape": [], **spec} for name, spec in _COLUMNS.items()}

    def collect_pages(self) -> Iterator[dict[str, Any]]:
        waiting = self._watch.unrecorded
        if waiting and self.has_news:
            sightings = [waiting.popleft() for _ in range(len(waiting))]
            rows = [(*(self._times(each.time) or ()), *each[1:]) for each in sightings]
            times, *columns = map(list, zip(*rows, strict=True))
            data = dict(zip(_COLUMNS, columns, strict=True))
            yield {"time": times, "data": data, "timestamps": dict.fromkeys(data, times)}


class StoredFrames:
    """A stream resource over the TIFF files."""

    name, stream, parent = "camera_frames", "frames", None

    def __init__(self, watch: Watch, folder: Path) -> None:
        assert watch.picture is not None
        self._watch, self._shape, self._dtype = watch, list(watch.picture.shape), watch.picture.dtype.str
        parameters = {"template": FRAME_NAME, "chunk_shape": [1, *self._shape]}
        mimetype = "multipart/related;type=image/tiff"
        self._resource = ComposeStreamResource()(mimetype, f"{folder.as_uri()}/", IMAGE_KEY, parameters)
        self._told = 0

    @property
    def has_news(self) -> bool:
        return self._watch.stored > self._told

    def describe_collect(self) -> dict[str, dict[str, Any]]:
        picture = {"dtype": "array", "dtype_numpy": self._dtype, "shape": self._shape}
        return {IMAGE_KEY: {"source": "utm:camera", "external": "STREAM:", **picture}}

    def get_index(self) -> int:
        return self._watch.stored

    def collect_asset_docs(self, index: int | None = None) -> Iterator[tuple[str, Any]]:
        if (stop := self._watch.stored if index is None else index) > self._told:
            if not self._told:
                yield "stream_resource", self._resource.stream_resource_doc
            yield "stream_datum", self._resource.compose_stream_datum({"start": self._told, "stop": stop})
            self._told = stop
