"""What a host leaves on the board for the next one. docs/protocol.md gives the layout."""

import math
import uuid
from concurrent.futures import Future
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path
from struct import Struct
from typing import Self
from zlib import crc32

from .._calibration import Calibration
from .._errors import RefusedError
from .._profile import Profile
from . import _messages as m
from ._link import Link

FORMAT = 1
_STATE = Struct("<BBBBfIi")
_CALIBRATION = Struct("<IfifIfB16s")
_TOUCHING = 10  # times the cell's noise
_DRIFT = 0.001  # of the capacity
_HAS_ZERO, _HAS_MOUNTING, _MOUNTING_LOST, _REPOSITIONED, _HOME_LOST, _HAS_RESTING = 1, 2, 4, 8, 16, 32


class Mover(IntEnum):
    """Who has moved the drive since the cell was last seen unloaded."""

    NOBODY = 0
    BUTTONS = 1
    HOST = 2


class Home(IntEnum):
    NONE = 0
    UPPER = 1
    LOWER = 2
    HERE = 3


@dataclass(frozen=True)
class Memo:
    zero: float | None = None  # the raw reading with no load on the specimen
    resting: float | None = None  # until there is a zero: the reading before the drive first moved
    cell: int = 0  # the `key` of the cell's name, whose zero that is
    mover: Mover = Mover.NOBODY
    mounting: int | None = None  # where specimens are mounted, in drive counts
    is_mounting_lost: bool = False  # it is in a count of position that has been lost since
    is_repositioned: bool = False  # the operator has moved the crosshead since the last test or return
    home: Home = Home.NONE  # from which the mounting position counts
    is_home_lost: bool = False
    calibration: bytes = bytes(_CALIBRATION.size)

    def packed(self) -> bytes:
        flags = _HAS_ZERO * (self.zero is not None) | _HAS_MOUNTING * (self.mounting is not None)
        flags |= _MOUNTING_LOST * self.is_mounting_lost | _REPOSITIONED * self.is_repositioned
        flags |= _HOME_LOST * self.is_home_lost | _HAS_RESTING * (self.zero is None and self.resting is not None)
        reading = self.resting if self.zero is None else self.zero
        state = _STATE.pack(FORMAT, flags, self.mover, self.home, reading or 0, self.cell, self.mounting or 0)
        return (state + self.calibration).ljust(m.MEMO_SIZE, b"\0")

    @classmethod
    def unpacked(cls, content: bytes) -> Self:
        version, flags, mover, home, zero, cell, mounting = _STATE.unpack_from(content)
        if version > FORMAT:
            raise RefusedError("This machine was last used by a later version of utm-ophyd. Upgrade this one.")
        return cls(
            zero=zero if flags & _HAS_ZERO and math.isfinite(zero) else None,
            resting=zero if flags & _HAS_RESTING else None,
            cell=cell,
            mover=Mover(min(mover, Mover.HOST)),
            mounting=mounting if flags & _HAS_MOUNTING else None,
            is_mounting_lost=bool(flags & _MOUNTING_LOST),
            is_repositioned=bool(flags & _REPOSITIONED),
            home=Home(min(home, Home.HERE)),
            is_home_lost=bool(flags & _HOME_LOST),
            calibration=content[_STATE.size :][: _CALIBRATION.size],
        )

    def zero_of(self, profile: Profile) -> float | None:
        """A cell of another name has another zero, unless it was only renamed with a load on it."""
        return self.zero if self.cell == key(profile.load_cell.name) or self.mover == Mover.HOST else None

    def is_a_load(self, profile: Profile, offset: float) -> bool:
        """Whether a reading that far from the zero is more than drift. A drive that has moved explains a small one."""
        least = _TOUCHING * profile.load_cell.noise
        is_explained = self.mover == Mover.HOST and self.zero is not None
        return abs(offset) > (least if is_explained else max(least, _DRIFT * profile.load_limit))

    def force_calibration(self, profile: Profile, *, simulated: bool) -> Calibration | None:
        """The one that the board was last given, if that is for this machine and cell. Its points are in its run."""
        owner, counts_per_unit, zero, noise, time, lowest, half_classes, uid = _CALIBRATION.unpack(self.calibration)
        if not counts_per_unit or owner != key(profile.name, profile.load_cell.name):
            return None
        values = {"zero_counts": zero, "noise": noise, "points": []}
        return Calibration(
            kind="force",
            uid=str(uuid.UUID(bytes=uid)),
            time=time,
            machine=profile.name,
            cell=profile.load_cell.name,
            simulated=simulated,
            counts_per_unit=counts_per_unit,
            values={**values, "class": half_classes / 2 or None, "lowest_within_1_percent": lowest or None},
        )


def key(*names: str) -> int:
    return crc32("\n".join(names).encode(errors="replace"))


def packed_calibration(force: Calibration) -> bytes:
    values = force.values
    return _CALIBRATION.pack(
        key(force.machine, force.cell),
        force.counts_per_unit,
        values["zero_counts"],
        values["noise"],
        int(force.time),
        values.get("lowest_within_1_percent") or 0,
        round(2 * (values.get("class") or 0)),
        uuid.UUID(force.uid).bytes,
    )


class MemoStore:
    """The board's EEPROM. A positioner has none, and firmware 0.1 keeps no memo, so theirs is in the file `spare`."""

    def __init__(self, link: Link, spare: Path | None) -> None:
        identity = link.identity
        self._link = link
        self._is_on_board = identity.is_current and identity.platform != m.Platform.HOST
        self._spare = None if self._is_on_board else spare
        self._saved = b""
        self._sending: Future[m.Status] | None = None
        self._unheard = m.News(0) if identity.is_current else m.News.DISPLACED  # by opening the port

    def load(self) -> Memo:
        if self._is_on_board:
            pages = range(m.MEMO_SIZE // m.MEMO_PAGE_SIZE)
            self._saved = b"".join(self._link.recall(page).content for page in pages)
        elif self._spare and self._spare.is_file():
            self._saved = self._spare.read_bytes()
        memo = Memo.unpacked(self._saved.ljust(m.MEMO_SIZE, b"\0"))
        # A positioner's signal may have been zeroed at its own amplifier, so our zero lasts only as long as a load.
        is_signal = self._link.identity.platform == m.Platform.HOST
        return replace(memo, zero=None) if is_signal and not memo.mover else memo

    def news(self) -> m.News:
        return m.News(self._link.recall(0).news) if self._link.identity.is_current else self._unheard

    def save(self, memo: Memo, heard: int = 0) -> None:
        with self._link.lock:
            self.send(memo, heard)
            sending = self._sending
        if sending:
            sending.result()

    def send(self, memo: Memo, heard: int = 0) -> None:
        """It goes ahead of the next command. If a stop drops it, the next is sent even if it is the same."""
        was_dropped = self._sending and self._sending.done() and self._sending.exception()
        if (content := memo.packed()) == self._saved and not heard and not was_dropped:
            return
        if self._spare:
            self._write_spare(self._spare, content)
        self._saved, self._unheard = content, self._unheard & ~heard
        if self._link.identity.is_current:
            self._sending = self._link.send(m.Remember(heard, content))

    @staticmethod
    def _write_spare(path: Path, content: bytes) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            (draft := path.with_suffix(".draft")).write_bytes(content)
            draft.replace(path)
        except OSError as error:
            raise RefusedError(
                f"Cannot keep the machine's zero in {path.parent}: {error.strerror}. Make that folder writable."
            ) from None
