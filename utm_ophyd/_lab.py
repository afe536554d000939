"""A machine, a RunEngine and a catalog, joined up."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from bluesky import RunEngine

from ._at_exit import close_at_exit, forget
from ._engine import close_engine, make_engine
from ._errors import RefusedError
from ._operator import operator_for
from ._profile import Profile
from ._profile_files import load_profile
from .catalog import Catalog, open_catalog
from .devices import Machine
from .link._transport import SerialTransport, Transport
from .sim._faults import PlannedFault
from .sim._materials import find_material
from .sim._port import InProcessPort
from .sim._simulation import Simulation, default_specimen

_LARGEST_BACKLOG = 2000  # samples, beyond which a simulation waits for the RunEngine


class Lab:
    """What `open_lab` returns. Close it, or use it in a `with`: that stops the machine and finishes storing."""

    RE: RunEngine
    machine: Machine
    catalog: Catalog

    def __init__(self, profile: Profile, transport: Transport, catalog: str | Path | Catalog | None) -> None:
        port = transport if isinstance(transport, InProcessPort) else None
        rig = port.simulation.rig if port else None
        with ExitStack() as stack:
            if port:
                stack.callback(port.simulation.close)
            # First, so that a missing port is refused at once, and the board boots while the catalog opens.
            transport.open()
            stack.callback(transport.close)
            self.catalog = catalog if isinstance(catalog, Catalog) else stack.enter_context(open_catalog(catalog))
            self.machine = Machine(profile, transport)
            stack.callback(self.machine.close)
            self.machine.connect(self.catalog._calibrations())
            if port:
                self.machine.on_mount = port.mount
                port.is_host_behind = lambda: self.machine.recorder.backlog > _LARGEST_BACKLOG
            self.RE = make_engine(self.machine, self.catalog.writer.flush, operator_for(rig))
            stack.callback(close_engine, self.RE)
            self.RE.md["scan_id"] = len(self.catalog)
            self.attach(self.RE)
            self.machine.recorder.store = self.catalog.writer
            self._closing = stack.pop_all()
        close_at_exit(self.close)

    def __repr__(self) -> str:
        return f"<Lab: {self.machine.profile.name} on {self.machine.axis.link.transport.name}, {self.catalog.path}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def attach(self, engine: RunEngine) -> None:
        """Store all the runs of another RunEngine, and not only its mechanical tests. Do so before other callbacks."""
        engine.subscribe(self.catalog.writer)

    def watch(self, engine: RunEngine | None = None) -> None:
        """Show a live plot and progress while tests run, and their results at the end."""
        from .report._live import LiveView
        from .report._text import console, describe

        (engine or self.RE).subscribe(LiveView(lambda uid: console().print(describe(self.catalog.summary(uid)))))

    def close(self) -> None:
        forget(self.close)
        self.machine.axis.stop()
        self._closing.close()


def open_lab(
    machine: str | Path | Profile,
    *,
    port: str | Path | None = None,
    sim: str | Path | None = None,
    catalog: str | Path | Catalog | None = None,
    realtime: bool = False,
    seed: int = 0,
    firmware: bool = False,
    faults: Iterable[str] = (),
    sim_machine: str | Path | Profile | None = None,
) -> Lab:
    """Connect to a machine, real or simulated.

    Parameters
    ----------
    machine
        A name from `utm machines`, or a profile's file.
    port
        The serial port of a real board, or the link made by `utm sim`.
    sim
        A simulated material's name, or a file with a measured curve. Each test gets a fresh specimen.
    catalog
        A folder or an open catalog; by default as for `open_catalog`.
    realtime
        Pace the simulation by the wall clock.
    seed
        Of the simulation's noise and scatter.
    firmware
        Simulate with the real firmware, in an emulator.
    faults
        To put into the simulation, as "KIND@SECONDS" after the first motion.
    sim_machine
        What the simulated machine really is, where that differs from its profile.
    """
    profile = load_profile(machine)
    if (port is None) == (sim is None):
        raise RefusedError("Give either a port (--port /dev/ttyACM0) or a material to simulate (--sim pla).")
    if sim is None:
        if firmware or faults or sim_machine:
            raise RefusedError("Firmware emulation, faults and a simulated machine go with --sim, not with a port.")
        return Lab(profile, SerialTransport(str(port)), catalog)
    truth = load_profile(sim_machine) if sim_machine else profile
    planned = [PlannedFault.parse(fault) for fault in ([faults] if isinstance(faults, str) else faults)]
    simulation = Simulation(truth, find_material(sim), seed=seed, faults=planned, firmware=firmware)
    simulation.mount(default_specimen(truth))
    return Lab(profile, InProcessPort(simulation, realtime=realtime), catalog)
