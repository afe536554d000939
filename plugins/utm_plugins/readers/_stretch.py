"""Telling crosshead travel, an extensometer and the strains apart."""

from dataclasses import replace

import numpy as np

from . import _words
from ._channels import Channel, Findings, avoid, is_proportional, paired, prefer, range_ratio
from ._header_block import HeaderBlock
from ._settings import Settings

_STRETCH = f"{_words.STRAIN}|{_words.ELONGATION}"
_NOMINAL = rf"{_words.CROSSHEAD}|nominal|nominell|\((displacement|extension)\)"
_SIDEWAYS = f"{_words.TRANSVERSE}|{_words.WIDTH}"
_PART = r"plastic|plastisch|elastic|permanent"
_USUAL_LENGTHS = (5, 500)  # mm that travel is divided by; a hundredfold, so that only one scale of strain fits
_FEWEST_PARKED = 3


def assign_stretch(live: list[Channel], header: HeaderBlock, settings: Settings, found: Findings) -> None:
    """Add the extension, the strain or the extensometer's travel, and the transverse strain."""
    chosen = found.chosen
    lengths = [each for each in live if each.heading.kind == "length" and not each.heading.says(_SIDEWAYS)]
    ratios = [_while_attached(each) for each in live if each.heading.kind in ("ratio", "none", None)]
    true = [each for each in ratios if each.heading.says(_words.TRUE) and not each.heading.says(_SIDEWAYS)]
    sideways = [each for each in ratios if each.heading.says(_SIDEWAYS) and not each.heading.says(_words.TRUE)]
    ratios = [each for each in ratios if not each.heading.says(f"{_SIDEWAYS}|{_words.TRUE}")]
    gauges = [each for each in lengths if _is_gauge(each, lengths, chosen.get("extension"))]
    travels = [each for each in lengths if each not in gauges]

    def is_open(role: str) -> bool:
        return role not in chosen and role not in settings.unwanted

    if travels and is_open("extension"):
        chosen["extension"] = _crosshead(travels, ratios, found)
    extension = chosen.get("extension")
    if is_open("strain") and "gauge_extension" not in chosen:
        measured = [each for each in ratios if not _is_nominal(each, extension, gauges)]
        rivals = measured or ([] if gauges and extension and is_open("gauge_extension") else ratios)
        if rivals:
            strain = _first("strain", prefer(avoid(rivals, _PART), _words.EXTENSOMETER, _STRETCH), found)
            chosen |= _scaled(strain, lengths, true, header, found)
        elif true and not gauges and (scaled := _scaled(true[0], lengths, [], header, found)):
            chosen["strain"] = Channel(true[0].heading, np.expm1(scaled["strain"].values), "true, made engineering")
    if gauges and is_open("gauge_extension") and "strain" not in chosen:
        chosen["gauge_extension"] = _first("gauge_extension", prefer(gauges, _words.EXTENSOMETER), found)
    for role in chosen.keys() & {"strain", "gauge_extension"}:
        chosen[role] = _while_attached(chosen[role])
    if sideways and is_open("transverse_strain") and (sideways[0].heading.kind == "ratio" or "strain" in chosen):
        # Without a unit, it is taken to be written as the axial strain is.
        factor = 0.01 if sideways[0].heading.kind != "ratio" and "in %" in chosen["strain"].note else 1
        chosen["transverse_strain"] = replace(sideways[0], values=sideways[0].values * factor)
    if axial := chosen.get("strain"):
        _find_source(axial, extension, gauges, header, found)
    elif header.length_doubt and chosen.keys() & {"extension", "gauge_extension"}:
        found.warnings.append(header.length_doubt)
    is_alone = not chosen.keys() & {"strain", "gauge_extension"}
    if extension and is_alone and extension.heading.says(r"strain|dehnung") and not extension.heading.role:
        found.warnings.append(
            f"{extension.heading.title} is a length, and was read as crosshead travel. "
            f"If an extensometer measured it, give {extension.heading.option('gauge_extension')}."
        )


def _is_gauge(length: Channel, lengths: list[Channel], extension: Channel | None) -> bool:
    """An extensometer by its name; or a "strain" in mm beside a travel that it does not follow."""
    if length.heading.says(_words.CROSSHEAD):
        return False
    if length.heading.says(_words.EXTENSOMETER):
        return True
    others = [each for each in lengths if not each.heading.says(f"{_STRETCH}|{_words.EXTENSOMETER}")]
    others += [extension] if extension else []
    return length.heading.says(_STRETCH) and bool(others) and not any(is_proportional(length, each) for each in others)


