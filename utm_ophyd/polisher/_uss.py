"""The master's end of USS, Siemens's protocol on RS-485, with 4 PKW words and 2 PZD words."""

import operator
import re
import struct
import threading
import time
from functools import reduce
from pathlib import Path
from typing import NamedTuple, Protocol

import serial

from ..link._transport import SerialTransport, Transport

_STX = 2
_DATA = struct.Struct(">HHIHh")
_LENGTH = _DATA.size + 4
_REPLY_WITHIN = 0.15  # s: both telegrams at 9600 baud, the drive's 20 ms, and a USB adapter's latency
_REQUEST_VALUE = 1
_WORD_ANSWERS, _FLOAT_ANSWERS, _REFUSALS = (1, 4), (2, 5), (7, 8)
_PAGE_SIZE, _SECOND_PAGE = 2000, 0x8000
_TRIES = 8


class Line(Transport, Protocol):
    """USS carries no time, so the line has the clock."""

    def now(self) -> float: ...
    def rest(self, seconds: float, wake: threading.Event) -> None: ...


class SerialLine(SerialTransport):
    def __init__(self, port: str, baud: int) -> None:
        super().__init__(port)
        self._serial.baudrate = baud
        is_pseudo_terminal = re.fullmatch(r"/dev/(pts/|ttys)\d+", Path(port).resolve().as_posix())
        self._serial.parity = serial.PARITY_NONE if is_pseudo_terminal else serial.PARITY_EVEN  # a pty has none

    def write(self, data: bytes) -> None:
        time.sleep(2 * 11 / self._serial.baudrate)  # two characters of silence mark a telegram's start
        self._serial.read(self._serial.in_waiting)  # a late reply must not pass for this one's
        super().write(data)

    def now(self) -> float:
        return time.monotonic()

    def rest(self, seconds: float, wake: threading.Event) -> None:
        wake.wait(seconds)


class Telegram(NamedTuple):
    task: int = 0  # PKE
    index: int = 0  # type: ignore[assignment]  # IND
    value: int = 0  # PWE
    word: int = 0  # the control word, or the status word
    frequency: int = 0  # the setpoint, or the actual value


def encode(address: int, telegram: Telegram) -> bytes:
    body = bytes([_STX, _LENGTH - 2, address]) + _DATA.pack(*telegram)
    return body + bytes([reduce(operator.xor, body)])


def decode(address: int, data: bytes) -> Telegram | None:
    """The last whole telegram from that address, among whatever else was heard."""
    header, end = bytes([_STX, _LENGTH - 2, address]), len(data)
    while (start := data.rfind(header, 0, end)) >= 0:
        frame = data[start : start + _LENGTH]
        if len(frame) == _LENGTH and not reduce(operator.xor, frame):
            return Telegram(*_DATA.unpack_from(frame, len(header)))
        end = start + len(header) - 1
    return None


class Master:
    def __init__(self, line: Line, address: int) -> None:
        self._line, self._address = line, address

    def send(self, telegram: Telegram) -> bytes:
        self._line.write(sent := encode(self._address, telegram))
        return sent

    def exchange(self, telegram: Telegram) -> Telegram | None:
        """The reply; None if no sound one came."""
        sent, heard = self.send(telegram), b""
        deadline = self._line.now() + _REPLY_WITHIN
        while True:
            is_last_look = self._line.now() >= deadline  # a pause of this process is no silence of the drive's
            heard += self._line.read()
            reply = decode(self._address, heard.replace(sent, b""))  # some adapters hear themselves
            if reply or is_last_look:
                return reply

    def read_parameter(self, number: int, control: int) -> float | None:
        """Its value; None if the drive will not tell. Raises TimeoutError if there is no answer."""
        page, own_number = divmod(number, _PAGE_SIZE)
        request = Telegram(_REQUEST_VALUE << 12 | own_number, _SECOND_PAGE * page, word=control)
        for _ in range(_TRIES):  # until it has worked on this task, a drive repeats its answer to the last
            reply = self.exchange(request)
            if reply and reply.task & 0x7FF == own_number:
                if (answer := reply.task >> 12) in _WORD_ANSWERS:
                    return reply.value & 0xFFFF
                if answer in _FLOAT_ANSWERS:
                    return float(struct.unpack(">f", reply.value.to_bytes(4))[0])
                if answer in _REFUSALS:
                    return None
        raise TimeoutError
