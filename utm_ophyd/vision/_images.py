"""Pictures from files, one at a time."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from .._errors import RefusedError

_PICTURES = (".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg", ".pgm", ".webp")
_VIDEOS = (".avi", ".mp4", ".mov", ".mkv", ".m4v", ".webm", ".wmv", ".mpg")
_LARGEST_FILE, _MOST_PIXELS = 1_000_000_000, 150_000_000


def pictures(paths: Sequence[Path]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Names and grey pictures, all of one size, from image files, folders of them, and videos."""
    shape = None
    for path in [file for each in paths for file in _files(each)]:
        for name, picture in _video(path) if path.suffix.lower() in _VIDEOS else [(str(path), read_picture(path))]:
            shape = shape or picture.shape
            if picture.shape != shape:
                sizes = f"{picture.shape[1]} x {picture.shape[0]} px, and the first picture is {shape[1]} x {shape[0]}"
                raise RefusedError(f"{name} is {sizes}. Give pictures from one camera, uncropped.")
            yield name, picture


def read_picture(path: Path) -> NDArray[Any]:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise RefusedError(f"{path.name} is over 1 GB, too large for one picture. Check the path.")
        content = np.fromfile(path, np.uint8)  # OpenCV cannot open every path on Windows
    except OSError as error:
        raise RefusedError(f"Cannot read {path}: {error.strerror}.") from None
    level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # of tags that it does not know
    try:
        picture = cv2.imdecode(content, cv2.IMREAD_ANYDEPTH | cv2.IMREAD_ANYCOLOR) if content.size else None
    except cv2.error:
        picture = None
    finally:
        cv2.utils.logging.setLogLevel(level)
    is_cut_jpeg = bytes(content[:2]) == b"\xff\xd8" and b"\xff\xd9" not in bytes(content[content.size // 2 :])
    if picture is None or is_cut_jpeg:
        raise RefusedError(f"{path.name} is not a whole picture that can be read. Use PNG, TIFF, BMP or JPEG.")
    if picture.shape[0] * picture.shape[1] > _MOST_PIXELS:
        raise RefusedError(f"{path.name} has over {_MOST_PIXELS // 10**6} million pixels. Crop it to the specimen.")
    return grey(picture)


def grey(picture: NDArray[Any]) -> NDArray[Any]:
    if picture.dtype not in (np.uint8, np.uint16):
        picture = np.nan_to_num(picture.astype(np.float32), posinf=0, neginf=0)
    return picture if picture.ndim == 2 else cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise RefusedError(f"{path} does not exist. Check the path.")
    if not path.is_dir():
        return [path]
    found = [each for each in path.iterdir() if each.suffix.lower() in _PICTURES and not each.name.startswith(".")]
    if not found:
        raise RefusedError(f"{path} holds no pictures ({', '.join(_PICTURES)}). Check the folder.")
    return sorted(found, key=lambda each: re.sub(r"\d+", lambda digits: digits[0].zfill(20), each.name.casefold()))


def _video(path: Path) -> Iterator[tuple[str, NDArray[Any]]]:
    capture, number = cv2.VideoCapture(str(path.resolve())), 0
    try:
        while (read := capture.read())[0]:
            yield f"{path}:{number}", grey(read[1])
            number += 1
    finally:
        capture.release()
    if not number:
        raise RefusedError(f"{path.name} is not a video that can be read. Convert it to MP4 or AVI, or to pictures.")
