"""The layout of a catalog on disk."""

import json
import os
import re
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock
from platformdirs import user_data_path

from .._errors import RefusedError

FORMAT = 1
_UID = re.compile(r"[\w-]{1,64}", re.ASCII)


def default_location() -> str | Path:
    return os.environ.get("UTM_CATALOG") or user_data_path("utm-ophyd", appauthor=False) / "catalog"


def write_whole(path: Path, content: Any) -> None:
    """Write JSON so that a reader finds all of it or none."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with draft.open("w", encoding="utf-8") as file:
        json.dump(content, file, indent=1)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


class RunFolder:
    def __init__(self, root: Path, uid: str) -> None:
        if not _UID.fullmatch(uid):
            raise RefusedError(f"{uid!r} is not a run's uid. See `utm runs`.")
        self.uid = uid
        self.path = root / "runs" / uid
        self.journal = self.path / "journal.jsonl"
        self.pending = root / "pending" / uid  # there until the run is analysed and indexed
        self.calibration_mark = root / "calibrations" / uid

    def lock(self) -> BaseFileLock:
        """Held by whoever writes the run. The system frees it when that process dies."""
        return FileLock(self.path / "lock", blocking=False, thread_local=False)

    def analyses(self) -> list[Path]:
        """Oldest first."""
        return sorted(self.path.glob("analysis-*.json"))


class Folder:
    def __init__(self, location: str | Path) -> None:
        if "://" in str(location):
            raise RefusedError(f"This version keeps a catalog only in a folder, not at {location}. Give a folder.")
        self.root = Path(location).expanduser().resolve()
        if set(str(self.root)) & set("#?%"):  # Tiled reads paths as URLs, and would write elsewhere
            raise RefusedError(f"A catalog's path cannot hold #, ? or %, as {self.root} does. Choose another folder.")
        self.index = self.root / "index"
        try:
            for name in ("runs", "pending", "calibrations"):
                (self.root / name).mkdir(parents=True, exist_ok=True)
            self._check_format()
        except OSError as error:
            raise RefusedError(
                f"Cannot keep a catalog in {self.root}: {error.strerror}. Choose another folder."
            ) from None

    def run(self, uid: str) -> RunFolder:
        return RunFolder(self.root, uid)

    def listed(self, kind: str) -> list[RunFolder]:
        """The "runs", or those that are "pending" or "calibrations"."""
        return [self.run(path.name) for path in (self.root / kind).iterdir() if _UID.fullmatch(path.name)]

    def _check_format(self) -> None:
        marker = self.root / "catalog.json"
        if not marker.exists():
            write_whole(marker, {"format": FORMAT})
        try:
            is_newer = json.loads(marker.read_bytes())["format"] > FORMAT
        except (ValueError, KeyError, TypeError):
            raise RefusedError(f"{marker} is not a catalog's marker. Remove it, or choose another folder.") from None
        if is_newer:
            raise RefusedError(f"The catalog in {self.root} is of a later format. Upgrade utm-ophyd to open it.")
