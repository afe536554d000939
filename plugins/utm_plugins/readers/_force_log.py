"""A serial log of one force a line among lines of text, as Open-Pull's own firmware prints."""

from dataclasses import replace

import numpy as np

from ._headings import Heading, find_headings, with_choices
from ._records import Record, read_table
from ._settings import Settings
from ._tables import FEWEST_ROWS, Table
from ._words import says

# s between readings, and mm/min, by the line that starts the test.
_PACES = {r"start\w* fast test": (0.15, 25.0), r"start\w* (slow )?test": (0.5, 1.0)}
_ENDS_A_TEST = r"\btare\b|abort|manual mode"
_SIGNS = rf"{_ENDS_A_TEST}|\bstart|open.?pull"
_SETTLE = "--column period=0.5 --column speed=1 (slow), or --column period=0.15 --column speed=25 (fast)"


def is_force_log(tables: list[Table]) -> bool:
    if any(table.width > 1 or any(heading.unit for heading in find_headings(table)[0]) for table in tables):
        return False
    return any(says(line, _SIGNS) for table in tables for line in table.text)


def read_force_log(tables: list[Table], settings: Settings) -> list[Record]:
    """A record for each test that was started. Between tests the machine idles, and prints more slowly."""
    has_starts = any(says(line, start) for table in tables for line in table.text for start in _PACES)
    tests: list[tuple[Table, tuple[float, float] | None]] = []
    is_running = False
    for table in tables:
        pace, starts = None, not (has_starts or tests)
        for line in table.text:
            if found := [pace for start, pace in _PACES.items() if says(line, start)]:
                pace, starts = found[0], True
            elif has_starts and says(line, _ENDS_A_TEST):
                is_running = starts = False
        if starts:
            tests.append((table, pace))
            is_running = True
        elif is_running:
            tests[-1] = replace(tests[-1][0], rows=np.concatenate([tests[-1][0].rows, table.rows])), tests[-1][1]
    records = []
    for table, pace in tests:
        if len(table.rows) >= FEWEST_ROWS:
            headings = with_choices([Heading(0, "", "N", "force")], table, settings)
            records.append(_paced(read_table(table, headings, table.text, None, settings), pace, settings))
    return records


def _paced(record: Record, pace: tuple[float, float] | None, settings: Settings) -> Record:
    if pace:
        record.period, record.speed = pace
    if pace and not (settings.period and settings.speed):
        record.warnings.append(
            "Read as an Open-Pull log, which holds only force in N. Time and travel follow from the firmware's usual "
            "period and speed. If those were changed, give --column period=SECONDS --column speed=MM_PER_MIN."
        )
    elif not (settings.period and settings.speed):
        unit = "" if settings.names_a_load else " It was read as force in N; if not, give --column force=1:UNIT."
        record.warnings.append(
            f"The log holds one number a line.{unit} For Open-Pull's time and travel, give {_SETTLE}."
        )
    return record
