"""Which column is which: by its unit first, and by its name where several share a unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from utm_ophyd import RefusedError

from ._header_block import HeaderBlock
from ._headings import Heading

Column = NDArray[np.float64]

_NOT_A_READING = (
    r"\b(raw|set|max|min|peak|at|bei)\b|setpoint|command|target|soll|maxim|limit|error|modul|pressure|druck\b"
    r"|true|wahr|vraie|\blog|plastic|transvers|lateral|quer|width|thickness|diamet|humid|feuchte"
)
_NAMES = {
    "time": r"time|elapsed|zeit|temps|tiempo|czas",
    "force": r"force|load|kraft|fuerza|carga",
    "stress": r"stress|spannung|contrainte|sigma",
    "torque": r"torque|moment",
    "angle": r"angle|twist|winkel",
}
_STRAIN = r"strain|dehnung|elongation|allongement|d[ée]form|epsilon|extensomet"
_EXTENSOMETER = r"extensomet|clip|ga(u?g|gu)e|video|fein|strain \d"
_CROSSHEAD = r"cross.?head|machine|maschine|traverse|stroke|actuator|piston"
_TRAVEL = r"displacement|extension|position|travel|weg|d[ée]placement"
_NOMINAL = rf"{_CROSSHEAD}|nominal|\((displacement|extension)\)"
_SAME_WITHIN = 0.002


@dataclass(frozen=True)
class Channel:
    """A column, in the house unit."""

    heading: Heading
    values: Column


def is_wanted(heading: Heading) -> bool:
    """Whether a curve could use this column."""
    is_bare_strain = not heading.unit and heading.says(_STRAIN)
    return (heading.kind not in (None, "area") or is_bare_strain) and not heading.says(_NOT_A_READING)


def has_load(headings: list[Heading]) -> bool:
    """Whether these are the headings of a curve."""
    return any(heading.kind in ("force", "stress", "torque") for heading in filter(is_wanted, headings))


def no_load_reason(headings: list[Heading]) -> str:
    """Why a table is no curve, and the remedy."""
    for heading in headings:
        if heading.kind is None and heading.says(f"{_NAMES['force']}|{_NAMES['stress']}"):
            problem = f"the unknown unit {heading.unit!r}" if heading.unit else "no known unit"
            return f"the column {heading} has {problem}. Put one in its heading, as in 'Force (N)'."
    return "it holds no curve of force, stress or torque. Head the load with its unit, as in 'Force (N)'."


def assign_columns(channels: list[Channel], header: HeaderBlock) -> dict[str, Any]:
    """A curve's columns, strain source and warnings."""
    warnings = list(header.warnings)
    # Unconnected inputs log a constant.
    live = [channel for channel in channels if _span(channel.values) > 0]
    chosen = {kind: _one_of_kind(kind, live, warnings) for kind in _NAMES}
    if not (chosen["force"] or chosen["stress"] or chosen["torque"]):
        raise RefusedError("its load never changes. Check that the load cell's channel was exported.")

    lengths = [channel for channel in live if channel.heading.kind == "length"]
    gauges = [c for c in lengths if c.heading.says(f"{_EXTENSOMETER}|{_STRAIN}") and not c.heading.says(_CROSSHEAD)]
    travels = [channel for channel in lengths if not any(channel is gauge for gauge in gauges)]
    extension = _first("crosshead travel", _prefer(travels, _CROSSHEAD, _TRAVEL), warnings)
    ratios = [channel for channel in live if channel.heading.kind in ("ratio", None)]
    measured = [channel for channel in ratios if not _is_nominal(channel, extension)]
    strain = _first("strain", _prefer(measured or ratios, _EXTENSOMETER, _STRAIN), warnings)
    gauge_length = header.specimen.gauge_length

    if strain and strain.heading.kind is None:
        strain = _scale_bare_strain(strain, lengths, gauge_length, warnings)
    if gauges and gauge_length and not measured:
        gauge = _first("the extensometer", _prefer(gauges, _EXTENSOMETER), warnings)
        strain = gauge and Channel(gauge.heading, gauge.values / gauge_length)
    elif gauges and not strain:
        use = "was not used" if extension else "was read as crosshead travel"
        warnings.append(f"{gauges[0].heading} {use}: it is a length, and the header gives no gauge length.")
        extension = extension or gauges[0]
    is_nominal = strain is not None and (header.strain_is_nominal or _is_nominal(strain, extension))
    if strain and not (is_nominal or extension or strain.heading.says(_EXTENSOMETER)):
        warnings.append(f"The file does not say how {strain.heading} was measured; an extensometer was assumed.")
    if chosen["force"] and chosen["stress"] and header.specimen.area:
        _compare_areas(chosen["force"].values, chosen["stress"].values, header.specimen.area, warnings)

    chosen |= {"extension": extension, "strain": strain}
    return {role: channel.values for role, channel in chosen.items() if channel} | {
        "strain_source": "crosshead" if is_nominal else "extensometer",
        "warnings": tuple(warnings),
    }


