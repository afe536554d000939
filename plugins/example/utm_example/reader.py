"""A force gauge's log: the line "GAUGE 1", then a line such as "t=0.5 x=0.10 F=2.04" (s, mm, kgf) for each reading."""

import re
from pathlib import Path

import numpy as np

from utm_ophyd import Curve, RefusedError

_NEWTONS_PER_KGF = 9.80665
_LARGEST_FILE = 100_000_000
_NUMBER = r"([-+]?\d{1,9}(?:\.\d+)?)"
_READING = re.compile(rf"t={_NUMBER}\s+x={_NUMBER}\s+F={_NUMBER}")


def read_log(path: Path) -> Curve:
    if path.stat().st_size > _LARGEST_FILE:
        raise RefusedError(f"{path.name} is over 100 MB, too large for a gauge's log. Check the path.")
    text = path.read_text("utf-8-sig", errors="replace")
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    if len(lines) < 2 or lines[0][1] != "GAUGE 1":
        raise RefusedError(f'{path.name} is not "GAUGE 1" followed by readings. Save it again from the gauge.')
    rows = []
    for number, line in lines[1:]:
        if not (reading := _READING.fullmatch(line)):
            raise RefusedError(f"{path.name}, line {number}, is not like t=0.5 x=0.10 F=2.04. Mend or delete it.")
        rows.append(reading.groups())
    time, extension, kgf = np.array(rows, dtype=float).T
    # A curve is in s, mm and N, whatever the file is in.
    return Curve(source=path.name, test="tensile", time=time, extension=extension, force=kgf * _NEWTONS_PER_KGF)
