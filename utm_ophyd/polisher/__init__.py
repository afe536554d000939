"""A metallographic polisher: a platen on a frequency drive, a head that holds the mounts, and water."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._errors import RefusedError
from ._profile import PolisherProfile

if TYPE_CHECKING:
    import threading
    from collections.abc import Callable
    from pathlib import Path

    from .._instrument import SimulationOptions
    from ._device import Polisher

__all__: list[str] = []

PROFILE = PolisherProfile


def connect(profile: PolisherProfile, port: str | None, simulation: SimulationOptions | None) -> Polisher:
    from ._connecting import connect_to_port, connect_to_simulation

    if simulation:
        return connect_to_simulation(profile, simulation)
    if port is None:
        raise RefusedError("Give either a port (--port /dev/ttyUSB0) or a material to simulate (--sim mild-steel).")
    return connect_to_port(profile, port)


def serve(
    profile: PolisherProfile,
    simulation: SimulationOptions,
    link: Path,
    truth: Path | None,
    stopping: threading.Event,
    on_ready: Callable[[], None],
) -> None:
    from ._sim import serve_on_a_pty, simulate

    serve_on_a_pty(simulate(profile, simulation), link, truth, stopping, on_ready)
