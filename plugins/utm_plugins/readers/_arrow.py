"""Between Arrow's arrays and NumPy's. Arrow's own conversions import pandas, which takes longer than most files."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from utm_ophyd._curve import Column

Rows = NDArray[np.intp]


def take(lines: Any, rows: Rows) -> Any:
    """Those lines, which are in rising order."""
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
        return lines.slice(rows[0], len(rows))
    return lines.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(rows.astype(np.int64))]))


def content_and_offsets(lines: Any) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """The lines' bytes, and where among them each starts and the last ends."""
    _, offsets, content = lines.buffers()
    edges = np.frombuffer(offsets, np.int64)[lines.offset : lines.offset + len(lines) + 1]
    return np.frombuffer(content, np.uint8)[edges[0] : edges[-1]], edges - edges[0]


def matches(lines: Any, pattern: str) -> NDArray[np.bool_]:
    if not len(lines):
        return np.zeros(0, bool)
    found = pc.match_substring_regex(lines, pattern)
    return _bits(found.buffers()[1], len(found))


def floats(array: Any) -> Column:
    validity, content = array.buffers()
    values = np.frombuffer(content, np.float64, count=len(array))
    return np.where(_bits(validity, len(array)), values, np.nan) if array.null_count else values


def _bits(buffer: Any, count: int) -> NDArray[np.bool_]:
    return np.unpackbits(np.frombuffer(buffer, np.uint8), count=count, bitorder="little").view(bool)
