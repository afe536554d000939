"""The machine as a lab and a plan see it."""

import time
from typing import TYPE_CHECKING, Any

from bluesky import Msg

from .._errors import MachineFault
from .._instrument import Store
from ._profile import HandProfile
from ._sheet import UNITS, Reading

if TYPE_CHECKING:
    from ._simulated_operator import SimulatedOperator


class HandMachine:
    """Reading it gives the last reading that was typed. Nothing here can move, so there is nothing to stop."""

    name, parent = "utm", None

    def __init__(self, profile: HandProfile, simulated: "SimulatedOperator | None") -> None:
        self.profile, self.simulated = profile, simulated
        self.store: Store | None = None
        self.latest: Reading | None = None
        self.fault: MachineFault | None = None
        self.is_closing = False

    @property
    def is_simulated(self) -> bool:
        return self.simulated is not None

    @property
    def has_worked(self) -> bool:
        return self.latest is not None

    def describe(self) -> dict[str, Any]:
        kind = {"source": f"utm:{self.profile.name}", "dtype": "number", "dtype_numpy": "<f8", "shape": []}
        return {name: {**kind, "units": unit} for name, unit in UNITS.items()}

    def read(self) -> dict[str, Any]:
        assert self.latest
        return {name: {"value": value, "timestamp": time.time()} for name, value in self.latest._asdict().items()}

    def stand_in(self, question: Msg) -> str | None:
        return self.simulated.answer(**question.kwargs) if self.simulated else None

    def interlock(self, fault: MachineFault) -> None:
        self.fault = self.fault or fault

    def release(self) -> None:
        self.fault = None

    def halt(self) -> None:
        """Only the operator can."""

    def close(self) -> None:
        """There is nothing to free."""
