"""A machine, a RunEngine and a catalog, joined up."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, Self

from bluesky import RunEngine

from ._at_exit import close_at_exit, forget
from ._engine import close_engine, make_engine
from ._errors import RefusedError
from ._frames import connect_frame
from ._instrument import Instrument, SimulationOptions, other_kind
from ._operator import operator_for
from ._profile import MachineProfile, Profile
from ._profile_files import load_machine
from .catalog import Catalog, open_catalog
from .devices import Machine

_CatalogOrPlace = str | Path | Catalog | None


class Lab:
    """What `open_lab` returns. Close it, or use it in a `with`: that stops the machine and finishes storing."""

    RE: RunEngine
    machine: Machine  # or the `Instrument` of a machine that is no test frame
    catalog: Catalog

    def __init__(
        self,
        connect: Callable[[ExitStack, Callable[[], Catalog]], Any],
        catalog: _CatalogOrPlace,
        *,
        is_on_a_port: bool,
    ) -> None:
        with ExitStack() as stack:

            @cache
            def opened() -> Catalog:
                return catalog if isinstance(catalog, Catalog) else stack.enter_context(open_catalog(catalog))

            self.machine = connect(stack, opened)
            self.catalog = opened()
            stack.callback(self.machine.close)
            self.RE = make_engine(
                self.machine, self.catalog.writer.flush, operator_for(self.machine), is_on_a_port=is_on_a_port
            )
            stack.callback(close_engine, self.RE)
            self.RE.md["scan_id"] = len(self.catalog._folder.uids())
            self.attach(self.RE)
            self.machine.store = self.catalog.writer
            self._closing = stack.pop_all()
        close_at_exit(self.close)

    def __repr__(self) -> str:
        return f"<Lab: {self.machine.profile.name}{' (simulated)' * self.machine.is_simulated}, {self.catalog.path}>"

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
        self.machine.halt()
        self._closing.close()


def open_lab(
    machine: str | Path | MachineProfile,
    *,
    port: str | Path | None = None,
    sim: str | Path | None = None,
    catalog: _CatalogOrPlace = None,
    realtime: bool = False,
    seed: int = 0,
    firmware: bool = False,
    faults: Iterable[str] = (),
    sim_machine: str | Path | MachineProfile | None = None,
    camera: bool | str | Path | None = None,
    operator: str | None = None,
    axis: tuple[Any, Any] | None = None,
) -> Lab:
    """Connect to a machine, real or simulated.

    Parameters
    ----------
    machine
        A name from `utm machines`, or a profile's file.
    port
        The serial port of a real board, or the link made by `utm sim`. For two boards, "LINEAR,ROTARY".
    sim
        A simulated material's name, or a file with a measured curve. Each test gets a fresh specimen.
    catalog
        A folder, a server's address or an open catalog; by default as for `open_catalog`.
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
    camera
        True for the profile's, or the virtual one in a simulation. Else "0" or a device's path for a USB camera, "pi",
        a video file or a folder of images. By default, as the profile's `camera.use` says.
    operator
        Who runs the tests, for the record. By default `$UTM_OPERATOR`.
    axis
        An ophyd positioner and a force signal, in place of a board. The profile's drive is of the kind "positioner".
    """
    profile = load_machine(machine)
    if isinstance(profile, Profile) and profile.drive.kind == "positioner":
        if axis is None or port is not None or sim is not None:
            raise RefusedError(f"{profile.name} has no board. Open it in Python, with axis=(positioner, signal) alone.")
    elif axis is not None:
        raise RefusedError(f'{profile.name} has a drive of its own. For axis=, write drive.kind = "positioner".')
    elif (port is not None and sim is not None) or (port is None and sim is None and isinstance(profile, Profile)):
        raise RefusedError("Give either a port (--port /dev/ttyACM0) or a material to simulate (--sim pla).")
    if sim is None and (firmware or faults or sim_machine):
        raise RefusedError("Firmware emulation, faults and a simulated machine go with --sim, not with a port.")
    if camera and not isinstance(profile, Profile):
        raise RefusedError(f"{profile.name} has no use for a camera. Leave it out.")
    source = camera if camera is None or isinstance(camera, bool) else str(camera)
    simulated = None
    if sim is not None:
        truth = load_machine(sim_machine) if sim_machine else None
        if truth and truth.kind != profile.kind:
            raise RefusedError(f"{truth.name} is another kind of machine than {profile.name}. Simulate one like it.")
        planned = (faults,) if isinstance(faults, str) else tuple(faults)
        simulated = SimulationOptions(sim, realtime, seed, firmware, planned, truth)
    port = None if port is None else str(port)

    def connect(stack: ExitStack, opened: Callable[[], Catalog]) -> Instrument:
        if isinstance(profile, Profile):
            return connect_frame(profile, port, simulated, stack, opened, source, axis)
        instrument = other_kind(profile.kind).connect(profile, port, simulated)
        stack.callback(instrument.close)
        return instrument

    lab = Lab(connect, catalog, is_on_a_port=simulated is None)
    if operator := operator or os.environ.get("UTM_OPERATOR"):
        lab.RE.md["operator"] = operator.encode(errors="replace").decode()
    return lab
