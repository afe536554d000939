"""What the lines above a table say of the specimen and the test. Results found there are never read."""

import re
from dataclasses import dataclass
from typing import Any

from utm_ophyd import RefusedError, Specimen

from ._cells import is_number
from ._headings import bare, measure, split_unit

# The first pattern that fits a key decides.
_DIMENSIONS = {
    "area": r"area|cross.?section|querschnitt|\bs0\b",
    "inner_diameter": r"(inner|inside|internal) diameter|innendurchmesser",
    "diameter": r"diamet|diamètre|durchmesser|\bd0\b",
    "width": r"width|breite|largeur|\bb0\b",
    "thickness": r"thickness|dicke|[ée]paisseur|\ba0\b",
    "narrow_length": r"parallel length|parallele länge|versuchslänge",
    "grip_distance": r"grip (distance|separation)|distance between grips",
    "gauge_length": r"ga(u?g|gu)e length|me(ss|ß)länge|^specimen( properties :)? length$|\bl0\b",
    "span": r"\bspan\b|stützweite",
}
_NOT_THE_TEST_SECTION = (
    r"final|after|fracture|break|reduc|neck|overall|total|head|shoulder|tolerance|wall|hole|notch|bruch|nach "
    r"|(grip|pin|tab|jaw) (width|diameter|thickness|area)"
)
_LABELS = {
    "name": r"(specimen|sample)( (name|id|label))?|(aktuelle )?probe(nname|nbezeichnung)?",
    "material": r"(.*: )?(material|werkstoff)",
}
_STANDARDS = {
    "d638": r"\bD ?638", "iso527": r"ISO ?527", "iso6892": r"ISO ?6892", "e8": r"ASTM ?E ?8M?\b",
    "d412": r"\bD ?412", "iso37": r"ISO ?37\b", "d790": r"\bD ?790", "iso178": r"ISO ?178\b",
    "d695": r"\bD ?695", "e143": r"ASTM ?E ?143\b",
}  # fmt: skip
_NUMBER_THEN_UNIT = re.compile(r"([\d.,]+(?:[eE][-+]?\d+)?)\s*(\D.*)")


@dataclass(frozen=True)
class HeaderBlock:
    """The specimen and the method, as far as the header tells."""

    specimen: Specimen
    standard: str | None
    strain_is_nominal: bool
    warnings: tuple[str, ...]


def read_header_block(rows: list[list[str]], separator: str) -> HeaderBlock:
    """Read lines of "key, value, unit", in whichever cells the value and the unit stand."""
    labels: dict[str, Any] = {}
    sizes: dict[str, set[float]] = {}
    warnings = []
    for row in rows:
        label, values = _key_and_values([" ".join(row)] if separator == " " else row)
        key, unit = split_unit(label)
        key = key.replace("_", " ").lower()
        for detail, pattern in _LABELS.items():
            if values and re.fullmatch(pattern, key) and not values[0].startswith("<"):
                labels.setdefault(detail, values[0][:200])
        dimension = next((name for name, pattern in _DIMENSIONS.items() if re.search(pattern, key)), None)
        if dimension and not re.search(_NOT_THE_TEST_SECTION, key) and re.search(r"\d", "".join(values)):
            if size := _size(dimension, values, unit):
                sizes.setdefault(dimension, set()).add(size)
            else:
                warnings.append(f"The header's {label!r} is not one size with a unit, and was not used.")
    for dimension in [name for name, found in sizes.items() if len(found) > 1]:
        del sizes[dimension]
        warnings.append(f"The header gives more than one {dimension.replace('_', ' ')}, so none was used.")
    try:
        specimen = Specimen(**labels, **{name: found.pop() for name, found in sizes.items()})
    except RefusedError as error:
        specimen = Specimen(**labels)
        warnings.append(f"The header's dimensions were not used. {error}")
    text = "\n".join(" ".join(row) for row in rows)
    standards = [name for name, pattern in _STANDARDS.items() if re.search(pattern, text, re.IGNORECASE)]
    return HeaderBlock(
        specimen,
        standard=standards[0] if len(standards) == 1 else None,
        strain_is_nominal=re.search(r"(?im)^strain (calc|meas|source).*crosshead", text) is not None,
        warnings=tuple(warnings),
    )


def _key_and_values(row: list[str]) -> tuple[str, list[str]]:
    key, *values = [cell for cell in row if cell] or [""]
    if not values and (pair := re.fullmatch(r"(.*)[:=]\s*(.+)", key)):
        key, values = pair[1], [pair[2]]
    return key.strip("#:= "), values


def _size(dimension: str, values: list[str], unit_in_key: str) -> float | None:
    parts: list[str] = []
    for value in values:
        joined = None if is_number(value) else _NUMBER_THEN_UNIT.fullmatch(value)
        parts.extend(joined.groups() if joined else [value])
    numbers = [part for part in parts if is_number(part)]
    wanted = "area" if dimension == "area" else "length"
    factors = [factor for kind, factor in map(measure, map(bare, [unit_in_key, *parts])) if kind == wanted]
    if len(numbers) != 1 or not factors:
        return None
    try:
        return float(numbers[0].replace(",", ".")) * factors[0]
    except ValueError:
        return None
