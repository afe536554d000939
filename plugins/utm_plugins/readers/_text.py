"""A file's bytes as lines of text, whatever its encoding and line ends."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from utm_ophyd import RefusedError

from ._words import count_known_words

MOST_BYTES = 3_000_000_000
MOST_LINES = 20_000_000
SHORTEN = "Split it, or export fewer rows."
_LONGEST_LINE = 100_000
_SAMPLE_BYTES = 2 * _LONGEST_LINE + 4
_CHUNK_BYTES = 1 << 18
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_CODE_PAGES = ["cp1252", "cp1250"]
_OTHER_CODE_PAGES = ["gb18030", "cp932", "cp949", "big5", "cp1251"]
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROL_CHARACTERS = 0.01  # of a text; a serial log begins with a few
_LITTER = re.compile(rb"\x1b\[[\d;]*[A-Za-z]|[\x00\x1a]")
_FULL_WIDTH_DIGIT = re.compile(rb"\xef\xbc[\x8d\x8e\x90-\x99]")  # also the minus and the point
_TOO_LONG = f"a line is longer than {_LONGEST_LINE:,} bytes. Export one row for each sample."


@dataclass(frozen=True)
class Sheet:
    """A text file, or one sheet of a workbook."""

    lines: Any  # an Arrow array; each line has its line end, if it had one
    origin: str  # how it was read, for the user
    name: str | None = None
    separator: str | None = None  # where these are known already
    decimal_mark: str | None = None
    headings: str | None = None  # a line of them, where each row carried its own

    def pick(self, rows: NDArray[np.intp]) -> list[str]:
        return [self.lines[row].as_py() for row in rows.tolist()]


def read_head(path: Path) -> bytes:
    if path.stat().st_size > MOST_BYTES:
        raise RefusedError(f"it is larger than {MOST_BYTES / 1e9:g} GB. {SHORTEN}")
    with path.open("rb") as file:
        return file.read(_SAMPLE_BYTES)


def read_text(path: Path, head: bytes, encoding: str | None) -> Sheet:
    encoding = encoding or _wide_encoding(head)
    _refuse_other_than_text(head.decode(encoding or "latin-1", errors="replace"))
    content, origin = _as_utf8(path.read_bytes(), encoding)
    if b"\0" in content and (b"\0" * 256 in content or re.search(rb"\d\0+\Z", content[-300:])):
        raise RefusedError("it holds a run of zero bytes, as a file cut short by a crash does. Export the test again.")
    if any(byte in content for byte in (b"\0", b"\x1a", b"\x1b")):
        content = _LITTER.sub(b"", content)
    if b"\xef" in content:
        content = content.replace(codecs.BOM_UTF8, b"")  # files joined end to end have one each
        content = _FULL_WIDTH_DIGIT.sub(lambda digit: bytes([digit[0][2] - 0x60]), content)
    if not content or content.isspace():
        raise RefusedError("it is empty. Export the test again.")
    if b"\r" in content:
        content = _with_plain_line_ends(content)
    return Sheet(split_lines(content), origin)


def _with_plain_line_ends(content: bytes) -> bytes:
    codes = np.frombuffer(content, np.uint8)
    chunks = (codes[start : start + _CHUNK_BYTES + 1] for start in range(0, len(codes), _CHUNK_BYTES))
    if any(((chunk[:-1] == ord("\r")) & (chunk[1:] != ord("\n"))).any() for chunk in chunks) or content.endswith(b"\r"):
        return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\r", b"")  # three times as quick


def split_lines(content: bytes) -> Any:
    codes = np.frombuffer(content, np.uint8)
    ends, count = [], 0
    for start in range(0, len(codes), _CHUNK_BYTES):
        ends.append(np.flatnonzero(codes[start : start + _CHUNK_BYTES] == ord("\n")) + (start + 1))
        if (count := count + len(ends[-1])) > MOST_LINES:
            raise RefusedError(f"it has more than {MOST_LINES:,} lines. {SHORTEN}")
    unfinished = [] if content.endswith(b"\n") else [[len(content)]]
    offsets = np.concatenate([[0], *ends, *unfinished], dtype=np.int64)
    if np.diff(offsets).max() > _LONGEST_LINE:
        raise RefusedError(_TOO_LONG)
    return pa.LargeStringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(content))


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that stands beside each ASCII character.
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.2 * len(low):
            return encoding
    return None


def _refuse_other_than_text(head: str) -> None:
    written = head.rstrip("\0")
    is_binary = len(_CONTROL_CHARACTER.findall(head)) > _MOST_CONTROL_CHARACTERS * len(head)
    if is_binary or head.startswith(("%PDF", "\0\0")) or written.count("\0") > 0.5 * len(written):
        raise RefusedError("it is binary, not text. Export the test as CSV or xlsx.")
    if len(written) > _LONGEST_LINE and not re.search("[\r\n]", written):
        raise RefusedError(_TOO_LONG)


def _as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str]:
    if encoding:
        return content.decode(encoding, errors="replace").encode(errors="replace"), f"{encoding} text"
    if content.isascii():
        return content, "ASCII text"
    try:
        content.decode()
    except UnicodeDecodeError:
        pass
    else:
        return content, "utf-8 text"
    foreign = b"\n".join(line for line in content[:_SAMPLE_BYTES].splitlines() if not line.isascii())[:5000]
    encoding = _code_page(foreign)
    origin = f"{encoding} text (a guess; --column encoding=NAME sets another)"
    return content.decode(encoding, errors="replace").encode(), origin


def _code_page(foreign: bytes) -> str:
    """The one in which most words are known. Statistics are a toss-up on so little text, and would garble "mm²"."""
    as_utf8 = foreign.decode(errors="replace")
    damaged = as_utf8.count("\ufffd")
    if len(as_utf8) - len(as_utf8.encode("ascii", errors="ignore")) >= 4 * damaged > 0:
        return "utf-8"
    pages = _LATIN_CODE_PAGES + _OTHER_CODE_PAGES
    texts = {page: foreign.decode(page, errors="replace") for page in pages}
    known = {page: count_known_words(text) + len(re.findall("m²|㎟|°C|℃", text)) for page, text in texts.items()}
    best = max(known, key=known.__getitem__)
    if best == pages[0] and re.search(rb"[\x80-\xff]{4}", foreign):
        import charset_normalizer

        rivals = [page for page in _OTHER_CODE_PAGES if known[page] == known[best]]
        if rivals and (match := charset_normalizer.from_bytes(foreign, cp_isolation=rivals).best()):
            return match.encoding
    return best
