"""What a machine is: the keys of a profile, with their units and limits."""

from collections import Counter
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from ._units import quantity

ADC_FULL_SCALE = 2**23 - 1
MAX_FRAME_POINTS = 16
MAX_STEP_RATE = 32_000
MAX_ENCODER_RATE = 10_000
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


def _in(unit: str) -> BeforeValidator:
    def convert(value: Any, info: ValidationInfo) -> float:
        units = (info.context or {}).get("units", AXIS_UNITS["linear"])
        return quantity(value, unit.format(units), "the value")

    return BeforeValidator(convert)


_Position = Annotated[float, _in("{0.position}")]
_Speed = Annotated[float, _in("{0.speed}"), Field(gt=0)]
_Load = Annotated[float, _in("{0.load}"), Field(gt=0)]
_Number = Annotated[float, _in("")]
_Word = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
_Digits = BeforeValidator(lambda value: int(value) if isinstance(value, str) and value.isdecimal() else value)


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Pin(_Table):
    """An Arduino pin, and the level at which it is on."""

    pin: str
    active: Annotated[Literal["high", "low"], _Word] = "high"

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

    active: Annotated[Literal["high", "low"], _Word] = "low"


class Travel(_Table):
    stroke: Annotated[_Position, Field(gt=0)]
    max_speed: _Speed
    acceleration: Annotated[float, _in("{0.position}/s^2"), Field(gt=0)]
    jog_slow: _Speed
    jog_fast: _Speed
    min: Annotated[_Position, Field(le=0)] | None = None
    max: Annotated[_Position, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _jog_is_within_reach(self) -> Self:
        if not self.jog_slow <= self.jog_fast <= self.max_speed:
            raise ValueError("jog_slow may not exceed jog_fast, nor jog_fast max_speed")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        """From the zero of position, which is where the board was switched on until it is homed."""
        return (-self.stroke if self.min is None else self.min, self.stroke if self.max is None else self.max)


class Drive(_Table):
    kind: Annotated[Literal["stepper"], _Word]
    pulses_per_turn: int = Field(gt=0)
    reduction: Annotated[_Number, Field(gt=0)] = 1.0
    lead: Annotated[_Position, Field(gt=0)]
    stall_load: _Load | None = None
    stall_load_at_max_speed: _Load | None = None
    step: Pin
    direction: Pin
    enable: Pin | None = None
    enable_delay: Annotated[float, _in("s"), Field(ge=0, le=5)] = 0.2


class LoadCell(_Table):
    name: str = "load cell"
    capacity: _Load
    counts_per_unit: _Number
    zero_counts: int = Field(0, ge=-ADC_FULL_SCALE, le=ADC_FULL_SCALE)
    noise: _Load
    sample_rate: Annotated[Literal[10, 80], _Digits] = 80
    data: Pin
    clock: Pin


class Encoder(_Table):
    counts_per_turn: int = Field(gt=0)
    reversed: bool = False
    following_error: Annotated[_Position, Field(gt=0)] = 0.1
    a: Pin
    b: Pin


class Switches(_Table):
    upper_limit: Switch | None = None
    lower_limit: Switch | None = None
    emergency_stop: Switch | None = None
    jog_up: Switch | None = None
    jog_down: Switch | None = None
    jog_fast: Switch | None = None


class Frame(_Table):
    slack: Annotated[_Position, Field(ge=0)] = 0.0
    backlash: Annotated[_Position, Field(ge=0)] = 0.0
    load: tuple[_Load, ...] = Field(min_length=1, max_length=MAX_FRAME_POINTS)
    deflection: tuple[Annotated[_Position, Field(gt=0)], ...]

    @model_validator(mode="after")
    def _is_a_rising_curve(self) -> Self:
        if len(self.load) != len(self.deflection):
            raise ValueError(f"load has {len(self.load)} values and deflection {len(self.deflection)}; pair them")
        for key in ("load", "deflection"):
            if any(later <= earlier for earlier, later in pairwise(getattr(self, key))):
                raise ValueError(f"each value of {key} must be greater than the one before")
        return self


class Profile(_Table):
    """One machine. docs/machines.md describes each key."""

    format: Annotated[Literal[1], _Digits] = 1
    name: str
    description: str = ""
    axis: Annotated[Literal["linear", "rotary"], _Word] = "linear"
    capacity: _Load
    heartbeat_timeout: Annotated[float, _in("s"), Field(ge=0.5, le=10)] = 1.0
    assumed: tuple[str, ...] = ()
    travel: Travel
    drive: Drive
    load_cell: LoadCell
    encoder: Encoder | None = None
    switches: Switches = Switches()
    frame: Frame

    @property
    def units(self) -> Units:
        return AXIS_UNITS[self.axis]

    @property
    def load_limit(self) -> float:
        """The lesser of what the frame and the cell may carry."""
        return min(self.capacity, self.load_cell.capacity)

    @property
    def steps_per_unit(self) -> float:
        return self.drive.pulses_per_turn * self.drive.reduction / self.drive.lead

    @property
    def encoder_counts_per_unit(self) -> float:
        """Signed; zero without an encoder."""
        if self.encoder is None:
            return 0.0
        return self.encoder.counts_per_turn / self.drive.lead * (-1 if self.encoder.reversed else 1)

    @property
    def pins(self) -> dict[str, Pin]:
        """Every pin in use, by its key."""
        return {
            f"{table}.{key}": value
            for table in ("drive", "load_cell", "encoder", "switches")
            for key, value in getattr(self, table) or ()
            if isinstance(value, Pin)
        }

    @model_validator(mode="after")
    def _pins_are_distinct(self) -> Self:
        for name, uses in Counter(pin.pin for pin in self.pins.values()).items():
            if uses > 1:
                keys = " and ".join(key for key, pin in self.pins.items() if pin.pin == name)
                raise ValueError(f"{keys} are on the same pin, {name}; give each its own")
        return self

    @model_validator(mode="after")
    def _fits_the_board(self) -> Self:
        cell, top_speed = self.load_cell, self.travel.max_speed / 60
        rated_counts = abs(cell.counts_per_unit) * self.load_limit
        if not 1000 <= rated_counts <= ADC_FULL_SCALE - abs(cell.zero_counts):
            raise ValueError(
                f"load_cell.counts_per_unit puts the capacity at {rated_counts:.0f} counts from zero, and "
                f"the HX711 reads up to {ADC_FULL_SCALE}; correct it, or lower the capacity"
            )
        for what, per_unit, most in (
            ("drive.pulses_per_turn", self.steps_per_unit, MAX_STEP_RATE),
            ("encoder.counts_per_turn", abs(self.encoder_counts_per_unit), MAX_ENCODER_RATE),
        ):
            if per_unit * top_speed > most:
                raise ValueError(
                    f"travel.max_speed needs {per_unit * top_speed:.0f} counts/s and the board manages {most}; "
                    f"lower it, or {what}"
                )
        if max(map(abs, self.travel.limits)) * self.steps_per_unit >= 2**30:
            raise ValueError("travel.stroke is more steps than the board can count; lower it")
        if self.encoder and self.encoder.following_error * abs(self.encoder_counts_per_unit) < 4:
            raise ValueError("encoder.following_error is under 4 encoder counts, and would stop good moves; raise it")
        return self
