"""Where a camera's frames come from."""

from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray


class Frame(NamedTuple):
    picture: NDArray[Any]  # grey, of 8 or 16 bits
    time: float  # the middle of its exposure, on the clock of the machine's transport


class Source(Protocol):
    """Used from one thread at a time."""

    name: str

    def read(self) -> Frame | None:
        """The next frame, or None if none comes within about 0.2 s. Raises OSError once it is lost or has ended."""

    def adjust(self, setting: str, value: Any) -> Any:
        """Set `exposure` (s), `contrast` (1 is neutral), `resolution` (width, height) or `frame_rate` (per second).

        Returns what is in force, or raises RefusedError.
        """

    def close(self) -> None: ...
