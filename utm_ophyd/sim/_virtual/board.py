"""The virtual board's wire: commands in, status and samples out."""

import math
from typing import NamedTuple

from ..._profile import ADC_FULL_SCALE, MAX_FRAME_POINTS
from ...link import _messages as m
from ...link._framing import Deframer, frame
from ...link._messages import End, Fault, Flag, Reply, State
from .._surroundings import BOOT_TIME, Outputs, Surroundings
from .axis import QUEUE_SIZE, Axis
from .commands import is_sound_configuration, is_sound_segment
from .overload import Overload

_IDENTITY = m.Identity(m.PROTOCOL_VERSION, 0, 2, 0, m.Platform.VIRTUAL, 2 ** len(m.DriveKind) - 1, m.Role.ALONE)
_FIRST_SWITCH = m.PIN_ORDER.index("switches.upper_limit")
_SILENT_SHARE = 0.9  # of the heartbeat time-out, so that the drive is at rest within it
_FINE_TICK = 0.001  # as the firmware's; used wherever something is about to change
_COARSE_TICK = 0.0125
_LEAVES_BOOTLOADER_IN = 0.016  # s from a byte that is not meant for it


class _Kept(NamedTuple):
    """What a restart does not lose."""

    position: int = 0
    fault: Fault = Fault.NONE
    is_position_lost: bool = False
    news: m.News = m.News.DISPLACED


