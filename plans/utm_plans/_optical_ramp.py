"""A ramp that is steered by the camera's strain.

The board knows nothing of the camera. It gets a tenth of a second at a time, each with the ramp's other ends, so
its own stops never wait for a frame.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from bluesky import Msg

from utm_ophyd import MachineFault, RefusedError
from utm_ophyd.devices import Machine
from utm_ophyd.devices._moves import Move
from utm_ophyd.devices._watch import Watch
from utm_ophyd.link._messages import Control, End

from ._motion import perform, settle
from ._stub import active_test

_PIECE = 0.1  # s
_LONGEST_GAP = 2.0  # s without a strain, beside three frames
_SLOPE_OVER = 5e-4, 1.0  # the least strain and time from which strain per travel is learnt
_SHARES = 0.1, 4.0  # of the nominal strain per travel, between which it is believed
_CLOSE = 0.002, 2e-5  # a share of the target, or a strain, that is near enough
_MOST_APPROACHES = 6


def optical_ramp(
    machine: Machine, move: Move, strain_rate: float | None, until_strain: float | None
) -> Generator[Msg, Any, End]:
    """`move` goes by position. Its speed is kept if there is no `strain_rate`."""
    if (watch := active_test(machine).watch) is None or machine.camera is None:
        raise RefusedError(
            "Optical strain needs the camera, in an axial test. Give --camera, or camera=True to open_lab."
        )
    frame_period = 1 / machine.camera.frame_rate.get()
    steering = _Steering(machine, watch, move, strain_rate, until_strain, frame_period)
    for _ in range(_MOST_APPROACHES):
        if steering.has_arrived():
            break
        end = yield from perform(machine, steering.pieces())
        if end != End.TIME or steering.is_out_of_time:
            return end
        yield from perform(machine, [settle(machine, 3 * frame_period)])
    return End.EXTENSION


class _Steering:
    def __init__(
        self, machine: Machine, watch: Watch, move: Move, rate: float | None, until: float | None, frame_period: float
    ) -> None:
        specimen, test = machine.mounted.get()
        self._axis, self._watch, self._rate, self._until = machine.axis, watch, rate, until
        self._move = replace(move, control=Control.POSITION, extension=None)
        self._way = 1 if move.rate > 0 else -1
        self._nominal = self._per_travel = specimen.strain_per_travel(test)
        self._fastest = move.speed_limit or machine.profile.travel.max_speed / 60
        self._longest_gap = _LONGEST_GAP + 3 * frame_period
        self._seconds_left = math.inf if move.seconds is None else move.seconds
        self._seen: deque[tuple[float, float, float]] = deque(maxlen=1000)  # time, position and strain
        self._seen.append((self._now, machine.axis.position, math.nan))

    @property
    def is_out_of_time(self) -> bool:
        return self._seconds_left < 0.001

    @property
    def _now(self) -> float:
        return self._axis.host_time(self._axis.latest.time)

    def has_arrived(self) -> bool:
        self._look()
        if self._until is None:
            return False
        return (self._until - self._seen[-1][2]) * self._way <= max(_CLOSE[0] * abs(self._until), _CLOSE[1])

    def pieces(self) -> Iterator[Move]:
        """Asked for on the link's thread, several ahead of the one that is running."""
        queued_to, is_first = self._axis.position, True
        while not self.is_out_of_time and (is_first or self._axis.status.end in (End.NONE, End.TIME)):
            self._look()
            _, position, strain = self._seen[-1]
            speed = min(abs(self._rate) / self._per_travel, self._fastest) if self._rate else abs(self._move.rate)
            seconds = min(_PIECE, self._seconds_left)
            if self._until is not None and not math.isnan(strain):
                to_go = (position + (self._until - strain) / self._per_travel - queued_to) * self._way
                if to_go < 0.002 * speed and not is_first:
                    return
                seconds = min(seconds, max(to_go / speed, 0.002))
            queued_to, is_first = queued_to + self._way * speed * seconds, False
            self._seconds_left -= seconds
            yield replace(self._move, rate=self._way * speed, seconds=seconds)

    def _look(self) -> None:
        sighting = self._watch.latest
        if sighting and sighting.valid and (sighting.time > self._seen[-1][0] or math.isnan(self._seen[-1][2])):
            readings = self._axis.recent(64)
            times = [self._axis.host_time(reading.time) for reading in readings]
            position = float(np.interp(sighting.time, times, [reading.position for reading in readings]))
            self._seen.append((sighting.time, position, sighting.strain))
            self._learn()
        if self._now - self._seen[-1][0] > self._longest_gap:
            raise MachineFault("tracking-lost", "the camera gives no strain to steer by. Check its view and its light.")

    def _learn(self) -> None:
        time, position, strain = self._seen[-1]
        for then, there, earlier in reversed(self._seen):
            if abs(strain - earlier) >= _SLOPE_OVER[0] and time - then >= _SLOPE_OVER[1] and position != there:
                share = (strain - earlier) / (position - there) / self._nominal
                self._per_travel = self._nominal * min(max(share, _SHARES[0]), _SHARES[1])
                return
