"""The profile of a polisher. docs/polisher.md describes each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from .._profile.drives import SPEED_PIN
from .._profile.keys import DIGITS, WORD, MachineProfile, Number, Pin, Switch, Table, in_unit

Rpm = Annotated[float, in_unit("rpm"), Field(gt=0)]
Force = Annotated[float, in_unit("N"), Field(gt=0)]
_Seconds = Annotated[float, in_unit("s"), Field(gt=0, le=30)]


class Platen(Table):
    rpm_per_hz: Annotated[Number, Field(gt=0)]
    min_speed: Rpm
    max_speed: Rpm
    run_down: _Seconds  # from the drive's last output until the platen is surely at rest


class Head(Table):
    mounts: Annotated[int, Field(ge=1, le=24)]
    min_force: Force  # on each mount
    max_force: Force


class Drive(Table):
    max_frequency: Annotated[float, in_unit("Hz"), Field(gt=0, le=650)]
    ramp: _Seconds  # between rest and max_frequency


class Uss(Table):
    address: Annotated[int, Field(ge=0, le=31)] = 0
    baud: Annotated[Literal[9600, 19200, 38400, 57600], DIGITS] = 9600


class Board(Table):
    """The pins of the board whose analogue output sets the speed. What has no relay is switched by hand."""

    run: Pin
    reverse: Pin
    speed: Pin = Pin(pin=SPEED_PIN)
    head: Pin | None = None
    water: Pin | None = None
    emergency_stop: Switch | None = None

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        if self.speed != Pin(pin=SPEED_PIN):
            raise ValueError(f"speed must be {SPEED_PIN}, active high: no other pin has a fine enough output")
        keys: dict[str, str] = {}
        for key, pin in self:
            if pin and keys.setdefault(pin.pin, key) != key:
                raise ValueError(f"{keys[pin.pin]} and {key} are on the same pin, {pin.pin}; give each its own")
        return self


class PolisherProfile(MachineProfile):
    kind: Annotated[Literal["polisher"], WORD] = "polisher"
    recipe: str = "own"
    heartbeat_timeout: Annotated[float, in_unit("s"), Field(ge=0.5, le=5)] = 1.0
    platen: Platen
    head: Head
    drive: Drive
    uss: Uss | None = None
    board: Board | None = None

    @property
    def figures(self) -> dict[str, Any]:
        return {"max_rpm": self.platen.max_speed, "mounts": self.head.mounts, "max_force": self.head.max_force}

    @property
    def summary(self) -> str:
        return f"{self.platen.max_speed:g} rpm, {self.head.mounts} mounts at {self.head.max_force:g} N"

    @property
    def switched_by_hand(self) -> tuple[str, ...]:
        return tuple(part for part in ("head", "water") if not getattr(self.board, part, None))

    @model_validator(mode="after")
    def _parts_belong_together(self) -> Self:
        platen = self.platen
        if (self.uss is None) == (self.board is None):
            raise ValueError("give either [uss] or [board]; `uss = false` takes a base's away")
        if platen.min_speed > platen.max_speed or self.head.min_force > self.head.max_force:
            raise ValueError("platen.min_speed may not exceed max_speed, nor head.min_force max_force")
        if platen.max_speed > (reach := platen.rpm_per_hz * self.drive.max_frequency):
            raise ValueError(f"platen.max_speed is beyond drive.max_frequency; lower it to {reach:g}")
        return self
