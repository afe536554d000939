"""Frames: a payload and its CRC-32, delimited and escaped as in SLIP (RFC 1055)."""

from zlib import crc32

MAX_PAYLOAD = 96
_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_LONGEST_ON_WIRE = 2 * (MAX_PAYLOAD + 4)


def frame(payload: bytes) -> bytes:
    """The bytes to send. The leading delimiter cuts off any noise that came before."""
    checked = payload + crc32(payload).to_bytes(4, "little")
    return _END + checked.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class Deframer:
    """Finds sound payloads in a stream of bytes, and counts the damaged ones."""

    def __init__(self) -> None:
        self.damaged = 0
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *complete, partial = (self._partial + data).split(_END)
        self._partial = partial[: _LONGEST_ON_WIRE + 1]  # still too long, but no longer growing
        payloads = []
        for escaped in filter(None, complete):
            checked = escaped.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            payload = checked[:-4]
            if 0 < len(payload) <= MAX_PAYLOAD and crc32(payload) == int.from_bytes(checked[-4:], "little"):
                payloads.append(payload)
            else:
                self.damaged += 1
        return payloads
