"""Which column is which: by its unit first, and by its name where several share a unit."""

from dataclasses import replace

import numpy as np

from utm_ophyd import RefusedError

from . import _words
from ._channels import (
    SAME_WITHIN,
    Channel,
    Findings,
    avoid,
    distinct_steps,
    is_proportional,
    paired,
    prefer,
    range_ratio,
)
from ._header_block import HeaderBlock
from ._headings import NAMES, Heading
from ._settings import LOADS, ROLES, Settings
from ._stretch import assign_stretch
from ._units import HOUSE_UNITS

_NOT_A_READING = f"{_words.RESULT}|{_words.OTHER_CHANNEL}|{_words.WIDTH}|{_words.THICKNESS}|{_words.DIAMETER}"
_SECOND_BEST = r"\b(raw|roh|unfiltered|uncorrected|step|segment|cycle)\b"
_LOADS_AGREE_WITHIN = 0.005  # of the range; more than g = 9.81 against 9.80665
_SHORTEST_CREEP = 600  # s
_ROLE_OF_KIND = {"length": "extension", "ratio": "strain"}


def is_wanted(heading: Heading) -> bool:
    """Whether a curve could use this column."""
    is_bare_strain = heading.kind in (None, "none") and heading.unit in ("", "-", "1") and heading.named_kind == "ratio"
    is_usable = heading.kind in (*HOUSE_UNITS, "count") or is_bare_strain
    is_transverse = heading.kind == "ratio" and heading.says(_words.WIDTH) and heading.named_kind == "ratio"
    return bool(heading.role) or is_transverse or (is_usable and not heading.says(_NOT_A_READING))


def has_load(headings: list[Heading]) -> bool:
    return any(heading.kind in LOADS for heading in filter(is_wanted, headings))


def may_be_creep(headings: list[Heading]) -> bool:
    """Whether these head a log of stretch against time, with no column that could be a load."""
    kinds = {heading.kind or heading.named_kind for heading in filter(is_wanted, headings)}
    has_rival = any(heading.kind == "force" or _may_be_load(heading) for heading in headings)
    return "time" in kinds and bool(kinds & {"ratio", "length", "none"}) and not has_rival


def _may_be_load(heading: Heading) -> bool:
    return heading.named_kind in LOADS and heading.kind not in HOUSE_UNITS and not heading.says(_NOT_A_READING)


def no_load_reason(headings: list[Heading], guesses: dict[str, int]) -> str:
    """Why a table is no curve, and the remedy. `guesses` are the columns that look like a role, by their numbers."""
    if loads := [heading for heading in headings if _may_be_load(heading)]:
        load = min(loads, key=lambda each: (each.says(_SECOND_BEST), each.named_kind != "force"))
        unknown = [load, *(each for each in _lacking_units(headings) if each.named_kind not in LOADS)]
        options = {_role_by_name(each): each.option(_role_by_name(each)) for each in reversed(unknown)}
        problem = f"is in {load.unit!r}, which is no unit of load" if load.unit else "has no known unit"
        return f"{load} {problem}. Give the units, as in {' '.join(reversed(options.values()))}."
    if results := [heading for heading in headings if heading.kind in LOADS]:
        return (
            f"it holds no curve: by its name, {results[0]} is a result or a setting. "
            f"If it is the load, give {results[0].option(results[0].kind or '')}."
        )
    options = {role: Heading(index, "").option(role) for role, index in guesses.items()}
    problem = "it holds no curve of force, stress or torque with a unit"
    if not any(heading.name or heading.unit for heading in headings):
        problem = "its columns have no headings"
    remedy = f"Say which column is which, and its unit, as in {' '.join(options.values()) or '--column force=2:kN'}"
    if list(guesses.values()) == [0] and len(headings) <= 1:
        remedy += " --column period=SECONDS --column speed=MM_PER_MIN; the last two give time and travel"
    return f"{problem}. {remedy}."


def _lacking_units(headings: list[Heading]) -> list[Heading]:
    unknown = [each for each in headings if each.kind is None and each.named_kind and not each.role]
    return [each for each in unknown if not each.says(f"{_NOT_A_READING}|{_SECOND_BEST}|{_words.TRUE}|stamp|date")]


def _role_by_name(heading: Heading) -> str:
    return _ROLE_OF_KIND.get(heading.named_kind or "", heading.named_kind or "")


