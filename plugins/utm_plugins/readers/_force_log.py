"""A serial log of one force a line among lines of text, as Open-Pull's own firmware prints."""

import re
from dataclasses import replace

import numpy as np

from ._arrow import Rows
from ._headings import Heading, find_headings, with_choices
from ._records import Record, read_table
from ._settings import Settings
from ._tables import FEWEST_ROWS, Table
from ._units import HOUSE_UNITS
from ._words import fold, says

_PERIODS = {1.0: 0.5, 25.0: 0.15}  # s between readings, at each of its speeds in mm/min
_STARTS_A_TEST = r"start\w* (\w+ )?test|test start|(fast|slow) test"
_ENDS_A_TEST = r"\btare\b|abort|manual mode"
_SIGNS = rf"{_ENDS_A_TEST}|\b(start|test)|open.?pull|mm/min"
_SETTLE = "--column period=0.5 --column speed=1 (slow), or --column period=0.15 --column speed=25 (fast)"


def is_force_log(tables: list[Table]) -> bool:
    if any(table.width > 1 or any(each.kind in HOUSE_UNITS for each in find_headings(table)[0]) for table in tables):
        return False
    return any(says(line, _SIGNS) for table in tables for line in table.text)


def read_force_log(tables: list[Table], settings: Settings) -> list[Record]:
    """A record for each test that was started. Between tests the machine idles, and prints more slowly."""
    has_starts = any(says(line, _STARTS_A_TEST) for table in tables for line in table.text)
    tests: list[tuple[Table, list[Rows], float | None]] = []
    is_running, said = False, ""
    for table in tables:
        starts = not (has_starts or tests)
        for line in table.text:
            said += f"{fold(line)}\n"
            if says(line, _STARTS_A_TEST):
                starts = True
            elif has_starts and says(line, _ENDS_A_TEST):
                is_running = starts = False
        if starts:
            tests.append((table, [], _speed(said)))
            is_running, said = True, ""
        if is_running:
            tests[-1][1].append(table.rows)
    records = []
    for first, rows, speed in tests:
        table = replace(first, rows=np.concatenate(rows))
        if len(table.rows) >= FEWEST_ROWS:
            headings = with_choices([Heading(0, "", "N", "force")], table, settings)
            records.append(_paced(read_table(table, headings, table.text, None, settings), speed, settings))
    return records


def _speed(said: str) -> float | None:
    """From the text before a test."""
    if named := re.findall(r"(\d+(?:\.\d+)?) ?mm/min", said):
        return float(named[-1])
    return 25.0 if re.search(r"\bfast\b", said) else 1.0 if re.search(r"\bslow\b|start test", said) else None


def _paced(record: Record, speed: float | None, settings: Settings) -> Record:
    speed = settings.speed or speed
    record.period = settings.period or _PERIODS.get(speed or 0)
    record.speed = speed if record.period else None
    unit = "" if settings.names_a_load else ", read as force in N (if not, give --column force=1:UNIT)"
    if not record.speed:
        record.warnings.append(f"The log has one number a line{unit}. For Open-Pull's time and travel, give {_SETTLE}.")
    elif not (settings.period and settings.speed):
        record.warnings.append(
            f"The log has one number a line{unit}. Time and travel follow from Open-Pull's {record.period:g} s a line "
            f"at {speed:g} mm/min. For others, give --column period=SECONDS --column speed=MM_PER_MIN."
        )
    return record
