"""The load cell, the encoder and the extensometer, as detectors for stock plans."""

import math
from concurrent.futures import Future
from typing import Any

from ophyd import Component, Device, Kind, Signal
from ophyd.status import Status, StatusBase

from .._errors import MachineFault
from ._axis import Axis
from ._readings import Reading
from ._signals import Readback, Setting, when_done


class _Sensor(Device):
    def __init__(self, prefix: str = "", **kwargs: Any) -> None:
        super().__init__(prefix, **kwargs)
        self._axis: Axis = self.parent.axis
        self.readback.name = self.name

    @property
    def _latest(self) -> Reading:
        if self._axis.link.lost:  # the last reading is no longer the present one
            raise self._axis.link.lost
        return self._axis.latest

    def trigger(self) -> StatusBase:
        """Wait for a reading that the converter's filter has taken wholly since now."""
        status = Status(self)

        def report(readings: Future[list[Reading]]) -> None:
            if error := readings.exception() or self._problem(readings.result()[-1]):
                status.set_exception(error)
            else:
                status.set_finished()

        when_done(self._axis.next_readings(1), report)
        return status

    def _problem(self, reading: Reading) -> MachineFault | None:
        return None


class LoadCell(_Sensor):
    """Force, or torque on a rotary axis. `zero` is the raw reading that counts as no load."""

    readback = Component(Readback, source="_load", kind=Kind.hinted)
    raw = Component(Readback, source="_raw", kind=Kind.normal)
    zero = Component(Setting, apply="_tare", kind=Kind.config)
    counts_per_unit = Component(Readback, source="_counts_per_unit", kind=Kind.config)

    def __init__(self, prefix: str = "", **kwargs: Any) -> None:
        super().__init__(prefix, **kwargs)
        self.readback.units = self._axis.profile.units.load

    def show_zero(self) -> None:
        """Tell `zero` of one that was set without it."""
        Signal.put(self.zero, self._axis.scale.zero)

    @property
    def _load(self) -> float:
        reading = self._latest
        return (
            reading.load if math.isnan(reading.load) else (reading.raw - self._axis.scale.zero) / self._counts_per_unit
        )

    @property
    def _raw(self) -> int:
        return self._latest.raw

    @property
    def _counts_per_unit(self) -> float:
        return self._axis.profile.load_cell.counts_per_unit

    def _tare(self, zero: float) -> float:
        self._axis.state.declare_zero(float(zero))
        return float(zero)

    def _problem(self, reading: Reading) -> MachineFault | None:
        return self._axis.fault if math.isnan(reading.load) else None


class Encoder(_Sensor):
    """The measured position. On a machine without an encoder, the drive's own count."""

    readback = Component(Readback, source="_position", kind=Kind.hinted)

    def __init__(self, prefix: str = "", **kwargs: Any) -> None:
        super().__init__(prefix, **kwargs)
        self.readback.units = self._axis.profile.units.position

    @property
    def _position(self) -> float:
        return self._latest.position


class Extensometer(_Sensor):
    """How far the clip-on gauge has opened since the last tare, in mm. NaN if there is none, or it gives nothing."""

    readback = Component(Readback, source="_opening", kind=Kind.hinted)

    def __init__(self, prefix: str = "", **kwargs: Any) -> None:
        super().__init__(prefix, **kwargs)
        self.readback.units = "mm"

    @property
    def _opening(self) -> float:
        return self._latest.gauge
