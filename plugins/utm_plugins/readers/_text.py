"""A file's bytes as lines of text, whatever its encoding and line ends."""

import codecs
import re
from pathlib import Path
from typing import Any

import charset_normalizer
import numpy as np
import pyarrow as pa

from utm_ophyd import RefusedError

MOST_BYTES = 3_000_000_000
MOST_LINES = 20_000_000
_LONGEST_LINE = 100_000
_SAMPLE_BYTES = 65_536
_CHUNK_BYTES = 1 << 24
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NON_LATIN_CODE_PAGES = ["gb18030", "cp932", "cp949", "big5", "cp1251"]
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SHORTEN = "Split it, or export fewer rows."


def read_lines(path: Path) -> Any:
    """An Arrow array of the file's lines, each with its line end if it had one."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise RefusedError(f"it is larger than {MOST_BYTES / 1e9:g} GB. {_SHORTEN}")
        with path.open("rb") as file:
            encoding = _wide_encoding(head := file.read(_SAMPLE_BYTES))
        _refuse_binary(head.decode(encoding or "latin-1", errors="replace"))
        content = path.read_bytes()
    except OSError as error:
        raise RefusedError(f"{error.strerror}. Check the path and its permissions.") from None
    content = _as_utf8(content, encoding).removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if not content or content.isspace():
        raise RefusedError("it is empty. Export the test again.")
    if b"\0" in content:
        raise RefusedError("it holds zero bytes, as a file cut short by a crash does. Export the test again.")
    return _split(content.replace(b"\r\n", b"\n").replace(b"\r", b"\n"))


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that stands beside each ASCII character.
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    return None


def _refuse_binary(head: str) -> None:
    if head.startswith(("PK\x03\x04", "\xd0\xcf\x11\xe0")):
        raise RefusedError("it is a workbook or an archive, not text. Save the sheet as CSV.")
    if _CONTROL_CHARACTER.search(head):
        raise RefusedError("it is binary, not text. Export the test as CSV.")


def _as_utf8(content: bytes, encoding: str | None) -> bytes:
    if encoding is None:
        if content.isascii():
            return content
        try:
            content.decode()
        except UnicodeDecodeError:
            encoding = _code_page(content[:_SAMPLE_BYTES])
        else:
            return content
    return content.decode(encoding, errors="replace").encode()


def _code_page(head: bytes) -> str:
    # Detection is a toss-up on a few accents, and would garble "mm²"; only whole foreign words justify it.
    if re.search(rb"[\x80-\xff]{4}", head):
        words = b"\n".join(line for line in head.splitlines() if not line.isascii())
        if match := charset_normalizer.from_bytes(words, cp_isolation=_NON_LATIN_CODE_PAGES).best():
            return match.encoding
    return "cp1252"


def _split(content: bytes) -> Any:
    if content.count(b"\n") > MOST_LINES:
        raise RefusedError(f"it has more than {MOST_LINES:,} lines. {_SHORTEN}")
    codes = np.frombuffer(content, np.uint8)
    ends = [
        np.flatnonzero(codes[start : start + _CHUNK_BYTES] == ord("\n")) + start + 1
        for start in range(0, len(codes), _CHUNK_BYTES)
    ]
    unfinished = [] if content.endswith(b"\n") else [[len(content)]]
    offsets = np.concatenate([[0], *ends, *unfinished], dtype=np.int64)
    if np.diff(offsets).max() > _LONGEST_LINE:
        raise RefusedError(f"a line is longer than {_LONGEST_LINE:,} bytes. Export one row for each sample.")
    return pa.LargeStringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(content))
