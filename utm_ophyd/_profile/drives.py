"""The kinds of drive."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .keys import Delay, Load, Number, Pin, Position, Table, in_unit

SPEED_PIN = "D9"  # the output of the chip's one 16-bit timer
LONGEST_PULSE_US = 100
PULSES_PER_STEP = 3  # one on, one off, and one for a late step to catch up in
_SHORTEST_PULSE_US = 3
_Reduction = Annotated[Number, Field(gt=0)]
_Lead = Annotated[Position, Field(gt=0)]
_Rpm = Annotated[float, in_unit("rpm"), Field(gt=0)]


class _Drive(Table):
    stall_load: Load | None = None
    enable: Pin | None = None
    enable_delay: Delay = 0.2


class Stepper(_Drive):
    kind: Literal["stepper"]
    pulses_per_turn: int = Field(gt=0)
    reduction: _Reduction = 1.0
    lead: _Lead
    stall_load_at_max_speed: Load | None = None
    step: Pin
    direction: Pin
    step_pulse: Annotated[float, in_unit("us"), Field(gt=0, le=LONGEST_PULSE_US)] = 2.5  # that the driver needs

    @property
    def wide_pulse_us(self) -> int:
        """Zero if the board's shortest pulse will do."""
        return math.ceil(self.step_pulse - 1e-9) if self.step_pulse > _SHORTEST_PULSE_US else 0


class FrequencyDrive(_Drive):
    """An induction motor on an inverter, which takes run, reverse and an analogue speed."""

    kind: Literal["frequency"]
    rated_frequency: Annotated[float, in_unit("Hz"), Field(gt=0)]  # at full analogue input
    rated_rpm: _Rpm
    synchronous_rpm: _Rpm
    reduction: _Reduction = 1.0
    lead: _Lead
    ramp: Annotated[Delay, Field(gt=0)]  # the inverter's own, between rest and the rated frequency
    lag: Annotated[Delay, Field(ge=0.02, le=1)] = 0.1  # of the analogue filter and the motor
    run: Pin
    reverse: Pin
    speed: Pin = Pin(pin=SPEED_PIN)

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if not 0.85 * self.synchronous_rpm <= self.rated_rpm <= self.synchronous_rpm:
            raise ValueError("rated_rpm must lie within 15 % below synchronous_rpm; see the motor's plate")
        if self.speed != Pin(pin=SPEED_PIN):
            raise ValueError(f"speed must be {SPEED_PIN}, active high: no other pin has a fine enough output")
        return self

    def speed_at(self, rpm: float) -> float:
        """Of the crosshead, per minute."""
        return rpm / self.reduction * self.lead


class Valves(_Drive):
    """A hydraulic actuator behind two on/off valves. Its flow regulator is set to `travel.max_speed`."""

    kind: Literal["valves"]
    opening_delay: Annotated[Delay, Field(gt=0, le=0.5)]
    closing_delay: Annotated[Delay, Field(gt=0, le=0.5)]
    shortest_rest: Annotated[Delay, Field(le=1)] = 0.15  # between two openings, to spare the solenoids
    load_per_bar: Load | None = None
    forward: Pin
    reverse: Pin


class Handwheel(_Drive):
    """A person. Two lamps show which way to turn, and go out when it is time to stop."""

    STOPS_WITHIN: ClassVar[float] = 0.5  # s

    kind: Literal["manual"]
    reduction: _Reduction = 1.0
    lead: _Lead
    forward: Pin
    reverse: Pin


class Positioner(_Drive):
    """Any ophyd positioner, with a force signal. There is no board: the host runs the segments."""

    kind: Literal["positioner"]
    resolution: Annotated[Position, Field(gt=0)]
    following_error: Annotated[Position, Field(gt=0)] = 0.1
    stale_after: Annotated[Delay, Field(ge=0.1)] = 1.0  # without a new reading of the signal
    move_timeout: Annotated[float, in_unit("s"), Field(ge=0.1, le=60)] = 5.0
    # The axis's units in one of the device's own; negative if tension lowers it.
    position_scale: Number | None = None
    signal_scale: Number | None = None
    enable_delay: Delay = 0.0

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if 0 in (self.position_scale, self.signal_scale):
            raise ValueError("a scale of zero would hide every reading; correct it")
        if self.following_error < 4 * self.resolution:
            raise ValueError("following_error is under 4 times the resolution, and would stop good moves; raise it")
        return self


def _lower_kind(table: Any) -> Any:
    is_named = isinstance(table, dict) and isinstance(table.get("kind"), str)
    return {**table, "kind": table["kind"].strip().lower()} if is_named else table


Drive = Annotated[
    Stepper | FrequencyDrive | Valves | Handwheel | Positioner,
    Field(discriminator="kind"),
    BeforeValidator(_lower_kind),
]
DRIVE_KINDS = ("stepper", "frequency", "valves", "manual", "positioner")
