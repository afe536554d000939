"""The test piece: its shape, and what turns load and travel into stress and strain."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from ._errors import RefusedError, choose
from ._units import Quantity, positive

_DUMBBELL_KEYS = ("width", "narrow_length", "gauge_length", "grip_distance", "thickness")
# mm. ASTM D638 leaves the thickness open.
_DUMBBELLS: dict[str, tuple[float, float, float, float, float | None]] = {
    "d638-I": (13, 57, 50, 115, None),
    "d638-II": (6, 57, 50, 135, None),
    "d638-III": (19, 57, 50, 115, None),
    "d638-IV": (6, 33, 25, 65, None),
    "d638-V": (3.18, 9.53, 7.62, 25.4, None),
    "iso527-1A": (10, 80, 75, 115, 4),
    "iso527-1B": (10, 60, 50, 115, 4),
    "iso527-5A": (4, 25, 20, 50, 2),
}
STANDARD_TYPES = tuple(_DUMBBELLS)
_FLAT = ("width", "thickness")
_ROUND = ("diameter", "inner_diameter")
_LENGTHS = (*_FLAT, *_ROUND, "gauge_length", "grip_distance", "narrow_length", "span")
_LARGEST_LENGTH = 100_000.0
_LONGEST_TEXT = 10_000


@dataclass(frozen=True, init=False)
class Specimen:
    """A test piece, in mm. Whatever is not known is None.

    `area` is worked out from the section unless given. `meta` holds the user's own labels.
    """

    name: str | None
    material: str | None
    type: str | None
    width: float | None
    thickness: float | None
    diameter: float | None
    inner_diameter: float | None
    area: float | None
    gauge_length: float | None
    grip_distance: float | None
    narrow_length: float | None
    span: float | None
    meta: Mapping[str, Any]

    def __init__(self, **details: Any) -> None:
        values: dict[str, Any] = dict.fromkeys(field.name for field in fields(self))
        for key, value in details.items():
            values[choose("specimen detail", key, values)] = value
        for key in (*_LENGTHS, "area"):
            if values[key] is not None:
                values[key] = _size(key, values[key])
        for key in ("name", "material", "type"):
            if values[key] is not None:
                values[key] = _text(key, values[key])
        values["meta"] = _labels(values["meta"] or {})
        section = _section_area(values)
        values["area"] = values["area"] or section
        self.__dict__.update(values)

    @classmethod
    def standard(cls, type: str, **details: Any) -> Self:
        """A standard dumbbell, such as "d638-I" or "iso527-1A". Measured dimensions replace the nominal ones."""
        type = choose("specimen type", type, _DUMBBELLS)
        given = {key: value for key, value in details.items() if value is not None}
        specimen = cls(**{**dict(zip(_DUMBBELL_KEYS, _DUMBBELLS[type], strict=True)), **given, "type": type})
        if specimen.area is None:
            raise RefusedError(f"A {type} specimen has no fixed thickness. Measure it, and give the thickness.")
        return specimen

    @classmethod
    def strip(cls, width: Quantity, thickness: Quantity, **details: Any) -> Self:
        """A uniform flat bar."""
        return cls(width=width, thickness=thickness, **details)

    @classmethod
    def rod(cls, diameter: Quantity, **details: Any) -> Self:
        """A uniform round bar or wire."""
        return cls(diameter=diameter, **details)

    @classmethod
    def tube(cls, diameter: Quantity, inner_diameter: Quantity, **details: Any) -> Self:
        """A uniform round tube."""
        return cls(diameter=diameter, inner_diameter=inner_diameter, **details)

    def replace(self, **changes: Any) -> Self:
        """A copy with other details. A new section drops the old area, and the old section of another shape."""
        changes = {key: value for key, value in changes.items() if value is not None}
        kept = self.to_dict()
        for shape, other in ((_FLAT, _ROUND), (_ROUND, _FLAT)):
            if changes.keys() & set(shape):
                kept = {key: value for key, value in kept.items() if key not in (*other, "area")}
        return type(self)(**{**kept, **changes, "meta": {**self.meta, **changes.get("meta", {})}})

    def to_dict(self) -> dict[str, Any]:
        """The known details, as they are stored with a run. `Specimen(**details)` is the inverse."""
        return {key: value for key, value in asdict(self).items() if value not in (None, {})}

    @property
    def free_length(self) -> float | None:
        """The length that crosshead travel stretches: between the grips, else the gauge length."""
        return self.grip_distance or self.gauge_length

    def stress_per_load(self, test: str) -> float | None:
        """MPa per N (per N·m in torsion) in that kind of test; None if a dimension is missing."""
        if test == "flexure":
            if self.span and self.width and self.thickness:
                return 1.5 * self.span / (self.width * self.thickness**2)
            return (
                8 * self.span / (math.pi * self.diameter**3) / self._solidity if self.span and self.diameter else None
            )
        if test == "torsion":
            return 16_000 / (math.pi * self.diameter**3) / self._solidity if self.diameter else None
        return 1 / self.area if self.area else None

    def strain_per_travel(self, test: str) -> float | None:
        """Strain per mm of the specimen's own travel (per degree in torsion); None if a dimension is missing."""
        if test == "flexure":
            depth = self.thickness or self.diameter
            return 6 * depth / self.span**2 if depth and self.span else None
        if not self.free_length:
            return None
        if test == "torsion":
            return math.radians(self.diameter / 2 / self.free_length) if self.diameter else None
        return 1 / self.free_length

    @property
    def _solidity(self) -> float:
        """A tube's second moment of area, as a share of the solid rod's."""
        return 1 - (self.inner_diameter / self.diameter) ** 4 if self.inner_diameter and self.diameter else 1.0


def _size(key: str, value: Quantity) -> float:
    unit, largest = ("mm²", _LARGEST_LENGTH**2) if key == "area" else ("mm", _LARGEST_LENGTH)
    size = positive(value, unit, key.replace("_", " "))
    if not 1 / largest <= size <= largest:
        raise RefusedError(f"{key.replace('_', ' ')} {size:g} {unit} is no specimen's size. Check the unit.")
    return size


def _text(key: str, value: object) -> str:
    text = str(value)
    if len(text) > _LONGEST_TEXT:
        raise RefusedError(f"The specimen's {key} is longer than {_LONGEST_TEXT} characters. Shorten it.")
    # A terminal in another encoding hands over lone surrogates, which no file can store.
    return text.encode(errors="replace").decode()


def _labels(meta: Mapping[str, Any]) -> dict[str, Any]:
    labels = {}
    for key, value in meta.items():
        if not isinstance(key, str) or not key or set(key) & {".", "/"}:
            raise RefusedError(f"The metadata key {key!r} must be text without '.' or '/'. Use '_' instead.")
        # The catalog would silently change any other number.
        is_storable = isinstance(value, int | float) and abs(value) < 2**53
        labels[_text("metadata key", key)] = value if is_storable else _text(key, value)
    return labels


def _section_area(values: dict[str, Any]) -> float | None:
    width, thickness, diameter, bore = (values[key] for key in (*_FLAT, *_ROUND))
    if diameter and (width or thickness):
        raise RefusedError("A specimen is flat or round. Give width and thickness, or diameter, but not both.")
    if bore and not (diameter and bore < diameter):
        raise RefusedError(f"An inner diameter of {bore:g} mm needs a larger (outer) diameter. Check both.")
    if diameter:
        return float(math.pi / 4 * (diameter**2 - (bore or 0) ** 2))
    return float(width * thickness) if width and thickness else None
