"""The drive, as a positioner for stock plans."""

from concurrent.futures import Future
from typing import Any

from ophyd import Component, Device, Kind, PositionerBase
from ophyd.status import MoveStatus

from .._errors import MachineFault
from .._units import Quantity
from ..link._messages import End, State
from ._axis import Axis
from ._limits import checked_position, checked_speed
from ._moves import Move
from ._signals import Readback, Setting, when_done


class Motor(Device, PositionerBase):
    """Moves to a position at `velocity`, which starts at the slow jog speed."""

    readback = Component(Readback, source="position", kind=Kind.hinted)
    velocity = Component(Setting, apply="_checked_velocity", kind=Kind.config)

    def __init__(self, prefix: str = "", **kwargs: Any) -> None:
        super().__init__(prefix, **kwargs)
        self._axis: Axis = self.parent.axis
        self._move: Future[End] | None = None
        self._is_stop_expected = False
        self.readback.name, self.readback.units = self.name, self.egu
        self.velocity.put(self._axis.profile.travel.jog_slow)

    @property
    def position(self) -> float:
        return self._axis.position

    @property
    def moving(self) -> bool:
        return self._axis.status.state in (State.RUNNING, State.JOGGING)

    @property
    def egu(self) -> str:
        return self._axis.profile.units.position

    @property
    def limits(self) -> tuple[float, float]:
        return self._axis.profile.travel.limits

    def check_value(self, position: Quantity) -> None:
        checked_position(self._axis.profile, position, "position")

    def move(
        self, position: Quantity, wait: bool = True, timeout: float | None = None, moved_cb: Any = None
    ) -> MoveStatus:
        target = checked_position(self._axis.profile, position, "position")
        if self._move and not self._move.done():  # a new target replaces the last
            self.stop(success=True)
            self._move.exception()
        speed = self.velocity.get() / 60 * (1 if target >= self.position else -1)
        move = Move(rate=speed, position=target, is_guarded=False)  # it is asked for a place, whatever the load
        self._move, self._is_stop_expected = self._axis.run([move]), False
        status = MoveStatus(self, target, timeout=timeout)
        if moved_cb:
            status.add_callback(lambda done: moved_cb(done, obj=self))
        self._move.add_done_callback(lambda move: self._settle(move, status, self._is_stop_expected))
        if wait:
            try:
                status.wait()
            except KeyboardInterrupt:
                self.stop()
                raise
        return status

    def stop(self, *, success: bool = False) -> None:
        """Stop the machine. A RunEngine that pauses passes `success`, and then only a move of ours ends."""
        if not success or (self._move and not self._move.done()):
            self._is_stop_expected = success
            self._axis.stop()

    def publish(self) -> None:
        if self.position != self._position:
            self._set_position(self.position)

    def _checked_velocity(self, speed: Quantity) -> float:
        return abs(checked_speed(self._axis.profile, speed, "velocity"))

    def _settle(self, move: Future[End], status: MoveStatus, is_stop_expected: bool) -> None:
        def report(move: Future[End]) -> None:
            error = move.exception()
            if not error and move.result() != End.POSITION and not is_stop_expected:
                error = MachineFault("operator", "the move was stopped before it arrived.")
            if status.done:  # it timed out
                return
            if error:
                # ophyd would stop the device again, and with it a later move.
                status._handle_failure = lambda: None
                status.set_exception(error)
            else:
                status.set_finished()
                self._run_subs(sub_type=self.SUB_DONE)

        when_done(move, report)
