"""The link from a specimen's tests back to the runs that prepared it.

A preparation leaves an empty file, preparations/KEY/TIME.UID, beside the catalog's runs and outside its index.
KEY is a hash, so that any name will do on any file system.
"""

import hashlib
import time
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from .._instrument import Store
from .._specimen import Specimen


def catalog_folder(store: Store | None) -> Path | None:
    """Where a machine's store keeps its runs, if that is a folder."""
    return getattr(getattr(store, "folder", None), "root", None)


def mark_prepared(folder: Path | None, specimens: Iterable[Specimen], uid: str, *, simulated: bool) -> None:
    for specimen in specimens:
        if marks := _marks(folder, specimen, simulated):
            marks.mkdir(parents=True, exist_ok=True)
            (marks / f"{time.time_ns():020d}.{uid}").touch()


def preparations_of(folder: Path | None, specimen: Specimen, *, simulated: bool) -> list[str]:
    """The uids of the runs in that catalog which prepared a specimen of this name, oldest first."""
    if folder is None or (marks := _marks(folder, specimen, simulated)) is None:
        return []
    uids = (mark.suffix[1:] for mark in sorted(marks.glob("[0-9]*.*")))
    return [uid for uid in uids if (folder / "runs" / uid).is_dir()]


def identity(specimen: Specimen) -> str:
    """Its name, however the keyboard composed the accents. Empty if it has none."""
    return unicodedata.normalize("NFC", specimen.name or "").strip()


def _marks(folder: Path | None, specimen: Specimen, simulated: bool) -> Path | None:
    if folder is None or not identity(specimen):
        return None
    key = f"{'simulated' if simulated else 'real'}:{identity(specimen)}"
    return folder / "preparations" / hashlib.sha256(key.encode()).hexdigest()[:32]
