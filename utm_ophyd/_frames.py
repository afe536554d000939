"""Connecting to a test frame, real or simulated."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from ._calibration import Calibration
from ._instrument import SimulationOptions
from ._profile import Profile
from ._profile_files import load_profile
from ._specimen import Specimen
from .link._transport import SerialTransport, Transport
from .sim._faults import PlannedFault
from .sim._materials import find_material
from .sim._port import InProcessPort
from .sim._pty import serve
from .sim._simulation import Simulation

if TYPE_CHECKING:
    from .devices import Machine

_LARGEST_BACKLOG = 2000  # samples, beyond which a simulation waits for the RunEngine


def connect_frame(
    profile: Profile,
    port: str | None,
    simulated: SimulationOptions | None,
    stack: ExitStack,
    calibrations: Callable[[], list[Calibration]],
) -> "Machine":
    from .devices import Machine

    transport: Transport = SerialTransport(str(port))
    if simulated:
        simulation = stack.enter_context(closing(_simulation(profile, simulated)))
        simulation.mount(simulation.rig.profile.usual_specimen)
        transport = InProcessPort(simulation, realtime=simulated.realtime)
    # First, so that a missing port is refused at once, and the board boots while the catalog opens.
    transport.open()
    stack.callback(transport.close)
    known = calibrations()
    machine = Machine(profile, transport)
    stack.callback(machine.close)
    machine.connect(known)
    if isinstance(transport, InProcessPort):
        machine.on_mount, machine.on_question = transport.mount, transport.stand_in
        transport.is_host_behind = lambda: machine.recorder.backlog > _LARGEST_BACKLOG
    return machine


def serve_frame(
    profile: Profile,
    options: SimulationOptions,
    specimen: Specimen,
    test: str,
    link: Path,
    truth: Path | None,
    stopping: threading.Event,
    on_ready: Callable[[], None],
) -> None:
    with closing(_simulation(profile, options)) as simulation:
        serve(simulation, specimen, test, link, truth, stopping, on_ready)


def _simulation(profile: Profile, options: SimulationOptions) -> Simulation:
    truth, faults = load_profile(options.machine or profile), [PlannedFault.parse(each) for each in options.faults]
    return Simulation(
        truth, find_material(options.material), seed=options.seed, faults=faults, firmware=options.firmware
    )
