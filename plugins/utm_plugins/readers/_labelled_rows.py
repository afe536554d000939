"""Logs of a serial port, where each row names its own values: "t=1.5 s, Force: 12.3 N"."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ._text import Sheet
from ._units import find_unit

_MONITOR_STAMP = r"^\d\d:\d\d:\d\d\.\d{3} -> ?"
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_BETWEEN_NUMBERS = re.compile(rf"(?<![\w.]){_NUMBER}")
_PUNCTUATION = " \t,;|:={}\"'"
_MOST_VALUES = 9  # that a replacement can refer to


def as_plain_rows(sheet: Sheet) -> Sheet:
    """The sheet with its rows as bare numbers, and their labels as headings; unchanged if it is no such log."""
    sample = sheet.pick(np.arange(0, len(sheet.lines), len(sheet.lines) // 100 + 1))
    sample = [line.strip() for line in sample if line.strip()]
    if 2 * sum(re.match(_MONITOR_STAMP, line) is not None for line in sample) > len(sample):
        lines = pc.replace_substring_regex(sheet.lines, _MONITOR_STAMP, " ")  # no line may be left empty
        return as_plain_rows(replace(sheet, lines=lines, origin=f"{sheet.origin}, less a serial monitor's time stamps"))
    shapes = Counter(tuple(" ".join(part.split()) for part in _BETWEEN_NUMBERS.split(line)) for line in sample)
    texts, count = shapes.most_common(1)[0] if shapes else ((), 0)
    headings = _headings(texts) if 2 * count > len(sample) and 1 < len(texts) <= _MOST_VALUES + 1 else None
    if not headings:
        return sheet
    gap = "[ \t]*"
    pattern = f"{gap}({_NUMBER}){gap}".join(gap.join(map(re.escape, text.split())) for text in texts)
    cells = "\t".join(f"\\{place}" for place in range(1, len(texts)))
    lines = pc.replace_substring_regex(sheet.lines, f"(?m)^{gap}{pattern}{gap}$", cells)
    origin = f"{sheet.origin} with labels in each row"
    return replace(sheet, lines=lines, origin=origin, separator="\t", decimal_mark=".", headings="\t".join(headings))


def _headings(texts: tuple[str, ...]) -> list[str] | None:
    """The text after each number is its unit, then the next one's name. None unless each has one or the other."""
    headings, name, is_named = [], texts[0], texts[0].endswith((":", "="))
    for text in texts[1:]:
        unit, rest = re.match(r"([^\s,;|:=}\"]*)(.*)", text).groups()  # type: ignore[union-attr]
        if not find_unit(unit) or rest.lstrip().startswith((":", "=")):
            unit, rest = "", text
        if not (unit or (is_named and name.strip(_PUNCTUATION))):
            return None
        headings.append(name.strip(_PUNCTUATION) + f" ({unit})" * bool(unit))
        name, is_named = rest, rest.endswith((":", "="))
    return headings
