"""One axis as the fields of an EPICS motor record."""

import asyncio
import math
from collections.abc import Callable
from concurrent.futures import Future

from .._errors import MachineFault, UtmError
from ..devices import Machine
from ..devices._limits import checked_position
from ..devices._moves import Move
from ..link._messages import End, Switch
from ._gate import Gate
from ._records import FAILED, FINE, LINK_LOST, Choice, Client, OnPut, Real, Record, Whole, Word, ascii_units


class MotorRecord:
    """A move that is refused or cut short still ends with DMOV, and with RBV in alarm. So a client sees it fail."""

    def __init__(self, machine: Machine, gate: Gate, stop: OnPut, explained: Callable[[OnPut], OnPut]) -> None:
        self._machine, self._axis, self._gate = machine, machine.axis, gate
        self._move: Future[End] | None = None
        self._orders = 0  # targets so far; only the newest reports its end
        self._is_wanted = self._has_failed = False
        self.driver: Client | None = None  # of the move under way
        motor, travel = machine.motor, machine.profile.travel
        unit, (lowest, highest) = motor.egu, travel.limits
        self.fields: dict[str, Record] = {
            "VAL": Real(
                motor.position, unit, gate.offer(explained(self._go)), lower_ctrl_limit=lowest, upper_ctrl_limit=highest
            ),
            "RBV": Real(motor.position, unit),
            "VELO": Real(motor.velocity.get() / 60, f"{unit}/s", gate.offer(explained(self._set_velocity))),
            "VMAX": Real(travel.max_speed / 60, f"{unit}/s"),
            "ACCL": Real(motor.velocity.get() / 60 / travel.acceleration, "s"),
            "STOP": Whole(0, stop),
            "DMOV": Whole(1),
            "EGU": Word(ascii_units(unit)),
            "LLM": Real(lowest, unit),
            "HLM": Real(highest, unit),
            "OFF": Real(0.0, unit),
            "DIR": Choice("Pos", "Neg"),
            "FOFF": Choice("Variable", "Frozen"),
            "SET": Choice("Use", "Set"),
            **{name: Whole(0) for name in ("MOVN", "TDIR", "HLS", "LLS", "HOMF", "HOMR")},
        }

    def stop(self) -> None:
        self._is_wanted = False  # a target may be waiting for the move before it to end
        self._axis.stop()

    async def refresh(self) -> None:
        axis, fields = self._axis, self.fields
        if axis.link.lost:
            await fields["RBV"].show(math.nan, LINK_LOST)
        else:
            await fields["RBV"].show_if_new(axis.position, FAILED if self._has_failed or axis.fault else FINE)
        flags = {
            "MOVN": self._machine.motor.moving and not axis.link.lost,
            "HLS": axis.status.switches & Switch.UPPER_LIMIT,
            "LLS": axis.status.switches & Switch.LOWER_LIMIT,
        }
        for name, is_on in flags.items():
            await fields[name].show_if_new(int(bool(is_on)), LINK_LOST if axis.link.lost else FINE)

    async def _go(self, value: float, client: Client) -> None:
        """A put with completion returns when the move is over."""
        self._orders = order = self._orders + 1
        self._is_wanted, self._has_failed, self.driver = True, False, client
        try:
            await self.fields["DMOV"].show_if_new(0)
            # Also for a target that will be refused: DMOV is shared, and must not tell its sender of success.
            if self._move and not self._move.done():
                self._axis.stop()
                await _ended(self._move)
            self._gate.check(client)
            target = checked_position(self._machine.profile, float(value), "The target")
            has_arrived = order == self._orders and self._is_wanted and await self._run_to(target) == End.POSITION
            if order == self._orders and not has_arrived:
                raise MachineFault("operator", "the move was stopped before it arrived.")
        except UtmError:
            self._has_failed |= order == self._orders
            raise
        finally:
            if order == self._orders:
                self.driver = None
                await self.refresh()
                await self.fields["DMOV"].show(1)

    async def _run_to(self, target: float) -> End:
        is_forward = target >= self._axis.position
        speed = self._machine.motor.velocity.get() / 60
        order = Move(rate=speed if is_forward else -speed, position=target, is_guarded=False)
        self._move = move = self._axis.run([order])
        await self.fields["VAL"].show(target)
        await self.fields["TDIR"].show_if_new(int(is_forward))
        await _ended(move)
        return move.result()

    async def _set_velocity(self, value: float, client: Client) -> None:
        self._gate.check(client)
        velocity = self._machine.motor.velocity
        velocity.put(float(value) * 60)
        await self.fields["VELO"].show(velocity.get() / 60)
        await self.fields["ACCL"].show(velocity.get() / 60 / self._machine.profile.travel.acceleration)


async def _ended(move: Future[End]) -> None:
    """Unlike `wrap_future`, this cannot cancel the link's future."""
    has_ended, loop = asyncio.Event(), asyncio.get_running_loop()
    move.add_done_callback(lambda _: None if loop.is_closed() else loop.call_soon_threadsafe(has_ended.set))
    await has_ended.wait()
