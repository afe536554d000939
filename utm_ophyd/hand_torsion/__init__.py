"""A torsion machine with no electronics: a person cranks it, and types what its dials and its scale show."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._errors import RefusedError
from ._profile import HandProfile

if TYPE_CHECKING:
    from .._instrument import SimulationOptions
    from ._machine import HandMachine

__all__: list[str] = []

PROFILE = HandProfile


def connect(profile: HandProfile, port: str | None, simulation: SimulationOptions | None) -> HandMachine:
    from ._machine import HandMachine
    from ._simulated_operator import SimulatedOperator

    if port is not None or (simulation and (simulation.firmware or simulation.faults)):
        raise RefusedError(
            f"{profile.name} has no board, so it takes no port, firmware or fault. See {profile.name}-retrofit."
        )
    return HandMachine(profile, SimulatedOperator(profile, simulation) if simulation else None)


def serve(profile: HandProfile, *_: Any) -> None:
    raise RefusedError(f"{profile.name} has no port to simulate. Use `utm run torsion_sweep --sim MATERIAL`.")