def _span(values: Column) -> float:
    return float(np.fmax.reduce(values) - np.fmin.reduce(values))


def _prefer(channels: list[Channel], *patterns: str) -> list[Channel]:
    for pattern in patterns:
        if named := [channel for channel in channels if channel.heading.says(pattern)]:
            return named
    return channels


def _one_of_kind(kind: str, channels: list[Channel], warnings: list[str]) -> Channel | None:
    rivals = _prefer([channel for channel in channels if channel.heading.kind == kind], _NAMES[kind])
    if kind in ("force", "stress", "torque"):
        for other in rivals[1:]:
            first = rivals[0]
            if not np.allclose(other.values, first.values, 0, _SAME_WITHIN * _span(first.values), equal_nan=True):
                raise RefusedError(
                    f"columns {first.heading.index + 1} and {other.heading.index + 1} are both a {kind}, and differ. "
                    "Keep one load column, and one specimen, in each table."
                )
    return _first(kind, rivals, warnings)


def _first(role: str, rivals: list[Channel], warnings: list[str]) -> Channel | None:
    if others := [other for other in rivals[1:] if not _is_proportional(other.values, rivals[0].values)]:
        warnings.append(f"{rivals[0].heading} was read as {role}, though {others[0].heading} could be meant.")
    return rivals[0] if rivals else None


def _is_proportional(one: Column, other: Column) -> bool:
    """Whether one column is the other with another scale and zero."""
    both = np.isfinite(one) & np.isfinite(other)
    one, other = one[both], other[both]
    if len(one) < 2 or not np.ptp(one) or not np.ptp(other):
        return False
    difference = (one - one.min()) / np.ptp(one) - (other - other.min()) / np.ptp(other)
    return bool(np.ptp(difference) < _SAME_WITHIN)


def _is_nominal(strain: Channel, extension: Channel | None) -> bool:
    if strain.heading.says(_NOMINAL):
        return True
    if extension is None or strain.heading.says(_EXTENSOMETER):
        return False
    return _is_proportional(strain.values, extension.values)


def _scale_bare_strain(
    strain: Channel, lengths: list[Channel], gauge_length: float | None, warnings: list[str]
) -> Channel:
    """A strain with no unit is a ratio or a percentage; a length that it was worked out from tells which."""
    for length in lengths:
        if gauge_length and _is_proportional(strain.values, length.values):
            scale = _span(length.values) / gauge_length / _span(strain.values)
            for factor in (1.0, 0.01):
                if abs(scale / factor - 1) < 0.01:
                    return Channel(strain.heading, strain.values * factor)
    warnings.append(f"{strain.heading} has no unit and was read as a ratio. If it is in %, add (%) to its heading.")
    return strain


def _compare_areas(force: Column, stress: Column, area: float, warnings: list[str]) -> None:
    implied = _span(force) / _span(stress)
    if abs(implied / area - 1) > _SAME_WITHIN:
        warnings.append(f"The file's stress implies an area of {implied:.4g} mm², but its header gives {area:.4g} mm².")
