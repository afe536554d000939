"""Connecting to a test frame, real or simulated."""

import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from ._calibration import Calibration
from ._errors import RefusedError
from ._instrument import SimulationOptions
from ._profile import Profile
from ._profile_files import load_profile
from ._specimen import Specimen
from .link._transport import SerialTransport, Transport, rotation_port
from .sim._faults import PlannedFault
from .sim._materials import find_material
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
    from .sim._port import InProcessPort

    bench = None
    if simulated:
        simulation = stack.enter_context(closing(_simulation(profile, simulated)))
        simulation.mount(simulation.rig.profile.usual_specimen)
        bench = InProcessPort(simulation, realtime=simulated.realtime)
    transports: Sequence[Transport] = bench.cables if bench else list(map(SerialTransport, _ports(profile, str(port))))
    # First, so that a missing port is refused at once, and the boards boot while the catalog opens.
    for transport in transports:
        transport.open()
        stack.callback(transport.close)
    known = calibrations()
    machine = Machine(profile, *transports)
    stack.callback(machine.close)
    machine.connect(known)
    if bench:
        machine.on_mount, machine.on_question = bench.mount, bench.stand_in
        bench.is_host_behind = lambda: machine.recorder.backlog > _LARGEST_BACKLOG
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


def _ports(profile: Profile, port: str) -> list[str]:
    if profile.rotation is None:
        return [port]
    linear, comma, rotary = port.partition(",")
    if not comma and Path(port).exists() and not Path(rotation_port(port)).exists():
        raise RefusedError(f"{profile.name} has two boards. Give both ports, the linear one first: --port {port},PORT.")
    return [linear.strip(), rotary.strip() or rotation_port(port)]


def _simulation(profile: Profile, options: SimulationOptions) -> Simulation:
    truth, faults = load_profile(options.machine or profile), [PlannedFault.parse(each) for each in options.faults]
    if bool(truth.rotation) != bool(profile.rotation):
        raise RefusedError(f"{truth.name} and {profile.name} differ in their number of axes. Simulate one like it.")
    if truth.drive.kind not in ("frequency", "valves") and any(fault.kind == "runaway" for fault in faults):
        raise RefusedError(f"Only a frequency drive or valves can run away, and {truth.name} has a {truth.drive.kind}.")
    material = find_material(options.material)
    return Simulation(truth, material, seed=options.seed, faults=faults, firmware=options.firmware)
