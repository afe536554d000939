"""All the records of one machine."""

import asyncio
import logging
import math
import statistics
from typing import Any

from .._errors import RefusedError, UtmError
from ..devices import Machine
from ..link._messages import State
from ._gate import Gate
from ._motor_record import MotorRecord
from ._records import FAILED, FINE, LINK_LOST, UNREADABLE, Client, OnPut, Real, Record, Text, Whole, Word

_log = logging.getLogger(__name__)
_NEW_FIXTURE = 2  # written to `tare`
_TARE_READINGS = 20


class Database:
    def __init__(self, machine: Machine, key: str | None) -> None:
        self._machine, self._gate = machine, Gate(key)
        self._motors: list[MotorRecord] = []
        offer = self._gate.offer
        self.records: dict[str, Record] = {
            "machine": Word(machine.profile.name.encode("ascii", "replace").decode()[:39]),
            "simulated": Whole(int(machine.is_simulated)),
            "state": Word(""),
            "fault": Text(),
            "message": Text(),
            "stop": Whole(0, self._stop),
            "unlock": Word("", offer(self._explained(self._unlock))),
            "clear": Whole(0, offer(self._explained(self._clear))),
            "tare": Whole(0, offer(self._explained(self._tare))),
        }
        for each, name in zip(machine.axes, ("motor", "rotation"), strict=False):
            self._motors.append(motor := MotorRecord(each, self._gate, self._stop, self._explained))
            self.records |= {f"{name}.{field}": record for field, record in motor.fields.items()}
            self.records[name] = motor.fields["VAL"]
            self.records |= {reading: Real(math.nan, unit) for reading, (_, unit) in _readings(each).items()}

    def stop(self) -> None:
        for motor in self._motors:
            motor.stop()

    def keep_only(self, connected: set[Client]) -> None:
        """A client that has gone can no longer stop what it began."""
        self._gate.unlocked &= connected
        if any(motor.driver and motor.driver not in connected for motor in self._motors):
            self.stop()

    async def refresh(self) -> None:
        machine, fault = self._machine, self._machine.fault
        for each, motor in zip(machine.axes, self._motors, strict=True):
            for name, (value, _) in _readings(each).items():
                if each.axis.link.lost:
                    await self.records[name].show(math.nan, LINK_LOST)
                else:
                    await self.records[name].show(value, UNREADABLE if math.isnan(value) else FINE)
            await motor.refresh()
        state = State(max(each.axis.status.state for each in machine.axes)).name.lower()
        await self.records["state"].show_if_new(f"fault: {fault.kind}" if fault else state, FAILED if fault else FINE)
        await self.records["fault"].show_if_new(str(fault or ""), FAILED if fault else FINE)

    def _explained(self, on_put: OnPut) -> OnPut:
        """Few clients show the text of an error, so it is kept in a record too."""

        async def explained(value: Any, client: Client) -> None:
            try:
                await on_put(value, client)
            except UtmError as error:
                _log.warning("A put from %s failed: %s", client[0], error)
                await self.records["message"].show_if_new(str(error))
                raise

        return explained

    async def _stop(self, value: int, client: Client) -> None:
        self.stop()

    async def _unlock(self, key: str, client: Client) -> None:
        self._gate.unlock(key, client)

    async def _clear(self, value: int, client: Client) -> None:
        self._gate.check(client)
        if value and self._machine.fault:
            await asyncio.to_thread(self._machine.clear_fault)
            await self.refresh()

    async def _tare(self, value: int, client: Client) -> None:
        self._gate.check(client)
        if value:
            await asyncio.to_thread(self._zero_the_loads, value == _NEW_FIXTURE)
            await self.refresh()

    def _zero_the_loads(self, is_new_fixture: bool) -> None:
        if any(each.motor.moving for each in self._machine.axes):
            raise RefusedError("The machine is moving. Stop it, then tare.")
        for each in self._machine.axes:
            readings = each.axis.next_readings(_TARE_READINGS).result()
            if any(math.isnan(reading.load) for reading in readings):
                raise each.fault or RefusedError("The cell gave a bad reading. Tare again.")
            raw = statistics.median(reading.raw for reading in readings)
            if not is_new_fixture:
                each.axis.state.check_it_may_be_tared(raw)
            each.load_cell.zero.put(raw)


def _readings(machine: Machine) -> dict[str, tuple[float, str]]:
    """One sample's values and units, by the names of a run's columns."""
    axis, units = machine.axis, machine.profile.units
    latest = axis.latest
    load = (latest.raw - axis.scale.zero) / machine.profile.load_cell.counts_per_unit  # by the newest tare
    is_valid = not math.isnan(latest.load)
    return {
        units.load_name: (load if is_valid else math.nan, units.load),
        f"raw_{units.load_name}": (float(latest.raw) if is_valid else math.nan, "counts"),
        units.position_name: (latest.position, units.position),
        units.extension_name: (latest.extension, units.position),
        **({"gauge": (latest.gauge, "mm")} if machine.profile.extensometer else {}),
    }
