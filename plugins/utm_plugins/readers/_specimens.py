"""Where one specimen ends and the next begins: one below another, or side by side."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from utm_ophyd import RefusedError
from utm_ophyd._curve import Column

from . import _words
from ._cells import split_cells
from ._channels import Channel
from ._columns import has_load
from ._record_headers import header_alone
from ._records import Record
from ._settings import LOADS
from ._tables import FEWEST_ROWS

_MOST_SPECIMENS = 2_000
_NAMES_A_SPECIMEN = rf"^(({_words.SPECIMEN}|test|run)( ?(id|name|label|no\.?|nr\.?|number|#))?|id|name)$"


def one_for_each_specimen(records: list[Record]) -> list[Record]:
    groups: list[list[Record]] = []
    for record in records:
        if groups and _goes_on(groups[-1], record):
            groups[-1].append(record)
        else:
            groups.append([record])
    joined = [_joined(group) for group in groups]
    return [part for record in joined for block in _side_by_side(record) for part in _stacked(block)]


def _channel(record: Record, *kinds: str) -> Channel | None:
    """The first that changes, of the first of these kinds that has one. The user's choice comes before the rest."""
    channels = sorted(record.channels, key=lambda channel: not channel.heading.role)
    return next((each for kind in kinds for each in channels if each.heading.kind == kind and each.span > 0), None)


def _goes_on(group: list[Record], record: Record) -> bool:
    """Some loggers repeat the headings, or interject text, in mid-test."""
    first, last = group[0], group[-1]
    if [each.heading for each in record.channels] != [each.heading for each in first.channels]:
        return False
    details = header_alone(record).specimen.to_dict() if record.header != first.header else None
    if details and details != header_alone(first).specimen.to_dict():
        return False
    has_clock = False
    for kinds in (("time",), ("length", "angle", "ratio")):
        if channel := _channel(first, *kinds):
            place = first.channels.index(channel)
            start, end, resumed = channel.values[0], last.channels[place].values[-1], record.channels[place].values[0]
            if kinds == ("time",) and not channel.note:
                has_clock = True
                if resumed < end:
                    return False
            elif kinds != ("time",):
                steps = np.abs(np.diff(last.channels[place].values[-20:]))
                has_jumped = abs(resumed - end) > max(0.2 * channel.span, 3 * np.fmax.reduce(steps, initial=0))
                return not (has_jumped and abs(resumed - start) < 0.5 * abs(end - start))
    return has_clock or len(record) < FEWEST_ROWS or record.headings is first.headings


def _joined(group: list[Record]) -> Record:
    first = group[0]
    if len(group) == 1:
        return first
    channels = []
    for place, channel in enumerate(first.channels):
        parts = [record.channels[place].values for record in group]
        channels.append(replace(channel, values=np.concatenate(parts)))
    lines = [record.table.rows[0] for record in group[1:] if record.headings is first.headings]
    warnings = [warning for record in group for warning in record.warnings]
    warnings += [f"Text among the rows was skipped, before line {line + 1}." for line in lines[:1]]
    reading = [*first.reading, f"rows: {len(group)} blocks that go on from one another were joined"]
    return replace(first, channels=channels, warnings=warnings, reading=reading)


