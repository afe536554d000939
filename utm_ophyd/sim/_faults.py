"""Faults that can be put into a simulation."""

from typing import NamedTuple, Self

from .._errors import RefusedError, choose
from .._units import quantity

FAULT_KINDS = (
    "cell-unplugged", "cell-spike", "cell-saturated", "cell-stuck", "encoder-unplugged", "stall", "grip-slip",
    "runaway", "limit", "estop", "line-noise", "board-reset", "unplug", "camera-unplugged",
    "cell-burst", "switch-noise", "usb-dropout", "power-cut",
)  # fmt: skip


class PlannedFault(NamedTuple):
    seconds: float  # after the first motion
    kind: str

    @classmethod
    def parse(cls, text: str) -> Self:
        kind, at, when = text.partition("@")
        kind = choose("fault", kind, FAULT_KINDS)
        if not at or (seconds := quantity(when, "s", f"The time of {kind}")) < 0:
            raise RefusedError(f"Say how many seconds after the first motion the fault comes, as in {kind}@2.5.")
        return cls(seconds, kind)
