"""The profile of a test frame: one board's axis, and perhaps a second that twists."""

import math
from collections import Counter
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from .._specimen import Specimen
from .camera import Camera
from .drives import PULSES_PER_STEP, Drive, FrequencyDrive, Handwheel, Positioner, Stepper, Valves
from .keys import (
    AXIS_UNITS,
    DIGITS,
    WORD,
    Length,
    Load,
    MachineProfile,
    Number,
    Pin,
    Position,
    Speed,
    Switch,
    Table,
    Units,
    in_unit,
)

ADC_FULL_SCALE = 2**23 - 1
MAX_FRAME_POINTS = 16
MAX_STEP_RATE = 32_000
MAX_ENCODER_RATE = 10_000
ROTATION_SUFFIX = ":rotation"
_ZeroCounts = Annotated[int, Field(ge=-ADC_FULL_SCALE, le=ADC_FULL_SCALE)]


class Travel(Table):
    stroke: Annotated[Position, Field(gt=0)]
    max_speed: Speed
    acceleration: Annotated[float, in_unit("{0.position}/s^2"), Field(gt=0)]
    jog_slow: Speed
    jog_fast: Speed
    min: Annotated[Position, Field(le=0)] | None = None
    max: Annotated[Position, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _jog_is_within_reach(self) -> Self:
        if not self.jog_slow <= self.jog_fast <= self.max_speed:
            raise ValueError("jog_slow may not exceed jog_fast, nor jog_fast max_speed")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        """From the zero of position, which is where the board was switched on until it is homed."""
        return (-self.stroke if self.min is None else self.min, self.stroke if self.max is None else self.max)


class Screw(Table):
    """The power screws, for `utm check`."""

    mean_diameter: Length
    friction: Annotated[Number, Field(gt=0, lt=1)]
    count: int = Field(1, gt=0)
    thread_angle: Annotated[float, in_unit("deg"), Field(ge=0, le=60)] = 0.0  # 0 is square, 30 trapezoidal


class _Cell(Table):
    name: str = "load cell"
    capacity: Load
    zero_counts: _ZeroCounts = 0
    noise: Load
    accurate_above: Load | None = None  # where it comes within 1 % of the reading


class LoadCell(_Cell):
    counts_per_unit: Number
    certified: bool = False  # counts_per_unit was measured for this very cell and converter
    sample_rate: Annotated[Literal[10, 80], DIGITS] = 80
    data: Pin
    clock: Pin


class ForceSignal(_Cell):
    """The cell of a positioner's axis. Its readings are turned into counts, as a board's are."""

    counts_per_unit: Number = 0.0  # for the power of ten that best fills the range of a converter
    sample_rate: Annotated[int, DIGITS, Field(ge=5, le=100)] = 10


class Extensometer(Table):
    """A clip-on bridge, on a second HX711."""

    gauge_length: Length
    travel: Length
    counts_per_mm: Number
    noise: Length
    data: Pin
    clock: Pin

    @model_validator(mode="after")
    def _fits_the_converter(self) -> Self:
        if not 1000 <= (counts := abs(self.counts_per_mm) * self.travel) <= ADC_FULL_SCALE:
            raise ValueError(f"counts_per_mm puts its travel at {counts:.0f} counts of {ADC_FULL_SCALE}; correct it")
        return self


class Encoder(Table):
    counts_per_turn: Annotated[int, Field(gt=0)] | None = None
    counts_per_unit: Annotated[Number, Field(gt=0)] | None = None
    reversed: bool = False
    following_error: Annotated[Position, Field(gt=0)] = 0.1
    a: Pin
    b: Pin

    @model_validator(mode="after")
    def _has_one_scale(self) -> Self:
        if (self.counts_per_turn is None) == (self.counts_per_unit is None):
            raise ValueError("give either counts_per_turn of the screw, or counts_per_unit of travel")
        return self


class Switches(Table):
    upper_limit: Switch | None = None
    lower_limit: Switch | None = None
    emergency_stop: Switch | None = None
    jog_up: Switch | None = None
    jog_down: Switch | None = None
    jog_fast: Switch | None = None


class Interlock(Table):
    """Two wires, crossed between the boards of one bench. Each is high for a fault, a reset or a break in it."""

    output: Pin
    input: Pin


class Frame(Table):
    slack: Annotated[Position, Field(ge=0)] = 0.0
    backlash: Annotated[Position, Field(ge=0)] = 0.0
    load: tuple[Load, ...] = Field(min_length=1, max_length=MAX_FRAME_POINTS)
    deflection: tuple[Annotated[Position, Field(gt=0)], ...]
    # For ASTM D638's stiffness rule: the frame alone, without cell and grips, and the length of all that carries load.
    stiffness: Annotated[float, in_unit("N/mm"), Field(gt=0)] | None = None
    load_path: Length | None = None

    @model_validator(mode="after")
    def _is_a_rising_curve(self) -> Self:
        if len(self.load) != len(self.deflection):
            raise ValueError(f"load has {len(self.load)} values and deflection {len(self.deflection)}; pair them")
        for key in ("load", "deflection"):
            if any(later <= earlier for earlier, later in pairwise(getattr(self, key))):
                raise ValueError(f"each value of {key} must be greater than the one before")
        return self


class Profile(MachineProfile):
    """docs/machines.md describes each key."""

    kind: Annotated[Literal["frame"], WORD] = "frame"
    axis: Annotated[Literal["linear", "rotary"], WORD] = "linear"
    capacity: Load
    heartbeat_timeout: Annotated[float, in_unit("s"), Field(ge=0.5, le=10)] = 1.0
    travel: Travel
    drive: Drive
    screw: Screw | None = None
    load_cell: LoadCell | ForceSignal
    extensometer: Extensometer | None = None
    encoder: Encoder | None = None
    switches: Switches = Switches()
    interlock: Interlock | None = None
    frame: Frame
    camera: Camera | None = None
    rotation: "Profile | None" = None

    @property
    def units(self) -> Units:
        return AXIS_UNITS[self.axis]

    @property
    def figures(self) -> dict[str, Any]:
        limits = {"capacity": self.load_limit, "stroke": self.travel.stroke, "max_speed": self.travel.max_speed}
        return {"axis": self.axis, **limits, **({"rotation": self.rotation.figures} if self.rotation else {})}

    @property
    def summary(self) -> str:
        units, travel = self.units, self.travel
        reach = f"{travel.stroke:g} {units.position}, {travel.max_speed:g} {units.speed}"
        own = f"{self.load_limit:.0f} {units.load}, {reach}"
        return f"{own}; {self.rotation.summary}" if self.rotation else own

    @property
    def usual_specimen(self) -> Specimen:
        if self.usual.specimen:
            return super().usual_specimen
        if self.axis == "rotary":
            return Specimen.rod(6, gauge_length=100)
        return Specimen.standard("d638-I", thickness=3.2)

    @property
    def load_limit(self) -> float:
        """The lesser of what the frame and the cell may carry."""
        return min(self.capacity, self.load_cell.capacity)

    @property
    def steps_per_unit(self) -> float:
        """The board's counts of position: a stepper's steps, and for any other drive the encoder's."""
        if isinstance(self.drive, Stepper):
            return self.drive.pulses_per_turn * self.drive.reduction / self.drive.lead
        if isinstance(self.drive, Positioner):
            return 1 / self.drive.resolution
        return abs(self.encoder_counts_per_unit)

    @property
    def encoder_counts_per_unit(self) -> float:
        """Signed; zero without an encoder."""
        if (encoder := self.encoder) is None:
            return 0.0
        counts = encoder.counts_per_unit or (encoder.counts_per_turn or 0) / getattr(self.drive, "lead", 360)
        return -counts if encoder.reversed else counts

    @property
    def least_move(self) -> float:
        """The shortest travel that the drive can be asked for."""
        per_second = self.travel.max_speed / 60
        if isinstance(self.drive, Valves):  # the board closes a valve once the encoder shows that it has opened
            return per_second * self.drive.closing_delay + 2 / self.steps_per_unit
        if isinstance(self.drive, FrequencyDrive):  # what it takes to overcome the slip
            return max(0.1 * per_second * self.drive.lag, 2 / self.steps_per_unit)
        if isinstance(self.drive, Handwheel):
            return self.travel.jog_slow / 60 * self.drive.STOPS_WITHIN
        return 1 / self.steps_per_unit

    @property
    def pins(self) -> dict[str, Pin]:
        """Every pin in use, by its key."""
        return {
            f"{table}.{key}": value
            for table in ("drive", "load_cell", "extensometer", "encoder", "switches", "interlock")
            for key, value in getattr(self, table) or ()
            if isinstance(value, Pin)
        }

    @field_validator("load_cell", mode="wrap")
    @classmethod
    def _suits_the_drive(cls, table: Any, either: object, info: ValidationInfo) -> _Cell:
        drive = info.data.get("drive")  # None if it is wrong, which must not make the cell look wrong too
        if not (isinstance(drive, Positioner) or (drive is None and isinstance(table, dict) and "data" not in table)):
            return LoadCell.model_validate(table, context=info.context)
        signal = ForceSignal.model_validate(table, context=info.context)
        counts = signal.counts_per_unit or 10.0 ** math.floor(math.log10(ADC_FULL_SCALE / 2 / signal.capacity))
        return signal.model_copy(update={"counts_per_unit": counts})

    @field_validator("rotation", mode="before")
    @classmethod
    def _in_its_own_units(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, dict):
            return table
        table = {**table, "name": f"{info.data.get('name')}{ROTATION_SUFFIX}", "axis": "rotary"}
        return cls.model_validate(table, context={"units": AXIS_UNITS["rotary"]})

    @model_validator(mode="after")
    def _parts_belong_together(self) -> Self:
        drive = self.drive
        if self.axis == "rotary" and (self.rotation or self.extensometer):
            raise ValueError("a rotary axis takes no [rotation] or [extensometer]; give them to the linear one")
        if self.rotation and bool(self.interlock) != bool(self.rotation.interlock):
            raise ValueError("only one of the two boards has an interlock; give both one")
        if (isinstance(drive, Positioner) and (self.pins or self.rotation)) or (
            self.rotation and isinstance(self.rotation.drive, Positioner)
        ):
            raise ValueError("a positioner has no board, so no pins and no second axis; take them out")
        if self.encoder is None and not isinstance(drive, Stepper | Positioner):
            raise ValueError(f"a {drive.kind} drive knows its position only from an encoder; add [encoder]")
        if self.encoder and self.encoder.counts_per_turn and isinstance(drive, Valves) and self.axis == "linear":
            raise ValueError("a ram has no screw to turn; give encoder.counts_per_unit")
        if isinstance(drive, FrequencyDrive):
            rated = drive.speed_at(drive.rated_rpm)
            if self.travel.max_speed > rated * 1.001:
                raise ValueError(f"travel.max_speed is beyond the motor's rated speed; lower it to {rated:.3g}")
            if self.travel.acceleration > (most := drive.speed_at(drive.synchronous_rpm) / 60 / drive.ramp):
                raise ValueError(f"travel.acceleration is beyond the inverter's ramp; keep it under {most:.3g}")
        return self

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
            ("the encoder's counts", abs(self.encoder_counts_per_unit), MAX_ENCODER_RATE),
            ("drive.pulses_per_turn", self.steps_per_unit, MAX_STEP_RATE),
        ):
            if per_unit * top_speed > most and not isinstance(self.drive, Positioner):
                raise ValueError(
                    f"travel.max_speed needs {per_unit * top_speed:.0f} counts/s and the board manages {most}; "
                    f"lower it, or {what}"
                )
        if isinstance(self.drive, Stepper) and (pulse := self.drive.wide_pulse_us):
            fastest = 60e6 / (PULSES_PER_STEP * pulse) / self.steps_per_unit
            if self.travel.max_speed > fastest:
                raise ValueError(
                    f"a drive.step_pulse of {pulse} µs allows a travel.max_speed of {math.floor(10 * fastest) / 10:g}; "
                    "lower that and the jog speeds, or drive.pulses_per_turn"
                )
        if max(map(abs, self.travel.limits)) * self.steps_per_unit >= 2**30:
            raise ValueError("travel.stroke is more steps than the board can count; lower it")
        if self.encoder and self.encoder.following_error * abs(self.encoder_counts_per_unit) < 4:
            raise ValueError("encoder.following_error is under 4 encoder counts, and would stop good moves; raise it")
        return self
