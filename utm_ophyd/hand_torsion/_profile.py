"""docs/hand-torsion.md describes each key."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from .._profile import Frame
from .._profile.keys import WORD, Length, Load, MachineProfile, Table, in_unit

_Degrees = Annotated[float, in_unit("deg"), Field(gt=0, le=360)]
_Kilograms = Annotated[float, in_unit("kgf"), Field(gt=0)]


class Dials(Table):
    fine_turn: _Degrees  # where the fine dial wraps; the coarse one wraps at 360
    resolution: _Degrees


class Scale(Table):
    arm: Length
    capacity: _Kilograms
    resolution: _Kilograms
    gravity: Annotated[float, in_unit("m/s^2"), Field(gt=9.7, lt=9.9)] = 9.81

    @property
    def torque_per_kg(self) -> float:
        return self.gravity * self.arm / 1000


class HandProfile(MachineProfile):
    AXIS: ClassVar[str] = "rotary"

    kind: Annotated[Literal["hand-torsion"], WORD] = "hand-torsion"
    capacity: Load
    dials: Dials
    scale: Scale
    frame: Frame

    @property
    def load_limit(self) -> float:
        return min(self.capacity, self.scale.capacity * self.scale.torque_per_kg)

    @property
    def figures(self) -> dict[str, Any]:
        return {"axis": self.AXIS, "capacity": self.load_limit}

    @property
    def summary(self) -> str:
        return f"{self.load_limit:g} N·m, by hand"

    def wind_up(self, torque: float) -> float:
        """In degrees. The last slope goes on beyond the curve."""
        loads, angles = (0, *self.frame.load), (0, *self.frame.deflection)
        return float(np.interp(torque, loads, angles) + max(0, torque - loads[-1]) * angles[-1] / loads[-1])
