"""Checksums of a run's raw data: made once, when it ends."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path

from ._folder import Folder, RunFolder, write_whole
from ._journal import read_ends

FORMAT = 1


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def store_checksums(run: RunFolder) -> None:
    if not run.checksums.exists():
        raw = [run.journal, *sorted(run.path.glob("frames/[!.]*")), *sorted(run.path.glob("*.h5"))]
        sums = {path.relative_to(run.path).as_posix(): digest(path) for path in raw}
        write_whole(run.checksums, {"format": FORMAT, "sha256": sums})


def damage_in(folder: Folder, run: RunFolder) -> Iterator[str]:
    """What is wrong with a run that has ended."""
    try:
        stored = json.loads(run.checksums.read_bytes())
        if stored["format"] > FORMAT:
            yield "its checksums are of a later format"
            return
        expected = {run.path / name: value for name, value in stored["sha256"].items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        yield "its checksums are missing or unreadable"
        return
    if run.copy_mark.exists() and not (run.path / "frames").exists():  # an analyst fetches pictures only on demand
        expected = {path: value for path, value in expected.items() if path.parent == run.path}
    problems = list(_differences(expected, run.path))
    yield from problems
    if not problems and not run.copy_mark.exists():
        start = read_ends(run.journal)[0]
        if start.get("plan_name") == "import" and (origin := start.get("imported")):
            yield from _differences({folder.root / origin["original"]: origin["sha256"]}, folder.root)
    for path in (path for kind in ("analysis", "tables", "note") for path in run.records(kind)):
        try:
            json.loads(path.read_bytes())
        except (OSError, ValueError):
            yield f"{path.name} is unreadable"


def _differences(expected: dict[Path, str], root: Path) -> Iterator[str]:
    for path, value in expected.items():
        try:
            if digest(path) != value:
                yield f"{path.relative_to(root).as_posix()} has changed"
        except OSError:
            yield f"{path.relative_to(root).as_posix()} is missing or unreadable"
