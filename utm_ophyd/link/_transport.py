"""The serial port."""

import errno
import sys
import time
from contextlib import suppress
from typing import Protocol

import serial

from .._errors import RefusedError
from ._messages import BAUD_RATE

READ_TIMEOUT = 0.02


class Transport(Protocol):
    """Bytes to and from a board. A lost cable raises OSError."""

    name: str

    def open(self) -> None:
        """Does nothing if it is open already."""

    def read(self) -> bytes:
        """Whatever has come, after waiting briefly for it."""

    def now(self) -> float:
        """The host's clock, in seconds. A simulation's runs as fast as it does."""

    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class SerialTransport:
    def __init__(self, port: str) -> None:
        self.name = port
        self._serial = serial.Serial(baudrate=BAUD_RATE, timeout=READ_TIMEOUT, write_timeout=0.2, exclusive=True)
        self._serial.port = port

    def open(self) -> None:
        try:
            if not self._serial.is_open:
                self._serial.open()
        except (OSError, ValueError) as error:
            raise RefusedError(f"Cannot open the port {self.name}: {_why_not(error)}") from None

    def read(self) -> bytes:
        first = self._serial.read(1)
        return first + self._serial.read(self._serial.in_waiting) if first else b""

    def now(self) -> float:
        return time.monotonic()

    def write(self, data: bytes) -> None:
        # pyserial raises this whenever the time has passed, though every byte may have gone. If some have not,
        # the frame fails its check and is sent again; a board that is really gone falls silent.
        with suppress(serial.SerialTimeoutException):
            self._serial.write(data)

    def close(self) -> None:
        with suppress(OSError):  # an unplugged port is as closed as it can be
            self._serial.close()


def rotation_port(port: str) -> str:
    """Where a bench's second board is, unless the user says otherwise."""
    return f"{port}-rotation"


def serial_ports() -> dict[str, str]:
    """The USB serial ports and their descriptions. None is opened, since that would reset its board."""
    from serial.tools.list_ports import comports

    return {port.device: port.description for port in comports() if port.vid is not None}


def _why_not(error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code in (errno.EAGAIN, errno.EBUSY) or (sys.platform == "win32" and "PermissionError" in str(error)):
        return "another program is using it. Close that program first."
    if code == errno.EACCES:
        return "permission denied. On Linux, add yourself to the dialout group, and log in again."
    found = ", ".join(serial_ports()) or "none"
    cause = "it does not exist" if code == errno.ENOENT else str(error).rstrip(".")
    return f"{cause}. Check the cable and the name (USB serial ports now: {found})."
