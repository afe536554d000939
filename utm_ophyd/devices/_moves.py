"""A segment in the axis's own units."""

from dataclasses import dataclass

from .._profile import Profile
from ..link._messages import Control, Segment, Shape, Until
from ._readings import Scale

LONGEST_SEGMENT = (2**32 - 1) / 1000  # s: 49 days
BREAK_FLOOR = 20  # times the cell's noise


@dataclass(frozen=True)
class Move:
    """For a ramp, each of position, load and extension is an end; for a hold or a wave, one is the target."""

    control: Control = Control.POSITION
    shape: Shape = Shape.RAMP
    rate: float = 0.0  # per second, signed
    position: float | None = None
    load: float | None = None
    extension: float | None = None
    seconds: float | None = None
    until_break: bool = False
    break_above: float = 0.0  # a smaller peak is seating, and its loss is no break
    speed_limit: float = 0.0  # per second; 0 for the machine's own
    cycle: int = 0
    is_guarded: bool | None = None  # a ramp ends if the load grows against it; by default, until the sign is proven

    @property
    def is_standstill(self) -> bool:
        return self.shape == Shape.HOLD and self.control == Control.POSITION

    def on_the_wire(self, profile: Profile, scale: Scale) -> Segment:
        extension = self.extension or 0.0
        steps, counts = profile.steps_per_unit, abs(profile.load_cell.counts_per_unit)
        until = Until.TIME * (self.seconds is not None) | Until.BREAK * self.until_break
        if self.shape == Shape.RAMP:
            ends = {Until.POSITION: self.position, Until.LOAD: self.load, Until.EXTENSION: self.extension}
            until |= sum(bit for bit, value in ends.items() if value is not None)
        return Segment(
            control=self.control,
            shape=self.shape,
            until=until,
            rate=self.rate * (counts if self.control == Control.LOAD else steps),
            speed_limit=self.speed_limit * steps,
            position=round((self.position or 0) * steps),
            load=round((self.load or 0) * counts),
            extension=round(scale.position_at(extension, sense=extension) * steps),
            duration_ms=round((self.seconds or 0) * 1000),
            break_floor=max(1, round(max(self.break_above, BREAK_FLOOR * profile.load_cell.noise) * counts)),
        )
