"""A whole testing machine."""

import logging
import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from bluesky import Msg
from ophyd import Component, Device, Kind

from .._calibration import Calibration, calibrated, newest
from .._errors import MachineFault, RefusedError
from .._instrument import Store
from .._profile import Profile
from .._specimen import Specimen
from ..link._memo import Memo
from ..link._messages import State
from ..link._transport import Transport
from ._axis import Axis
from ._camera import Camera
from ._motor import Motor
from ._recorder import Recorder
from ._sensors import Encoder, Extensometer, LoadCell
from ._sequencer import Sequencer
from ._signals import Readback, Setting

_log = logging.getLogger(__name__)
_PUBLISH_PERIOD = 0.05


class Mounted(NamedTuple):
    """What is in the grips, and the kind of test that it is there for."""

    specimen: Specimen | None = None
    test: str = "tensile"


class StillMounted(Mounted):
    """The specimen that the last test left loaded, which a simulation does not change for a fresh one."""


class Machine(Device):
    """`open_lab` makes and connects one. Its `motor`, `load_cell` and `encoder` suit any Bluesky plan."""

    motor = Component(Motor, "")
    load_cell = Component(LoadCell, "")
    encoder = Component(Encoder, "")
    extensometer = Component(Extensometer, "", kind=Kind.omitted)
    state = Component(Readback, source="_state", value="", kind=Kind.omitted)
    mounted = Component(Setting, apply="_mount", value=Mounted(), kind=Kind.omitted)

    def __init__(
        self,
        profile: Profile,
        transport: Transport,
        rotation: Transport | None = None,
        *,
        name: str = "utm",
        linear: "Machine | None" = None,
    ) -> None:
        """With a second transport it makes its own `rotation`, which is a Machine too, and has it as `linear`."""
        self.axis: Axis = Axis(profile, transport, linear.axis if linear else None)
        self.other = linear
        self.camera: Camera | None = None  # if the lab was opened with one
        self.nominal_profile = profile
        self.calibrations: dict[str, Calibration] = {}
        self.sequencer = Sequencer(self.axis, f"{name}_sequencer")
        self.recorder: Recorder = linear.recorder if linear else Recorder(f"{name}_recorder")
        self.on_mount: Callable[[Specimen | None, str], None] | None = None
        self.on_question: Callable[[Msg], str | None] = lambda question: None
        self.store: Store | None = None
        self.trusts_gain = False  # the profile's, which a simulation of that very profile does have
        self.can_ask = False  # the RunEngine that is running it answers questions, even with no terminal
        self.awaits_detectors = False  # which take their time by the wall clock, so a simulation must too
        self._closing = threading.Event()
        self._publisher = threading.Thread(target=self._publish, name="utm-signals", daemon=True)
        super().__init__(name=name)
        if profile.rotation and rotation:
            self.other = Machine(profile.rotation, rotation, name=f"{name}_rotation", linear=self)

    @property
    def profile(self) -> Profile:
        """The machine's description, with its calibrations applied."""
        return self.axis.profile

    @property
    def fault(self) -> MachineFault | None:
        """What has stopped the machine, until it is cleared."""
        return self.axis.fault

    @property
    def axes(self) -> tuple["Machine", ...]:
        return (self, self.other) if self.other else (self,)

    @property
    def linear(self) -> "Machine":
        """The axis that pulls."""
        return self._axis_that_is("linear")

    @property
    def rotation(self) -> "Machine":
        """The axis that twists."""
        return self._axis_that_is("rotary")

    def _axis_that_is(self, kind: str) -> "Machine":
        for each in self.axes:
            if each.profile.axis == kind:
                return each
        raise RefusedError(f"{self.profile.name} has no {kind} axis. See `utm machines`.")

    @property
    def is_simulated(self) -> bool:
        return self.axis.is_simulated

    @property
    def has_worked(self) -> bool:
        return any(each.axis.has_been_driven for each in self.axes)

    @property
    def is_closing(self) -> bool:
        return self.recorder.is_closing

    def halt(self) -> None:
        """Stop every axis, and wait for nothing."""
        for each in self.axes:
            each.axis.stop()

    def interlock(self, fault: MachineFault) -> None:
        for each in self.axes:
            each.axis.interlock(fault)

    def release(self) -> None:
        for each in self.axes:
            each.axis.release()

    def stand_in(self, question: Msg) -> str | None:
        return self.on_question(question)

    def connect(self, calibrations: Iterable[Calibration] = ()) -> None:
        """Open the link, and apply the newest of the calibrations that belong to this machine and cell."""
        known = list(calibrations)
        for each in self.axes:
            each.axis.connect(partial(each._choose, known))
            each.load_cell.show_zero()
            each._publisher.start()
        self._await_interlock()

    def calibrate(self, calibration: Calibration) -> None:
        """Apply a new calibration from now on."""
        calibrations = {**self.calibrations, calibration.kind: calibration}
        self.axis.configure(self._applied(calibrations))

    def derate(self, is_wanted: bool) -> None:
        """A force calibration needs the whole of an unproven cell's range."""
        trusts_gain = self.trusts_gain or not is_wanted
        if (profile := calibrated(self.nominal_profile, self.calibrations, trusts_gain=trusts_gain)) != self.profile:
            self.axis.configure(profile)

    def leftover_load(self) -> str | None:
        """What to tell whoever is about to open the grips."""
        states = [each.axis.state for each in self.axes]
        if any(state.mover and state.is_load_unknown for state in states):
            return "The specimen may still be loaded."
        loaded = [state.describe_load() for state in states if state.has_load_from_the_drive]
        return f"The specimen is still loaded, at {' and '.join(loaded)}." if loaded else None

    def clear_fault(self) -> None:
        """Let the machine move again, reconnecting if need be. Raises if the cause is still there."""
        for each in self.axes:
            each.axis.clear_fault()
        self._await_interlock()

    def close(self) -> None:
        """Stop the machine, and let go of its port."""
        self.halt()
        for each in self.axes:
            each._closing.set()
            if each._publisher.is_alive():
                each._publisher.join()
            each.axis.close()
        if self.camera:
            self.camera.close()

    def _await_interlock(self) -> None:
        """A board takes a moment to believe that the other's fault has gone."""
        if self.other:
            self.axis.next_readings(1).result()

    def _choose(self, stored: Iterable[Calibration], memo: Memo) -> Profile:
        profile, simulated = self.nominal_profile, self.is_simulated
        return self._applied(
            newest(stored, memo.force_calibration(profile, simulated=simulated), profile, simulated=simulated)
        )

    def _applied(self, calibrations: dict[str, Calibration]) -> Profile:
        profile = calibrated(self.nominal_profile, calibrations, trusts_gain=self.trusts_gain)
        self.calibrations = calibrations
        if force := calibrations.get("force"):
            self.axis.state.keep_calibration(force)
        return profile

    @property
    def _state(self) -> str:
        return f"fault: {self.fault.kind}" if self.fault else State(self.axis.status.state).name.lower()

    def _mount(self, mounted: Mounted) -> Mounted:
        if self.on_mount and not isinstance(mounted, StillMounted):
            self.on_mount(*mounted)
            if mounted.specimen:
                self.axis.state.note_new_specimen()
        return mounted

    def _publish(self) -> None:
        """Subscribers are users' code, so they get a thread that nothing else waits for."""
        publishers: list[Any] = [self.motor, self.motor.readback, self.load_cell.readback, self.load_cell.raw]
        publishers += [self.encoder.readback, self.extensometer.readback]
        state = None
        while not self._closing.wait(_PUBLISH_PERIOD):
            if state != (state := self._state):
                self.state.publish()
            if self.camera and self.camera.watch:
                self.camera.strain.publish()
            try:
                for publisher in publishers:
                    publisher.publish()
            except MachineFault:
                _log.debug("nothing to publish while the link is down")
