"""The layout of a catalog on disk."""

import json
import os
import re
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock
from platformdirs import user_data_path

from .._errors import RefusedError

FORMAT = 1
UID = re.compile(r"[\w-]{1,64}", re.ASCII)
_RESERVE = 4_000_000  # bytes


def data_folder() -> Path:
    return user_data_path("utm-ophyd", appauthor=False)


def default_location() -> str | Path:
    return os.environ.get("UTM_CATALOG") or data_folder() / "catalog"


def write_whole(path: Path, content: Any) -> None:
    """Write bytes, or else JSON, so that a reader finds all of it or none."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.{threading.get_ident()}")
    try:
        with draft.open("wb") as file:
            file.write(content if isinstance(content, bytes) else json.dumps(content, indent=1).encode())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class RunFolder:
    def __init__(self, root: Path, uid: str) -> None:
        if not UID.fullmatch(uid):
            raise RefusedError(f"{uid!r} is not a run's uid. See `utm runs`.")
        self.uid, self._root = uid, root
        self.path = root / "runs" / uid
        self.journal = self.path / "journal.jsonl"
        self.checksums = self.path / "checksums.json"

    @property
    def pending(self) -> Path:
        """There until the run is closed, analysed and summed."""
        return self._root / "pending" / self.uid

    @property
    def calibration_mark(self) -> Path:
        return self._root / "calibrations" / self.uid

    @property
    def copy_mark(self) -> Path:
        """The run is recorded on another computer, and only that one may close it."""
        return self.path / "copy"

    def lock(self) -> BaseFileLock:
        """Held by whoever writes the run. The system frees it when that process dies."""
        return FileLock(self.path / "lock", timeout=0, thread_local=False)

    def records(self, kind: str) -> list[Path]:
        """Its "analysis" or "note" files, oldest first."""
        return sorted(self.path.glob(f"{kind}-*.json"))

    def announce(self) -> None:
        """Tell each index and server that there is something new."""
        for outbox in (self._root / "outbox").iterdir():
            if outbox.is_dir():
                (outbox / self.uid).touch()


class Folder:
    def __init__(self, location: str | Path) -> None:
        self.root = Path(location).expanduser().resolve()
        if set(str(self.root)) & set("#?%"):  # Tiled reads paths as URLs, and would write elsewhere
            raise RefusedError(f"A catalog's path cannot hold #, ? or %, as {self.root} does. Choose another folder.")
        self.index = self.root / "index"
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            self._check_format()
            for name in ("runs", "pending", "calibrations", "outbox"):
                (self.root / name).mkdir(exist_ok=True)
        except OSError as error:
            raise RefusedError(
                f"Cannot keep a catalog in {self.root}: {error.strerror}. Choose another folder."
            ) from None

    def run(self, uid: str) -> RunFolder:
        return RunFolder(self.root, uid)

    def uids(self, kind: str = "runs") -> list[str]:
        """Of the "runs", or of those that are marked "pending", "calibrations" or "outbox/NAME"."""
        return [name for name in os.listdir(self.root / kind) if UID.fullmatch(name)]  # noqa: PTH208 - far quicker

    def listed(self, kind: str = "runs") -> list[RunFolder]:
        return list(map(self.run, self.uids(kind)))

    def outbox(self, name: str, *, anew: bool = False) -> Path:
        """Marks of the runs that one index or server has yet to take. A new one holds them all."""
        outbox = self.root / "outbox" / name
        if anew or not (outbox / ".filled").exists():
            outbox.mkdir(exist_ok=True)
            for name in (*self.uids(), ".filled"):
                (outbox / name).touch()
        return outbox

    def keep_reserve(self) -> None:
        """Room to close a run in, should the disk fill up. Where even that is lacking, no run may begin."""
        reserve = self.root / "reserve"
        try:
            if not reserve.exists():
                write_whole(reserve, os.urandom(_RESERVE))  # random, or a compressing disk would keep nothing for it
        except OSError as error:
            raise RefusedError(f"Cannot record in {self.root}: {error.strerror}. Free some space.") from None

    def spend_reserve(self) -> None:
        with suppress(OSError):
            (self.root / "reserve").unlink()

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