class VirtualBoard:
    """Runs on the rig's clock. `eeprom` is the configuration that it wakes up with."""

    _platform = m.Platform.VIRTUAL

    def __init__(self, rig: Surroundings, eeprom: m.Configure | None = None) -> None:
        self._rig, self._eeprom = rig, eeprom
        self._output = bytearray()
        self.samples_sent = 0
        self._axis: Axis | None = None
        self._memo, self._latches = bytes(m.MEMO_SIZE), Overload().latches  # in the EEPROM too
        self._kept = _Kept()
        self._boot_time = 0.0
        self.reset()

    def install_bootloader(self) -> None:
        self._boot_time = BOOT_TIME

    def reset(self) -> None:
        """The RAM outlives this, and with it the position and a latched fault."""
        if axis := self._axis:
            if axis.is_moving or axis.fault == Fault.RUNAWAY:
                axis.lose_position()
            axis.news |= m.News.DISPLACED * (axis.config.drive == m.DriveKind.MANUAL)
            self._kept = _Kept(axis.position, axis.fault, axis.is_position_lost, axis.news)
        self._axis, self._rig.outputs = None, Outputs()
        self._starts_at: float | None = self._rig.time + self._boot_time
        if not self._boot_time:
            self._start()

    def cut_power(self) -> None:
        """And give it back. Only the EEPROM outlives this."""
        fault = self._axis.fault if self._axis else self._kept.fault
        self._axis, self._kept = None, _Kept(fault=fault if fault == Fault.RUNAWAY else Fault.NONE)
        self.reset()

    def _start(self) -> None:
        self._starts_at = None
        self._booted_at = self._heard_at = self._rig.time
        self._deframer = Deframer()
        self._is_greeted = False
        self._command, self._reply = 0, Reply.OK
        self._sequence = 0
        self._encoder_zero = self._rig.encoder
        if self._eeprom and self._refusal(self._eeprom) == Reply.OK:
            self._adopt(self._eeprom)
        self._reported: tuple[int, ...] = ()
        self._send_identity()
        self._send_status()

    def wind_counters(self, time_us: int, sequence: int) -> None:
        """Set the clock and the sample counter, to try their wrap without waiting for it."""
        self._booted_at, self._sequence = self._rig.time - time_us / 1e6, sequence

    @property
    def is_busy(self) -> bool:
        return self._axis is not None and self._axis.state == State.RUNNING

    def close(self) -> None:
        """There is nothing to free."""

    def take_output(self) -> bytes:
        output, self._output = bytes(self._output), bytearray()
        return output

    def receive(self, data: bytes) -> None:
        if self._starts_at is not None:
            self._starts_at = min(self._starts_at, self._rig.time + _LEAVES_BOOTLOADER_IN)
            return
        for payload in self._deframer.feed(data):
            if (decoded := m.decode_command(payload)) is None:
                continue
            command, number = decoded
            if isinstance(command, m.Hello):
                self._greet(number)
            elif self._is_greeted:
                self._heard_at = self._rig.time
                if not isinstance(command, m.Heartbeat) and number != self._command:
                    self._command = number
                    self._reply = command if isinstance(command, Reply) else self._obey(command)
            self._send_status()

    def advance(self, seconds: float) -> None:
        rig = self._rig
        until = rig.time + seconds
        while rig.time < until - 1e-9:
            if self._axis:
                self._tick(self._axis, min(until, rig.next_event) - rig.time)
            else:
                rig.advance(min(until, rig.next_event) - rig.time, 0)
                if rig.is_conversion_due:
                    rig.convert()
                if self._starts_at is not None and rig.time >= self._starts_at:
                    self._start()

    def _tick(self, axis: Axis, at_most: float) -> None:
        rig = self._rig
        axis.watch(switches := rig.switches & self._wired_switches, self._encoder, rig.time)
        silent_at = self._heard_at + _SILENT_SHARE * axis.config.heartbeat_ms / 1000
        if axis.has_work and rig.time >= silent_at:
            axis.trip(Fault.HOST_SILENT)
        wanted = axis.plan(rig.time)
        seconds = min(at_most, self._tick_length(axis, wanted), max(axis.cell.silent_at - rig.time, 1e-6))
        if switches:
            seconds = min(seconds, axis.stop_counts_in(rig.time))
        steps = axis.move(wanted, seconds)
        if self._has_slow_outputs:
            rig.outputs = axis.outputs
        rig.advance(seconds, steps)
        axis.follow(self._encoder, seconds)
        if (raw := self._convert(axis) if rig.is_conversion_due else None) is not None:
            self._on_conversion(axis, raw)
        elif rig.time >= axis.cell.silent_at:
            axis.cell.fall_silent(rig.time)
            self._send_sample(axis, 0, 0)
        if axis.cell.fault:
            axis.trip(axis.cell.fault)
        if (news := self._news())[0] == State.IDLE:
            self._latches = axis.overload.latches
        if self._reported != news:
            self._send_status()

    def _convert(self, axis: Axis) -> int | None:
        raw = self._rig.convert()
        if self._has_gauge and (gauge := self._rig.convert_gauge()) is not None:
            axis.gauge.add(gauge)
        return raw

    def _on_conversion(self, axis: Axis, raw: int) -> None:
        if self._rig.is_data_line_low:
            axis.cell.note_stuck_line(self._rig.time)
            return self._send_sample(axis, 0, 0)
        flags = axis.cell.judge(raw, self._rig.time, is_plausible=axis.load.is_plausible(raw, axis.position))
        if flags is None:
            return None
        if flags and not flags & Flag.LOAD_DOUBTED:
            axis.on_load(raw, has_jumped=bool(flags & Flag.LOAD_JUMPED))
        else:
            axis.on_doubt(raw)
        return self._send_sample(axis, raw, flags)

    def _tick_length(self, axis: Axis, wanted: float) -> float:
        """Long while nothing is about to change, which is what makes the simulation fast."""
        length = _COARSE_TICK if wanted or axis.is_moving else math.inf
        if axis.servo and (self._rig.is_driven or not axis.servo.way):
            length = min(length, max(axis.servo.calm_for, _FINE_TICK))
        if axis.follower and not axis.is_held and axis.follower.time_left > 0:
            length = min(length, axis.follower.time_left)
        if speed := max(abs(axis.speed), abs(wanted)):
            reach = speed * _COARSE_TICK + speed**2 / (2 * axis.config.acceleration)
            is_braking = axis.room(1 if (axis.speed or wanted) > 0 else -1) <= reach
            if is_braking or self._rig.is_near_a_switch or not wanted:
                return min(length, _FINE_TICK)
        return length

    @property
    def _encoder(self) -> int:
        return self._rig.encoder - self._encoder_zero if self._has_encoder else 0

    def _greet(self, number: int) -> None:
        if self._axis:
            if self._axis.has_work:
                self._axis.stop()  # what the last host asked for is not this one's
            self._axis.resume()
        self._is_greeted, self._heard_at = True, self._rig.time
        self._command, self._reply = number, Reply.OK
        self._send_identity()

    def _obey(self, command: m.Command) -> Reply:
        axis = self._axis
        if isinstance(command, m.Configure):
            return self._configure(command)
        if isinstance(command, m.Recall | m.Remember):
            return self._use_memo(command)
        if axis is None:
            return Reply.OK if isinstance(command, m.Stop) else Reply.UNCONFIGURED
        match command:
            case m.Segment():
                return self._enqueue(axis, command)
            case m.Stop():
                axis.stop()
            case m.Pause():
                axis.is_paused = True
            case m.Resume():
                axis.resume()
            case m.Clear():
                axis.clear()
                return Reply.FAULTED if axis.fault else Reply.OK
            case _ if axis.state != State.IDLE:
                return Reply.BUSY
            case m.ZeroPosition():
                axis.set_position(0)
                axis.is_position_lost, self._encoder_zero = False, self._rig.encoder
            case m.Tare(raw):
                if abs(raw) > ADC_FULL_SCALE:
                    return Reply.INVALID
                axis.load.tare(raw)
            case m.FramePoint():
                if command.number >= MAX_FRAME_POINTS or not axis.load.set_frame_point(command):
                    return Reply.INVALID
        return Reply.OK

    def _use_memo(self, command: m.Recall | m.Remember) -> Reply:
        news = (self._axis or self._kept).news
        if isinstance(command, m.Remember):
            self._memo, news = command.memo, m.News(news & ~command.news_heard)
            self._kept = self._kept._replace(news=news)
            if self._axis:
                self._axis.news = news
        elif content := self._memo[command.page * m.MEMO_PAGE_SIZE :][: m.MEMO_PAGE_SIZE]:
            self._send(m.MemoPage(command.page, news, content))
        else:
            return Reply.INVALID
        return Reply.OK

    @staticmethod
    def _refusal(config: m.Configure) -> Reply:
        if config.drive >= len(m.DriveKind):
            return Reply.UNSUPPORTED
        return Reply.OK if is_sound_configuration(config) else Reply.INVALID

    def _configure(self, config: m.Configure) -> Reply:
        if refusal := self._refusal(config):
            return refusal
        if self._axis and self._axis.state != State.IDLE:
            return Reply.BUSY
        if self._axis is None or m.encode_command(config, 0) != m.encode_command(self._axis.config, 0):
            self._adopt(config)
        return Reply.OK

    def _adopt(self, config: m.Configure) -> None:
        """Take a configuration. The position and a latched fault carry over."""
        before, self._eeprom = self._axis, config
        kept = before or self._kept
        self._axis = axis = self._new_axis(config, kept.position)
        axis.fault, axis.is_position_lost, axis.news = kept.fault, kept.is_position_lost, kept.news
        axis.guard(before.overload if before else Overload(self._latches))
        self._has_encoder = config.counts_per_encoder_count != 0
        wired = {key for key, pin in zip(m.PIN_ORDER, config.pins, strict=True) if pin != m.NO_PIN}
        switches = m.PIN_ORDER[_FIRST_SWITCH:][: len(m.Switch)]
        self._wired_switches = sum(1 << bit for bit, key in enumerate(switches) if key in wired)
        self._has_gauge = "extensometer.data" in wired
        self._has_slow_outputs = bool(axis.servo or wired & {"interlock.output", "relays.first", "relays.second"})
        counts = round(axis.position / config.counts_per_encoder_count) if self._has_encoder else 0
        self._encoder_zero = self._rig.encoder - counts
        if before:
            axis.end = before.end

    def _new_axis(self, config: m.Configure, position: int) -> Axis:
        return Axis(config, self._rig.time, position)

    def _enqueue(self, axis: Axis, segment: m.Segment) -> Reply:
        if not is_sound_segment(segment, axis.config):
            return Reply.INVALID
        if axis.fault:
            return Reply.FAULTED
        if segment.chained and axis.end >= End.BREAK:
            return Reply.CHAIN_ENDED  # it was on its way when the specimen broke, or a stop came
        if axis.state == State.JOGGING:
            return Reply.BUSY
        if len(axis.queue) >= QUEUE_SIZE:
            return Reply.QUEUE_FULL
        axis.queue.append(segment)
        if not segment.chained:
            axis.end = End.NONE
        return Reply.OK

    def _flags(self) -> int:
        flags, axis = Flag.GREETED * self._is_greeted, self._axis
        if axis:
            flags |= Flag.POSITION_LOST * axis.is_position_lost | Flag.MOVING * axis.is_moving
            if axis.follower and (axis.follower.is_speed_limited or (axis.servo and axis.servo.is_behind)):
                flags |= Flag.SPEED_LIMITED
        return flags

    def _news(self) -> tuple[int, ...]:
        """What the host is told of as soon as it changes."""
        if (axis := self._axis) is None:
            return State.UNCONFIGURED, Fault.NONE, 0, 0, End.NONE, 0
        return axis.state, axis.fault, axis.switches, QUEUE_SIZE - len(axis.queue), axis.end, axis.segment_id

    def _send_identity(self) -> None:
        role = self._axis.config.role if self._axis else m.Role.ALONE
        self._send(_IDENTITY._replace(platform=self._platform, role=role))

    def _send_status(self) -> None:
        self._reported = state, fault, *rest = self._news()
        switches, queue_free, end, segment = rest
        position = self._axis.position if self._axis else 0
        flags = self._flags()
        self._send(
            m.Status(self._command, self._reply, state, fault, flags, switches, queue_free, end, segment, position)
        )

    def _send_sample(self, axis: Axis, raw: int, load_flags: int) -> None:
        time_us = round((self._rig.time - self._booted_at) * 1e6) & 0xFFFFFFFF
        gauge, position = axis.gauge.take(), axis.position
        flags = self._flags() | load_flags | Flag.GAUGE_VALID * (gauge is not None)
        self._send(m.Sample(self._sequence, time_us, position, self._encoder, raw, axis.segment_id, flags, gauge or 0))
        self._sequence = (self._sequence + 1) & 0xFFFF
        self.samples_sent += 1

    def _send(self, report: m.Report) -> None:
        self._output += frame(m.encode_report(report))
