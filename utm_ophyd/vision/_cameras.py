"""Real cameras, and recordings that stand in for one."""

import sys
import time
from pathlib import Path
from typing import Any

import cv2

from .._errors import RefusedError
from ._images import grey, pictures
from ._source import Frame, Source

_EXPOSURE_UNIT = 1e-4  # s, of Video4Linux
_MANUAL_EXPOSURE = 1


def open_source(text: str) -> Source:
    if text.lower() == "pi":
        return PiCamera()
    if text.isdecimal() or text.startswith("/dev/"):
        return UsbCamera(text)
    if not Path(text).exists():
        raise RefusedError(f"There is no camera {text!r}. Give its number (0), its device, pi, a video or a folder.")
    return Recording(Path(text))


class UsbCamera:
    """It runs at its own rate, and the frames that are not wanted are passed over, so that none is stale."""

    def __init__(self, name: str) -> None:
        self.name, self._capture = name, cv2.VideoCapture(int(name) if name.isdecimal() else name)
        if not self._capture.isOpened():
            raise RefusedError(f"Cannot open the camera {name}. Check its cable, and close what else uses it.")
        self._period, self._due, self._exposure = 0.0, 0.0, 0.0
        self._neutral_contrast = self._capture.get(cv2.CAP_PROP_CONTRAST)

    def read(self) -> Frame | None:
        if not self._capture.grab():
            raise OSError("it gives no picture")
        now, stamp = time.monotonic(), self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
        # Video4Linux stamps a frame on this same clock. Elsewhere the transfer's delay is unknown.
        taken = (stamp if sys.platform == "linux" and 0 <= now - stamp < 60 else now) - self._exposure / 2
        if taken < self._due - 0.1 * self._period:
            return None
        self._due = max(self._due + self._period, taken + self._period / 2)
        is_read, picture = self._capture.retrieve()
        return Frame(grey(picture), taken) if is_read else None

    def adjust(self, setting: str, value: Any) -> Any:
        capture = self._capture
        if setting == "resolution":
            sides = cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT
            for side, pixels in zip(sides, value, strict=True):
                capture.set(side, pixels)
            return tuple(round(capture.get(side)) for side in sides)
        if setting == "frame_rate":
            capture.set(cv2.CAP_PROP_FPS, value)
            self._period = 1 / min(value, capture.get(cv2.CAP_PROP_FPS) or value)
            return 1 / self._period
        if setting == "exposure" and sys.platform == "linux":
            capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, _MANUAL_EXPOSURE)
            if capture.set(cv2.CAP_PROP_EXPOSURE, value / _EXPOSURE_UNIT):
                self._exposure = capture.get(cv2.CAP_PROP_EXPOSURE) * _EXPOSURE_UNIT
                return self._exposure
        elif (
            setting == "contrast"
            and self._neutral_contrast
            and capture.set(cv2.CAP_PROP_CONTRAST, value * self._neutral_contrast)
        ):
            return capture.get(cv2.CAP_PROP_CONTRAST) / self._neutral_contrast
        raise RefusedError(f"The camera {self.name} does not let its {setting} be set here. Use its maker's tool.")

    def close(self) -> None:
        self._capture.release()


class PiCamera:
    name = "pi"

    def __init__(self) -> None:
        try:
            from picamera2 import Picamera2

            self._camera = Picamera2()
        except (ImportError, IndexError, RuntimeError) as error:
            remedy = (
                "Check its ribbon; install python3-picamera2, and make the environment with --system-site-packages."
            )
            raise RefusedError(f"Cannot open the Raspberry Pi camera ({error}). {remedy}") from None
        self._controls: dict[str, Any] = {}
        self.adjust("resolution", (1920, 1080))

    def read(self) -> Frame | None:
        try:
            request = self._camera.capture_request()
        except RuntimeError as error:
            raise OSError(str(error)) from None
        try:
            picture, facts = request.make_array("main"), request.get_metadata()
        finally:
            request.release()
        width, height = self._size
        # The stamp is of the first row's read-out, in ns. YUV420 begins with the grey picture.
        return Frame(picture[:height, :width].copy(), facts["SensorTimestamp"] / 1e9 - facts["ExposureTime"] / 2e6)

    def adjust(self, setting: str, value: Any) -> Any:
        camera = self._camera
        if setting == "resolution":
            camera.stop()
            camera.configure(camera.create_video_configuration(main={"size": tuple(value), "format": "YUV420"}))
            self._size = value = tuple(camera.camera_configuration()["main"]["size"])
            camera.set_controls(self._controls)
            camera.start()
            return value
        name = {"exposure": "ExposureTime", "contrast": "Contrast", "frame_rate": "FrameRate"}[setting]
        self._controls[name] = round(value * 1e6) if setting == "exposure" else value
        camera.set_controls(self._controls)
        return value

    def close(self) -> None:
        self._camera.close()


class Recording:
    """A video or a folder, played once at the frame rate that is set."""

    def __init__(self, path: Path) -> None:
        self.name, self._pictures = str(path), pictures([path])
        self._next: Any = next(self._pictures)[1]
        self._size, self._period, self._due = self._next.shape[::-1], 0.1, 0.0

    def read(self) -> Frame | None:
        if self._next is None:
            raise OSError("the recording has ended")
        time.sleep(min(max(self._due - time.monotonic(), 0), 0.2))
        if (now := time.monotonic()) < self._due:
            return None
        self._due = max(self._due + self._period, now + self._period / 2)
        picture, self._next = self._next, next(self._pictures, ("", None))[1]
        return Frame(picture, now)

    def adjust(self, setting: str, value: Any) -> Any:
        if setting == "frame_rate":
            self._period = 1 / value
        elif setting != "resolution":
            raise RefusedError(f"A recording's {setting} cannot be changed. Leave it out.")
        return self._size if setting == "resolution" else value

    def close(self) -> None:
        self._next = None