def assign_columns(channels: list[Channel], unread: list[Heading], header: HeaderBlock, settings: Settings) -> Findings:
    """Give each of a curve's roles its column."""
    found = Findings({channel.heading.role: channel for channel in channels if channel.heading.role})
    for role, channel in found.chosen.items():
        if np.isnan(channel.span):
            raise RefusedError(f"{channel.heading} holds no numbers, and cannot be the {role}. Give another column.")
    free = [channel for channel in channels if not channel.heading.role]
    live = [channel for channel in free if channel.span > 0]  # unconnected inputs log a constant
    for role in ("time", "force", "stress", "torque", "angle"):
        rivals = [each for each in live if each.heading.kind == role and not each.heading.says(_words.TRUE)]
        if rivals and role not in found.chosen.keys() | settings.unwanted:
            found.chosen[role] = _one_of(role, prefer(avoid(rivals, _SECOND_BEST), NAMES[role]), found)
    if counts := [each for each in live if each.heading.kind == "count" and "cycle" not in settings.unwanted]:
        found.chosen.setdefault("cycle", replace(counts[0], values=np.floor(counts[0].values)))
    if torque := found.chosen.get("torque"):  # the scale on its arm, or the shear stress, would pass for an axial load
        for role in ("force", "stress"):
            if (same := found.chosen.get(role)) and not same.heading.role and is_proportional(same, torque):
                del found.chosen[role]
    held = [each for each in free if each.span == 0 and each.values[0] and header.test == "relaxation"]
    assign_stretch(live + held, header, settings, found)
    if not any(role in found.chosen for role in LOADS):
        _add_load(free, header, found)
    _compare_areas(found, header)
    for heading in _lacking_units(unread):
        role = _role_by_name(heading)
        if role not in found.chosen.keys() | settings.unwanted and (role != "stress" or "force" not in found.chosen):
            problem = f"its unit, {heading.unit!r}, is unknown" if heading.unit else "it has no unit"
            found.warnings.append(f"{heading.title} was not used: {problem}. Give it, as in {heading.option(role)}.")
    for role in LOADS:
        load = found.chosen.get(role)
        if load and load.heading.unit == "MN" and load.heading.name.isupper() and not load.heading.role:
            found.warnings.append(f"MN was read as meganewtons. If not, give {load.heading.option(role, 'mN')}.")
    return found


def _one_of(role: str, rivals: list[Channel], found: Findings) -> Channel:
    first = rivals[0]
    for other in rivals[1:]:
        one, two = paired(first, other)
        if role in LOADS and not np.allclose(one, two, 0, _LOADS_AGREE_WITHIN * first.span):
            if role != "stress" or "force" not in found.chosen:
                raise RefusedError(
                    f"{first.heading} and {other.heading} are both a {role}, and differ. "
                    f"Choose with {first.heading.option(role)} or {other.heading.option(role)}."
                )
        elif is_proportional(first, other) or role in LOADS:
            continue
        found.warnings.append(
            f"The {role} was read from {first.heading}. If {other.heading} is meant, give {other.heading.option(role)}."
        )
        return first
    return max(rivals, key=lambda channel: len(distinct_steps(channel.thinned))) if len(rivals) > 1 else first


def _add_load(channels: list[Channel], header: HeaderBlock, found: Findings) -> None:
    """With no column of a changing load: one worked back from true stress, or the constant load of a creep test."""
    time, strain = found.chosen.get("time"), found.chosen.get("strain")
    true = [each for each in channels if each.heading.kind == "stress" and each.heading.says(_words.TRUE)]
    if true and strain:
        found.chosen["stress"] = Channel(true[0].heading, true[0].values / (1 + strain.values), "true, over 1 + strain")
        found.warnings.append("The file has only true stress. It was made engineering stress, at constant volume.")
        return
    constant = [
        each for each in channels if each.heading.kind in LOADS and each.span == 0 and np.nanmax(abs(each.values))
    ]
    is_stretched = bool(found.chosen.keys() & {"strain", "extension", "gauge_extension"})
    is_long = time is not None and time.span >= _SHORTEST_CREEP
    if not (
        time and is_stretched and (header.test == "creep" or (is_long and (strain or constant or header.held_loads)))
    ):
        if any(channel.heading.kind in LOADS and channel.span > 0 for channel in channels):
            raise RefusedError("no load is left to use. Name one, as in --column force=2:kN.")
        if any(channel.heading.kind in LOADS for channel in channels):
            raise RefusedError("its load never changes. Check that the load cell's channel was exported.")
        raise RefusedError("it holds no curve of force, stress or torque. Name the load, as in --column force=2:kN.")
    for channel in constant:
        found.chosen.setdefault(channel.heading.kind or "", channel)
    for role, (size, key) in header.held_loads.items() if not constant else ():
        note = f"{size:g} {HOUSE_UNITS[ROLES[role]]} throughout, from {key}"
        found.chosen[role] = Channel(Heading(-1, ""), np.full(len(time.values), size), note)
    if not (constant or header.held_loads):
        found.warnings.append("The file gives no load. If a column holds it, name it, as in --column force=2:kN.")


def _compare_areas(found: Findings, header: HeaderBlock) -> None:
    force, stress, area = found.chosen.get("force"), found.chosen.get("stress"), header.specimen.area
    if force and stress and area and not header.specimen.span and header.test != "flexure":
        implied = range_ratio(force, stress)
        if abs(implied / area - 1) > SAME_WITHIN:
            found.warnings.append(
                f"The file's stress implies an area of {implied:.4g} mm², but its header gives {area:.4g} mm²."
            )