def _crosshead(travels: list[Channel], ratios: list[Channel], found: Findings) -> Channel:
    rivals = prefer(travels, _words.CROSSHEAD, _words.TRAVEL)
    best = max(rivals, key=lambda each: each.span) if not rivals[0].heading.says(_words.CROSSHEAD) else rivals[0]
    # Of an absolute position and the same travel from zero, the latter.
    same = [each for each in travels if each is best or _is_same(each, best)]
    best = min(same, key=lambda each: np.fmin.reduce(np.abs(each.thinned)) > 0.1 * each.span)
    explained = [*ratios, best] if best.heading.says(_words.CROSSHEAD) else ratios
    others = [each for each in travels if each not in same and not any(is_proportional(each, one) for one in explained)]
    if others:
        other = others[0].heading
        found.warnings.append(
            f"Crosshead travel was read from {best.heading}, and {other} was not used. "
            f"If that is the travel, give {other.option('extension')}; if an extensometer, "
            f"{other.option('gauge_extension')}."
        )
    return best


def _first(role: str, rivals: list[Channel], found: Findings) -> Channel:
    if others := [other.heading for other in rivals[1:] if not _is_same(other, rivals[0])]:
        found.warnings.append(
            f"The {role.replace('_', ' ')} was read from {rivals[0].heading}. "
            f"If {others[0]} is meant, give {others[0].option(role)}."
        )
        return rivals[0]
    return min(rivals, key=lambda each: each.heading.kind != "ratio")


def _is_same(one: Channel, other: Channel) -> bool:
    has_units = one.heading.kind == other.heading.kind and one.heading.kind is not None
    return is_proportional(one, other) and not (has_units and abs(range_ratio(one, other) - 1) > 0.01)


def _is_nominal(strain: Channel, extension: Channel | None, gauges: list[Channel]) -> bool:
    if strain.heading.says(_words.EXTENSOMETER) or any(is_proportional(strain, gauge) for gauge in gauges):
        return False
    return strain.heading.says(_NOMINAL) or (extension is not None and is_proportional(strain, extension))


def _find_source(
    strain: Channel, extension: Channel | None, gauges: list[Channel], header: HeaderBlock, found: Findings
) -> None:
    is_named = strain.heading.says(_words.EXTENSOMETER)
    if _is_nominal(strain, extension, gauges) or (header.strain_source == "crosshead" and not is_named):
        found.strain_source = "crosshead"
    elif not (extension or gauges or is_named or header.strain_source):
        found.warnings.append(f"The file does not say how {strain.heading} was measured; an extensometer was assumed.")


def _scaled(
    strain: Channel, lengths: list[Channel], true: list[Channel], header: HeaderBlock, found: Findings
) -> dict[str, Channel]:
    """A strain with no unit is a ratio or a percentage. Other columns may tell which; if none does, it is left out."""
    heading = strain.heading
    if heading.kind is not None:
        return {"strain": strain}

    def scaled(factor: float, grounds: str) -> dict[str, Channel]:
        note = f"{'a ratio' if factor == 1 else 'in %'}, {grounds}"
        return {
            "strain": replace(strain, values=strain.values * factor, note=", ".join(filter(None, (note, strain.note))))
        }

    for factor in (1.0, 0.01):
        for length in (each for each in lengths if is_proportional(strain, each)):
            for base in filter(None, (header.specimen.gauge_length, header.specimen.grip_distance)):
                if abs(range_ratio(length, strain) / base / factor - 1) < 0.01:
                    return scaled(factor, f"by {length.heading} over {base:g} mm")
        for other in true:
            engineering, logarithmic = (values * factor for values in paired(strain, other))
            is_large = len(engineering) > 1 and engineering.max() > 0.1 and engineering.min() > -1
            if is_large and np.allclose(np.log1p(engineering), logarithmic, 0, 1e-3 * engineering.max()):
                return scaled(factor, f"by {other.heading}")
    as_ratio, as_percent = heading.option("strain", "mm/mm"), heading.option("strain", "%")
    bases = [range_ratio(length, strain) for length in lengths]
    fits = [each for each in (1, 0.01) if bases and _USUAL_LENGTHS[0] <= min(bases) / each < _USUAL_LENGTHS[1]]
    if not fits and strain.span > 1:
        found.warnings.append(f"{heading.title} has no unit, and was not used. Give {as_percent} or {as_ratio}.")
        return {}
    read, other_option = ("in %", as_ratio) if fits == [0.01] else ("as a ratio", as_percent)
    found.warnings.append(f"{heading.title} has no unit, and was read {read}. If it is not, give {other_option}.")
    return scaled(fits[0] if fits else 1, "assumed")


def _while_attached(strain: Channel) -> Channel:
    """Some machines log a constant negative value once the extensometer is off. That is no reading."""
    values = strain.values
    if not values[-1] < 0 or not (values[-_FEWEST_PARKED:] == values[-1]).all() or not strain.span:
        return strain
    start = len(values) - int(np.argmax(values[::-1] != values[-1]))
    before = values[max(start - _FEWEST_PARKED, 0) : start]
    if not np.fmax.reduce(before) > 0.5 * np.fmax.reduce(values) > 0:
        return strain
    note = f"constant and negative from sample {start + 1}, so read as missing there"
    return Channel(strain.heading, np.where(np.arange(len(values)) < start, values, np.nan), note)
