"""The kinds of value that profiles are made of, and the keys that every machine has."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from .._specimen import Specimen
from .._units import quantity

# D0 and D1 carry the serial line; A6 and A7 are not digital.
_PIN_NUMBERS = {f"D{n}": n for n in range(2, 14)} | {f"A{n}": 14 + n for n in range(6)}


class Units(NamedTuple):
    """What an axis calls its two quantities, and their units."""

    position: str
    load: str
    position_name: str
    load_name: str
    extension_name: str

    @property
    def speed(self) -> str:
        return f"{self.position}/min"


AXIS_UNITS = {
    "linear": Units("mm", "N", "position", "force", "extension"),
    "rotary": Units("deg", "N·m", "angle", "torque", "twist"),
}


def in_unit(unit: str) -> BeforeValidator:
    """A number in `unit`, or text that names another. `{0.load}` and the like stand for the axis's own."""

    def convert(value: Any, info: ValidationInfo) -> float:
        units = (info.context or {}).get("units", AXIS_UNITS["linear"])
        return quantity(value, unit.format(units), "the value")

    return BeforeValidator(convert)


Position = Annotated[float, in_unit("{0.position}")]
Speed = Annotated[float, in_unit("{0.speed}"), Field(gt=0)]
Load = Annotated[float, in_unit("{0.load}"), Field(gt=0)]
Length = Annotated[float, in_unit("mm"), Field(gt=0)]
Number = Annotated[float, in_unit("")]
Delay = Annotated[float, in_unit("s"), Field(ge=0, le=5)]
WORD = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
DIGITS = BeforeValidator(lambda value: int(value) if isinstance(value, str) and value.isdecimal() else value)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Pin(Table):
    """An Arduino pin, and the level at which it is on."""

    pin: str
    active: Annotated[Literal["high", "low"], WORD] = "high"

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        table = value if isinstance(value, dict) else {"pin": value}
        name = str(table.get("pin")).strip().upper()
        name = f"D{name}" if name.isdigit() else name
        if name not in _PIN_NUMBERS:
            raise ValueError(f"{table.get('pin')!r} is not a free pin; use D2 to D13, or A0 to A5")
        return {**table, "pin": name}

    @property
    def number(self) -> int:
        return _PIN_NUMBERS[self.pin]


class Switch(Pin):
    """An input, pulled up by the board; so by default it is on when it closes to ground."""

    active: Annotated[Literal["high", "low"], WORD] = "low"


def _specimen_details(details: dict[str, Any]) -> dict[str, Any]:
    own = {key: value for key, value in details.items() if key != "type"}
    return (Specimen.standard(details["type"], **own) if "type" in details else Specimen(**own)).to_dict()


class Usual(Table):
    """The machine's own test."""

    plan: str | None = None
    standard: Annotated[str | None, WORD] = None  # followed where neither the user nor the specimen names one
    specimen: Annotated[dict[str, Any], AfterValidator(_specimen_details)] | None = None  # what a simulation mounts


class MachineProfile(Table):
    """What machines of every kind have."""

    format: Annotated[Literal[1], DIGITS] = 1
    kind: Annotated[str, WORD]
    name: str
    description: str = ""
    assumed: tuple[str, ...] = ()
    usual: Usual = Usual()

    @property
    def figures(self) -> dict[str, Any]:
        """Its main limits, for `utm machines --json`."""
        raise NotImplementedError

    @property
    def summary(self) -> str:
        """The same in a few words."""
        raise NotImplementedError

    @property
    def usual_specimen(self) -> Specimen:
        """What is in a simulation until the user says otherwise."""
        return Specimen(**self.usual.specimen or {})