def _side_by_side(record: Record) -> list[Record]:
    """The same headings again and again, perhaps after a time that they share."""
    keys = [(re.sub(r"[\d\W]", "", _words.fold(each.heading.name)), each.heading.kind) for each in record.channels]
    shapes = ((shared, size) for shared in (0, 1) for size in range(2, len(keys) // 2 + 1))
    for shared, size in shapes:
        count, rest = divmod(len(keys) - shared, size)
        blocks = [record.channels[start : start + size] for start in range(shared, len(keys), size)]
        if not rest and count > 1 and keys[shared:] == keys[shared : shared + size] * count:
            break
    else:
        return [record]
    if not has_load([each.heading for each in blocks[0]]) or len({each.heading.kind for each in blocks[0]}) < 2:
        return [record]
    chosen = [block for block in blocks if any(channel.heading.role for channel in block)]
    if len(chosen) > 1:
        return [record]
    titles = split_cells(record.header[-1], record.table.separator) if record.header else []
    names = [next(filter(None, titles[block[0].heading.index : block[-1].heading.index + 1]), None) for block in blocks]
    parts = []
    for block, name in zip(blocks, names, strict=True):
        filled = np.flatnonzero(np.any([np.isfinite(channel.values) for channel in block], axis=0))
        if len(filled) >= FEWEST_ROWS and block in (chosen or blocks):
            part = replace(record, channels=record.channels[:shared] + block, name=name if all(names) else None)
            headings = record.headings[: shared and record.channels[0].heading.index + 1]
            headings += record.headings[block[0].heading.index : block[-1].heading.index + 1]
            header = record.header[: len(record.header) - all(names)]
            parts.append(replace(part, headings=headings, header=header).rows(slice(filled[-1] + 1)))
    return parts or [record]


def _stacked(record: Record) -> list[Record]:
    """Specimens with no headings between them: a column names them, or the test plainly starts again."""
    starts, names = _named_starts(record)
    time, travel = _channel(record, "time"), _channel(record, "length", "angle", "ratio")
    load = _channel(record, *LOADS)
    grounds = None
    if not starts and time and (starts := _restarts(time.values, 0.1 * time.span)):
        grounds = "time"
        if travel and not set(starts) <= set(_restarts(np.abs(travel.values - travel.values[0]), 0.1 * travel.span)):
            return [_with_time_run_on(record, time, starts)]
    elif not (starts or time) and travel and load and not _channel(record, "count"):
        starts, grounds = _restarts(np.abs(travel.values - travel.values[0]), 0.3 * travel.span), "travel"
        # Neither a return to the start after the break, nor a coarse record of cycles.
        peaks = [np.fmax.reduce(np.abs(part)) for part in np.split(load.values, starts)]
        starts = starts if min(peaks) > 0.2 * max(peaks) and min(np.diff([0, *starts, len(record)])) >= 20 else []
    if not starts:
        return [replace(record, name=record.name or next(iter(names), None))]
    edges = list(pairwise([0, *starts, len(record)]))
    if len(edges) > _MOST_SPECIMENS or min(stop - start for start, stop in edges) < FEWEST_ROWS:
        raise RefusedError(
            f"its {grounds or 'specimen'} starts again at sample {starts[0] + 1}, with too few rows for a specimen. "
            f"Delete the stray rows{', or give --column time=none' * (grounds == 'time')}."
        )
    parts = [record.rows(slice(start, stop)) for start, stop in edges]
    for place, part in enumerate(parts):
        part.name = names[place] if names else None
        part.header = record.header if not place else []
        part.reading.append(f"rows: samples {edges[place][0] + 1} to {edges[place][1]} of the table")
        if grounds:
            part.warnings.append(f"The {grounds} starts again, so the table was read as {len(parts)} specimens.")
    return parts


def _restarts(values: Column, least_drop: float) -> list[int]:
    drops = np.flatnonzero(np.diff(values) < -least_drop)
    lowest = np.fmin.reduce(values) if drops.size else 0
    return [int(row) + 1 for row in drops if values[row + 1] - lowest < 0.5 * (values[row] - lowest)]


def _with_time_run_on(record: Record, time: Channel, starts: list[int]) -> Record:
    """A clock that starts again with each step of one test, or that overflows."""
    steps = np.diff(time.values, prepend=time.values[0])
    jumps = np.zeros(len(steps))
    jumps[starts] = np.nanmedian(steps) - steps[starts]
    mended = Channel(time.heading, time.values + np.cumsum(jumps), "made to run on")
    warning = f"The time starts again at sample {starts[0] + 1}, but the travel goes on. It was read as one test."
    channels = [mended if channel is time else channel for channel in record.channels]
    return replace(record, channels=channels, warnings=[*record.warnings, warning])


def _named_starts(record: Record) -> tuple[list[int], list[str]]:
    """Where a column of specimens' names changes, and the names."""
    table = record.table
    for heading in record.headings if len(record) == len(table.rows) else ():
        names = table.sampled(heading.index) if heading.says(_NAMES_A_SPECIMEN) and not heading.role else []
        # "Sample" more often counts the rows.
        if not names or len({"".join(cells[heading.index :][:1]) for cells in table.sample[:FEWEST_ROWS]} - {""}) > 1:
            continue
        starts: list[int] = []
        found: list[str] = []
        for place, row in enumerate(table.rows.tolist()):
            name = "".join(split_cells(table.sheet.lines[row].as_py(), table.separator)[heading.index :][:1])
            if name and [name] != found[-1:]:
                starts += [place] if found else []
                found.append(name)
        return starts, found
    return [], []
