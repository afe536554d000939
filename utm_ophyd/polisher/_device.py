"""A whole polisher, as an ophyd device."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from bluesky import Msg
from ophyd import Component, Device, Kind
from ophyd.status import Status

from .._errors import MachineFault, RefusedError, choose
from .._instrument import Store
from .._units import Quantity, quantity
from ..devices._signals import Readback, Setting, when_done
from ._platen import DriveFor, Reading, Turn, conclude
from ._profile import PolisherProfile
from ._recipe import LONGEST_STEP
from ._recorder import Recorder

_PUBLISH_PERIOD = 0.1
_MOST_BACKLOG = 1000


class Turning(Status):  # type: ignore[misc]
    """Done when the time is up and the platen is at rest, or as soon as it is cut short."""

    def __init__(self, device: object, turn: Turn) -> None:
        super().__init__(device)
        self.turn = turn
        self.outcome: Future[None] = Future()
        when_done(self.outcome, self._conclude)

    def _conclude(self, outcome: Future[None]) -> None:
        if error := outcome.exception():
            self.set_exception(error)
        else:
            self.set_finished()


class Polisher(Device):  # type: ignore[misc]
    """`set(seconds)` turns the platen for so long, as `set_speed`, `direction`, `head` and `water` then stand."""

    speed = Component(Readback, source="_speed", value=0.0, kind=Kind.hinted)
    state = Component(Readback, source="_state", value="")
    set_speed = Component(Setting, apply="_checked_speed", value=0.0, kind=Kind.config)
    direction = Component(Setting, apply="_checked_direction", value="same", kind=Kind.config)
    head = Component(Setting, apply="_checked_switch", value=False, kind=Kind.config)
    water = Component(Setting, apply="_checked_switch", value=False, kind=Kind.config)

    def __init__(self, profile: PolisherProfile, drive_for: DriveFor, *, name: str = "polisher") -> None:
        self.profile = profile
        self.drive = drive_for(self)
        self.recorder = Recorder(f"{name}_recorder", profile.platen.rpm_per_hz, self.drive.lock)
        self.store: Store | None = None
        self.has_worked = self.answers_itself = False
        self.on_close: Callable[[], None] = lambda: None
        self._latest: Reading | None = None
        self._driven_at = 0.0
        self._awaiting_rest: list[Future[None]] = []
        self._turning: Turning | None = None
        self._is_paused = False
        self._interlock: MachineFault | None = None
        self._closing = threading.Event()
        self._publisher = threading.Thread(target=self._publish, name="utm-signals", daemon=True)
        super().__init__(name=name)
        self.speed.units = "rpm"

    @property
    def is_simulated(self) -> bool:
        return self.drive.is_simulated

    @property
    def is_closing(self) -> bool:
        return self.recorder.is_closing

    @property
    def fault(self) -> MachineFault | None:
        """What has stopped the machine, until it is cleared."""
        return self._interlock or self.drive.fault

    @property
    def is_waiting(self) -> bool:
        """Only for time to pass, which a simulation may hurry."""
        is_busy = self._awaiting_rest or (self._turning and not self._is_paused)
        return bool(is_busy) and self.recorder.backlog < _MOST_BACKLOG

    def connect(self) -> None:
        self.drive.open()
        self._publisher.start()

    def clear_fault(self) -> None:
        """Connect again, and let the platen turn. Raises if the cause is still there."""
        self.release()
        self.drive.close()
        self._latest = None
        self.drive.open()

    def set(self, seconds: Quantity) -> Turning:
        if not 0 < (time := quantity(seconds, "s", "The time")) <= LONGEST_STEP:
            raise RefusedError(f"The time must be above zero and at most {LONGEST_STEP:g} s, not {time:g} s.")
        rpm = self._checked_speed(self.set_speed.get()) * (1 if self.direction.get() == "same" else -1)
        turn = Turn(rpm, time, self.head.get(), self.water.get())
        with self.drive.lock:
            if fault := self.fault:
                raise fault
            if self._turning:
                if self._turning.turn == turn and not self._is_paused:  # a RunEngine, replaying after a pause
                    return self._turning
                raise RefusedError("The platen has a turn to finish. Wait for that, or stop it.")
            ended = self.drive.run(turn)
            turning = self._turning = Turning(self, turn)
            self._is_paused = False
            ended.add_done_callback(lambda done: self._end(turning, done))
            return turning

    def at_rest(self) -> Future[None]:
        """Done once the drive has been off for the platen's run-down. Raises if there is no telling."""
        future: Future[None] = Future()
        with self.drive.lock:
            if self.drive.lost:
                future.set_exception(self.drive.lost)
            else:
                self._awaiting_rest.append(future)
        return future

    def pause(self) -> None:
        """Stop the platen and the relays, and keep what is left of the time."""
        with self.drive.lock:
            if self._turning and not self._is_paused:
                self._is_paused = True
                self.drive.pause()

    def resume(self) -> None:
        with self.drive.lock:
            if self._turning and self._is_paused:
                self._is_paused = False
                self.drive.resume()

    def stop(self, *, success: bool = False) -> None:
        """A RunEngine that pauses stops its devices with `success`."""
        if success:
            self.pause()
        else:
            self.halt()

    def halt(self) -> None:
        self.drive.stop(self._interlock or MachineFault("operator", "the machine was stopped."))

    def interlock(self, fault: MachineFault) -> None:
        with self.drive.lock:
            self._interlock = self._interlock or fault
            self.halt()

    def release(self) -> None:
        self._interlock = None

    def stand_in(self, question: Msg) -> str | None:
        return "" if self.answers_itself else None

    def close(self) -> None:
        """Stop the platen, and let go of the port."""
        self._closing.set()
        if self._publisher.is_alive():
            self._publisher.join()
            self.drive.close()
            self.on_close()

    def on_reading(self, reading: Reading) -> None:
        if reading.is_driven or self._latest is None:  # whoever had the drive before may have left it coasting
            self._driven_at = reading.time
        self._latest = reading
        self.has_worked |= reading.turn is not None
        try:
            self.recorder.take(reading)
        except OSError as error:
            self.interlock(MachineFault("disk", f"the journal cannot be written ({error}). Free some space."))
        while self._awaiting_rest and reading.time - self._driven_at >= self.profile.platen.run_down:
            self._awaiting_rest.pop().set_result(None)

    def on_lost(self, fault: MachineFault) -> None:
        self._latest = None
        while self._awaiting_rest:
            self._awaiting_rest.pop().set_exception(fault)

    def _end(self, turning: Turning, done: Future[Any]) -> None:
        def finish(last: Future[Any]) -> None:
            self._turning = None
            conclude(turning.outcome, last.exception())

        (done if done.exception() else self.at_rest()).add_done_callback(finish)

    @property
    def _speed(self) -> float:
        return self._latest.frequency * self.profile.platen.rpm_per_hz if self._latest else float("nan")

    @property
    def _state(self) -> str:
        if fault := self.fault:
            return f"fault: {fault.kind}"
        return "idle" if not self._turning else "paused" if self._is_paused else "running"

    def _checked_speed(self, speed: Quantity) -> float:
        rpm, platen = quantity(speed, "rpm", "set_speed"), self.profile.platen
        if not 0.999 * platen.min_speed <= rpm <= 1.001 * platen.max_speed:
            raise RefusedError(f"set_speed must be from {platen.min_speed:g} to {platen.max_speed:g} rpm, not {rpm:g}.")
        return min(rpm, platen.max_speed)

    def _checked_direction(self, direction: str) -> str:
        return choose("direction", direction, ("same", "opposite"))

    def _checked_switch(self, is_on: object) -> bool:
        if is_on not in (True, False):
            raise RefusedError(f"The head and the water take True or False, not {is_on!r}.")
        return bool(is_on)

    def _publish(self) -> None:
        """Subscribers are users' code, so they get a thread that nothing else waits for."""
        state = None
        while not self._closing.wait(_PUBLISH_PERIOD):
            self.speed.publish()
            if state != (state := self._state):
                self.state.publish()
