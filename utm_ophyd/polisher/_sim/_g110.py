"""A SINAMICS G110 as a USS slave. It shares no code with the driver that it checks."""

import struct

from ._mechanics import Mechanics

FAULT_KINDS = ("stall", "estop", "line-noise", "board-reset", "unplug", "timeout-off")
_TRIPS = {"stall": 1, "estop": 3}  # a jam draws too much current, and the emergency stop cuts the mains
_TIMED_OUT = 72
_GAP = 0.05  # s of silence that ends a telegram which was cut short
_FAST_STOP_SHARE = 1 / 3  # of the usual ramp


class SimulatedG110:
    def __init__(self, mechanics: Mechanics) -> None:
        profile = mechanics.profile
        assert profile.uss
        self._mechanics = mechanics
        self.parameters: dict[int, int | float] = {
            700: 5,
            947: 0,
            964: 0x5554,  # the maker: Siemens is 42, and this tells the host that nothing real turns
            1000: 5,
            1082: float(profile.drive.max_frequency),
            2000: float(profile.drive.max_frequency),
            2011: profile.uss.address,
            2014: 0 if mechanics.is_planned("timeout-off") else round(profile.heartbeat_timeout * 1000),
        }
        self.samples_sent = 0
        self._heard, self._output = bytearray(), bytearray()
        self._heard_at = 0.0
        self.reset()

    def reset(self) -> None:
        self._control = self._setpoint = 0
        self._is_running = self._is_faulted = False
        self._is_inhibited = True
        self._addressed_at: float | None = None  # the time-out is armed by the first telegram
        self._answer = bytes(8)

    def receive(self, data: bytes) -> None:
        heard, now = self._heard, self._mechanics.time
        if now - self._heard_at > _GAP:
            heard.clear()
        heard += data
        self._heard_at = now
        while len(heard) >= 16:
            check = 0
            for byte in heard[:16]:
                check ^= byte
            if heard[0] == 0x02 and heard[1] == 14 and not check:
                self._serve(bytes(heard[:16]))
                del heard[:16]
            else:
                del heard[0]

    def take_output(self) -> bytes:
        output = bytes(self._output)
        self._output.clear()
        return output

    def advance(self, seconds: float) -> None:
        mechanics, time_out = self._mechanics, (self.parameters[2014] or 0) / 1000
        if time_out and self._addressed_at is not None and mechanics.time - self._addressed_at > time_out:
            self._trip(_TIMED_OUT)
        for kind in mechanics.faults & _TRIPS.keys():
            self._trip(_TRIPS[kind])
        is_on, ramp = self._bit(0) and not self._is_inhibited, mechanics.profile.drive.ramp
        target = self._setpoint / 0x4000 * self.parameters[2000] * (-1 if self._bit(11) else 1) if is_on else 0.0
        target = max(-self.parameters[1082], min(self.parameters[1082], target))
        is_fast = self._is_inhibited or not self._bit(2)
        mechanics.advance(seconds, target if self._is_running else None, ramp * (_FAST_STOP_SHARE if is_fast else 1))
        if not is_on and not mechanics.frequency:
            self._is_running = False

    def close(self) -> None:
        """It holds nothing."""

    def _bit(self, number: int) -> bool:
        return bool(self._control >> number & 1)

    def _trip(self, number: int) -> None:
        if not self._is_faulted:
            self.parameters[947] = number
        self._is_faulted = self._is_inhibited = True
        self._is_running = False

    def _serve(self, telegram: bytes) -> None:
        if telegram[2] & 0x3F != self.parameters[2011]:
            return
        self._addressed_at = self._mechanics.time
        if telegram[2] & 0x40:  # a mirror telegram
            self._output += telegram
            return
        # A task is answered one telegram late, and the status is from before this control word.
        reply = bytearray(telegram[:3] + self._answer + self._process_data())
        self._answer = self._work_on(telegram[3:11])
        self._obey(int.from_bytes(telegram[11:13], "big"), int.from_bytes(telegram[13:15], "big", signed=True))
        reply.append(0)
        for byte in reply[:-1]:
            reply[-1] ^= byte
        self._output += reply
        self.samples_sent += 1

    def _work_on(self, task: bytes) -> bytes:
        kind, number = task[0] >> 4, (task[0] & 0x07) << 8 | task[1]
        value = self.parameters.get(number + 2000 * (task[2] >> 7))
        if kind == 0:
            return bytes(8)
        if kind not in (1, 6) or value is None:
            answer, content = 7, bytes(4)
        elif isinstance(value, float):
            answer, content = 2 if kind == 1 else 5, struct.pack("!f", value)
        else:
            answer, content = 1 if kind == 1 else 4, value.to_bytes(4, "big")
        return bytes([answer << 4 | task[0] & 0x07]) + task[1:4] + content

    def _obey(self, control: int, setpoint: int) -> None:
        if not control & 1 << 10 or self.parameters[700] != 5:
            return
        risen, self._control, self._setpoint = control & ~self._control, control, setpoint
        if risen & 1 << 7 and not self._mechanics.faults & _TRIPS.keys():
            self._is_faulted = False
        if not (self._bit(1) and self._bit(2)):
            self._is_inhibited = True
        elif not (self._bit(0) or self._is_faulted or self._is_running):
            self._is_inhibited = False
        if not (self._bit(1) and self._bit(3)):
            self._is_running = False
        elif risen & 1 and not self._is_inhibited:
            self._is_running = True

    def _process_data(self) -> bytes:
        frequency = self._mechanics.frequency
        bits = {
            0: not self._is_inhibited,
            1: self._is_running,
            2: self._is_running,
            3: self._is_faulted,
            4: self._bit(1),
            5: self._bit(2),
            6: self._is_inhibited and not self._is_faulted,
            9: True,
            14: frequency >= 0,
        }
        status = sum(1 << bit for bit, is_set in bits.items() if is_set)
        actual = round(frequency / self.parameters[2000] * 0x4000)
        return status.to_bytes(2, "big") + actual.to_bytes(2, "big", signed=True)
