"""Copying a run's files between a computer and a server. What is there never changes, so it may be repeated."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from .._errors import RefusedError
from ._folder import RunFolder, write_whole

JOURNAL, CHECKSUMS = "journal.jsonl", "checksums.json"
LARGEST_PIECE = 8_000_000  # bytes
_NAME = re.compile(
    r"journal\.jsonl|checksums\.json|(analysis|tables|note)-[\w-]{1,80}\.json|frames/frame_\d{1,9}\.tiff|\w{1,80}\.h5",
    re.ASCII,
)


def path_of(run: RunFolder, name: str) -> Path:
    if not _NAME.fullmatch(name):
        raise RefusedError(f"A run has no file such as {name[:80]!r}.")
    return run.path / name


def sizes(run: RunFolder) -> dict[str, int]:
    """In the order in which to copy them: whatever points at a file comes after it."""
    paths = [*run.path.glob("*"), *run.path.glob("frames/*")]
    names = [name for path in paths if _NAME.fullmatch(name := path.relative_to(run.path).as_posix())]
    names.sort(key=lambda name: (name == CHECKSUMS, name.startswith(("analysis", "note")), name == JOURNAL, name))
    return {name: (run.path / name).stat().st_size for name in names}


def read_piece(path: Path, offset: int, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(min(LARGEST_PIECE, max(0, size - offset)))


def missing_pieces(name: str, size: int, there: int | None) -> Iterator[int]:
    """Their offsets. Only a journal grows."""
    if there is None or name == JOURNAL:
        yield from range(there or 0, size, LARGEST_PIECE)


def put_piece(run: RunFolder, name: str, offset: int, size: int, piece: bytes) -> None:
    """`size` is the whole file's. Any but the journal appears only when all of it has come."""
    path = path_of(run, name)
    if not run.path.exists():
        run.path.mkdir()
        run.copy_mark.touch()
        run.pending.touch()
    if name != JOURNAL and path.exists():
        return
    path.parent.mkdir(exist_ok=True)
    if name != JOURNAL and len(piece) == size:
        write_whole(path, piece)
    else:
        draft = path if name == JOURNAL else path.with_name(f".{path.name}")
        with draft.open("ab" if offset or name == JOURNAL else "wb") as file:
            if file.tell() != offset:
                raise RefusedError(f"{name} has {file.tell()} bytes, so a piece at {offset} does not fit.")
            file.write(piece)
            file.flush()
            os.fsync(file.fileno())
        if name != JOURNAL and offset + len(piece) >= size:
            draft.replace(path)
