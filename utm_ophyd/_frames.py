"""Connecting to a test frame, real or simulated."""

import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ._errors import RefusedError
from ._instrument import SimulationOptions
from ._profile import Profile
from ._profile.camera import Camera as CameraProfile
from ._profile_files import load_profile
from ._specimen import Specimen
from .link._bootloader import check_frames_led_pin
from .link._memo import key
from .link._transport import SerialTransport, Transport, rotation_port

if TYPE_CHECKING:
    from .catalog import Catalog
    from .devices import Machine
    from .sim._port import InProcessPort
    from .sim._simulation import Simulation

_log = logging.getLogger(__name__)
_LARGEST_BACKLOG = 2000  # samples, beyond which a simulation waits for the RunEngine


def connect_frame(
    profile: Profile,
    port: str | None,
    simulated: SimulationOptions | None,
    stack: ExitStack,
    catalog: "Callable[[], Catalog] | None",
    camera: bool | str | None = None,
    devices: object = None,
) -> "Machine":
    from .devices import Machine

    for warning in check_frames_led_pin(profile):
        _log.warning("%s", warning)
    bench = None
    if simulated:
        from .sim._port import InProcessPort

        simulation = stack.enter_context(closing(_simulation(profile, simulated)))
        simulation.mount(simulation.rig.profile.usual_specimen)
        bench = InProcessPort(simulation, realtime=simulated.realtime)
    transports: Sequence[Transport]
    if devices is not None:
        from .facility._positioner_port import PositionerPort

        transports = [PositionerPort(profile, devices)]
    else:
        transports = bench.cables if bench else list(map(SerialTransport, _ports(profile, str(port))))
    # First, so that a missing port is refused at once, and the boards boot while the catalog opens.
    for transport in transports:
        transport.open()
        stack.callback(transport.close)
    known = catalog()._calibrations() if catalog else []
    machine = Machine(profile, *transports)
    stack.callback(machine.close)
    if catalog and (camera or (camera is None and profile.camera and profile.camera.use)):
        _add_camera(machine, camera if isinstance(camera, str) else None, bench, simulated, catalog().path)
    for each, transport in zip(machine.axes, transports, strict=True):
        each.trusts_gain = bool(simulated and simulated.machine is None)
        each.axis.state.spare = spare_memo(each.profile, transport)
    if bench:
        bench.is_host_waiting = lambda: any(each.axis.awaited for each in machine.axes)
    machine.connect(known)
    if leftover := machine.leftover_load():
        _log.warning("%s", leftover)
    if bench:
        machine.on_mount, machine.on_question = bench.mount, bench.stand_in
        bench.is_host_behind = lambda: (
            machine.recorder.backlog > _LARGEST_BACKLOG or any(each.awaits_detectors for each in machine.axes)
        )
    return machine


def spare_memo(profile: Profile, transport: Transport) -> Path:
    """Where the state of a machine is kept whose board cannot keep it."""
    from .catalog._folder import data_folder

    return data_folder() / "machines" / f"{key(profile.name, transport.name):08x}.memo"


def _add_camera(
    machine: "Machine",
    named: str | None,
    bench: "InProcessPort | None",
    simulated: SimulationOptions | None,
    folder: Path,
) -> None:
    """Before the board is greeted: compiling the tracker would keep the heartbeat waiting."""
    from .devices._camera import Camera
    from .sim._shutter import VirtualCamera
    from .vision import warm_up
    from .vision._calibration import load_calibration
    from .vision._cameras import open_source

    settings, now = machine.profile.camera or CameraProfile(), machine.axis.link.transport.now
    if machine.profile.axis != "linear":
        raise RefusedError(f"The camera measures axial strain, and {machine.profile.name} only twists. Leave it out.")
    if bool(bench) != (named == VirtualCamera.name) and named is not None:
        raise RefusedError("The virtual camera goes with --sim, and any other with --port. Give a bare --camera.")
    virtual = VirtualCamera(bench.simulation, settings, simulated.seed) if bench and simulated else None
    with ExitStack() as undo:
        source = undo.enter_context(closing(virtual or open_source(named or settings.source)))
        machine.camera = camera = Camera(source, settings, now, name=f"{machine.name}_camera")
        undo.pop_all()
    camera.find_calibration = partial(load_calibration, folder)
    warm_up()
    if bench and virtual:
        bench.advance = virtual.advance
        bench.is_camera_behind = lambda: bool(
            camera.watch and camera.watch.is_taking and virtual.backlog + camera.watch.backlog > 1
        )


def serve_frame(
    profile: Profile,
    options: SimulationOptions,
    specimen: Specimen,
    test: str,
    link: Path,
    truth: Path | None,
    stopping: threading.Event,
    on_ready: Callable[[], None],
    orders: Iterable[str] = (),
) -> None:
    from .sim._pty import serve

    with closing(_simulation(profile, options)) as simulation:
        serve(simulation, specimen, test, link, truth, stopping, on_ready, orders)


def _ports(profile: Profile, port: str) -> list[str]:
    if profile.rotation is None:
        return [port]
    linear, comma, rotary = port.partition(",")
    if not comma and Path(port).exists() and not Path(rotation_port(port)).exists():
        raise RefusedError(f"{profile.name} has two boards. Give both ports, the linear one first: --port {port},PORT.")
    return [linear.strip(), rotary.strip() or rotation_port(port)]


def _simulation(profile: Profile, options: SimulationOptions) -> "Simulation":
    from .sim._faults import PlannedFault
    from .sim._materials import find_material
    from .sim._simulation import Simulation

    truth, faults = load_profile(options.machine or profile), [PlannedFault.parse(each) for each in options.faults]
    if truth.drive.kind == "positioner":
        raise RefusedError(f"{truth.name} is a positioner, and has no board to simulate. Choose another machine.")
    if bool(truth.rotation) != bool(profile.rotation):
        raise RefusedError(f"{truth.name} and {profile.name} differ in their number of axes. Simulate one like it.")
    if truth.drive.kind not in ("frequency", "valves") and any(fault.kind == "runaway" for fault in faults):
        raise RefusedError(f"Only a frequency drive or valves can run away, and {truth.name} has a {truth.drive.kind}.")
    material = find_material(options.material)
    return Simulation(truth, material, seed=options.seed, faults=faults, firmware=options.firmware)
