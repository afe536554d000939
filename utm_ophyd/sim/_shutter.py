"""The virtual camera: it looks at the rig on the simulation's clock, and draws on its reader's thread."""

import math
import queue
import time
from typing import Any

from .._errors import RefusedError
from .._profile.camera import Camera
from ..vision._source import Frame
from ._camera import Renderer, pose_of
from ._simulation import Simulation

_FRAMES_KEPT = 4  # as a driver's buffers: a reader that is late loses the next ones
_WANTED_FOR = 1.0  # s after a read
_LARGEST_SIDE, _SMALLEST_SIDE, _FASTEST = 12_000, 64, 1000


class VirtualCamera:
    name = "virtual"

    def __init__(self, simulation: Simulation, camera: Camera, seed: int) -> None:
        self._simulation, self._camera, self._seed = simulation, camera, seed
        self._settings: dict[str, Any] = {"exposure": 0.01, "contrast": 1.0, "resolution": camera.resolution}
        self._settings["frame_rate"] = camera.frame_rate
        self._poses: queue.Queue[tuple[float, Any, Any]] = queue.Queue(_FRAMES_KEPT)
        self._due, self._read_at, self._is_reading = 0.0, -math.inf, False
        self._drawing: tuple[Any, Renderer] | None = None

    @property
    def is_wanted(self) -> bool:
        return self._is_reading or time.monotonic() - self._read_at < _WANTED_FOR

    @property
    def backlog(self) -> int:
        return self._poses.unfinished_tasks

    def advance(self, seconds: float) -> None:
        """Let the simulation's time pass, with a look at each moment of exposure."""
        simulation, period = self._simulation, 1 / self._settings["frame_rate"]
        rig, until = simulation.rig, simulation.rig.time + seconds
        self._due = max(self._due, rig.time)
        while self.is_wanted and self._due < until:
            simulation.advance(self._due - rig.time)
            rig.update_load()
            if not self._poses.full():
                self._poses.put((rig.time, simulation.mounted, pose_of(rig)))
            self._due += period
        simulation.advance(until - rig.time)

    def read(self) -> Frame | None:
        if "camera-unplugged" in self._simulation.rig.faults:
            raise OSError("its cable was pulled")
        self._is_reading = True
        try:
            taken_at, mounted, pose = self._poses.get(timeout=0.2)
            try:
                return Frame(self._renderer(mounted).render(pose), taken_at)
            finally:
                self._poses.task_done()
        except queue.Empty:
            return None
        finally:
            self._is_reading, self._read_at = False, time.monotonic()

    def adjust(self, setting: str, value: Any) -> Any:
        if setting == "resolution" and not all(_SMALLEST_SIDE <= side <= _LARGEST_SIDE for side in value):
            raise RefusedError(f"The virtual camera's sides are {_SMALLEST_SIDE} to {_LARGEST_SIDE} px, not {value}.")
        if setting == "frame_rate" and value > _FASTEST:
            raise RefusedError(f"The virtual camera takes at most {_FASTEST} frames/s, not {value:g}.")
        self._settings[setting], self._drawing = value, None
        return value

    def close(self) -> None:
        """There is nothing to free."""

    def _renderer(self, mounted: Any) -> Renderer:
        if self._drawing is None or self._drawing[0] is not mounted:
            camera, settings = self._camera, self._settings
            specimen, material = mounted
            renderer = Renderer(
                specimen,
                material=material,
                resolution=settings["resolution"],
                field_of_view=camera.field_of_view,
                pattern=camera.pattern,
                seed=self._seed,
            )
            renderer.exposure, renderer.contrast = settings["exposure"], settings["contrast"]
            self._drawing = mounted, renderer
        return self._drawing[1]
