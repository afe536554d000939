"""The board's axis: the queue of segments, the jog buttons, and every reason to stop."""

import math
from collections import deque

from ...link._messages import Configure, DriveKind, End, Fault, News, Segment, State, Switch
from .._surroundings import Outputs
from .cell import Cell, Gauge
from .commands import has_cell
from .follower import Follower
from .load import Load
from .overload import Overload
from .servo import Servo

QUEUE_SIZE = 6
_LONGEST_STOP = 0.05  # s, from full speed
_LIMIT_REARMS_AFTER = 0.05  # s open: a switch bounces as the crosshead backs off it
_UPPER, _LOWER, _ESTOP, _JOG_UP, _JOG_DOWN, _JOG_FAST, _INTERLOCK = map(int, Switch)
_STOP_CLOSED_FOR = 0.00075  # s: longer than noise from the motor's cable
_LIMIT_FAULTS = {_UPPER: Fault.UPPER_LIMIT, _LOWER: Fault.LOWER_LIMIT}


class Axis:
    def __init__(self, config: Configure, now: float, position: int) -> None:
        self.config = config
        self.cell = Cell(now, is_fitted=has_cell(config), is_alone=not config.role)
        self.gauge, self.load = Gauge(), Load(config)
        self.servo = None if config.drive == DriveKind.STEPPER else Servo(config, position)
        self.position = position
        self.speed = 0.0
        self.fault, self.end = Fault.NONE, End.NONE
        self.is_position_lost = False
        self.news = News.DISPLACED
        self.guard(Overload())
        self.segment_id = self.switches = 0
        self.queue: deque[Segment] = deque()
        self.follower: Follower | None = None
        self.is_paused = False
        self._enabled_at = now + config.enable_delay_ms / 1000
        self._fraction = 0.0
        self._jog = 0
        self._is_jog_armed = False  # a button that is stuck, or held through a stop, moves nothing
        self._limit_seen_at = dict.fromkeys(_LIMIT_FAULTS, -math.inf)
        self._closed_at: dict[int, float] = {}  # of the stops
        self._was_in_doubt = False
        self._load_aimed_at: int | None = None

    def guard(self, overload: Overload) -> None:
        self.overload = overload
        overload.watch(self.config, self.load)

    @property
    def is_held(self) -> bool:
        """The segment's clock stands, and the drive brakes."""
        return self.is_paused or self.cell.is_in_doubt

    def stop_counts_in(self, now: float) -> float:
        """Until a stop that has just closed is believed."""
        waits = (since + _STOP_CLOSED_FOR - now for since in self._closed_at.values())
        return min((wait for wait in waits if wait > 1e-9), default=math.inf)

    @property
    def has_work(self) -> bool:
        return bool(self.follower or self.queue)

    @property
    def is_moving(self) -> bool:
        return bool(self.speed or (self.servo and self.servo.is_moving))

    @property
    def committed(self) -> int:
        """Where the drive will be when it has done what it has begun."""
        return self.servo.committed if self.servo else self.position

    @property
    def outputs(self) -> Outputs:
        servo, is_faulted = self.servo, self.fault not in (Fault.NONE, Fault.OTHER_AXIS)
        relays = self.follower.segment.relays if self.follower and not self.is_paused else 0
        if servo is None:
            return Outputs(False, False, True, 0.0, relays, is_faulted)
        is_inverter = self.config.drive == DriveKind.FREQUENCY
        forward = bool(servo.way) if is_inverter else servo.way > 0
        is_powered = self.fault != Fault.RUNAWAY
        return Outputs(forward, servo.way < 0, is_powered, servo.share * is_inverter, relays, is_faulted)

    @property
    def state(self) -> State:
        if self.has_work:
            return State.PAUSED if self.is_paused and not self.is_moving else State.RUNNING
        if self._jog:
            return State.JOGGING
        return State.RUNNING if self.is_moving else State.IDLE

    @property
    def standing_fault(self) -> Fault:
        """A cause that forbids moving either way, for as long as it lasts."""
        return Fault.ESTOP if self.switches & _ESTOP else self.cell.fault

    def trip(self, fault: Fault) -> None:
        """The one way that a fault stops the machine. The first reason stays until it is cleared."""
        if fault == Fault.STALL or (fault == Fault.ESTOP and self.speed and not self.servo):
            self.lose_position()
        self._stop_dead()
        self._jog, self._is_jog_armed = 0, False
        # A runaway takes the place of what came first, or clearing that would power the drive.
        self.fault = fault if fault == Fault.RUNAWAY else self.fault or fault
        self.abandon(End.FAULT)

    def clear(self) -> None:
        if self.fault != Fault.RUNAWAY or not self.standing_fault:
            self.fault = self.standing_fault

    def lose_position(self) -> None:
        self.is_position_lost = True
        self.news |= News.DISPLACED

    def abandon(self, end: End) -> None:
        """Empty the queue. The drive brakes."""
        self.queue.clear()
        self.follower, self.end, self.is_paused = None, end, False

    def stop(self) -> None:
        self.abandon(End.STOP)
        if self._jog:
            self._is_jog_armed = False

    def resume(self) -> None:
        if self.is_paused and self.follower:
            self.follower.restart(self.committed, self.load.value, self.cell.period)
        self.is_paused = False

    def set_position(self, position: int) -> None:
        self.load.shift_positions(position - self.position)
        self.position = position
        if self.servo:
            self.servo.set_position(position)

    def watch(self, switches: int, encoder: int, now: float) -> None:
        """Look at the inputs."""
        if switches & (_UPPER | _LOWER | _ESTOP) or self._closed_at:
            switches = self._without_noise(switches, now)
        self.switches = switches
        if switches & _ESTOP or self.cell.fault:
            self.trip(self.standing_fault)
        if switches & (_UPPER | _LOWER):
            for switch, fault in _LIMIT_FAULTS.items():
                if switches & switch:
                    # Whichever way the drive goes: a motor wired backwards meets the other switch.
                    if self.is_moving and now - self._limit_seen_at[switch] > _LIMIT_REARMS_AFTER:
                        self.trip(fault)
                    self._limit_seen_at[switch] = now
        # Only segments are stopped, so that with no computer to clear the other board this one can still be jogged.
        if switches & _INTERLOCK and self.has_work:
            self.trip(Fault.OTHER_AXIS)
        if (ratio := self.config.counts_per_encoder_count) and not self.servo:
            measured = round(encoder * ratio)
            if abs(self.position - measured) > self.config.following_error:
                self.trip(Fault.STALL)
                self.set_position(measured)

    def follow(self, encoder: int, seconds: float) -> None:
        """See where a servo has got to."""
        if self.servo:
            fault, self.position = self.servo.follow(encoder, self.load.on_cell, seconds), self.servo.position
            if fault:
                self.trip(fault)

    def on_load(self, raw: int, *, has_jumped: bool = False) -> None:
        (self.load.jump if has_jumped else self.load.add)(raw, self.position)
        if self.overload.on_load(self.position, self.speed, self.cell.period):
            self.trip(Fault.OVERLOAD)
        if self.follower and not self.is_paused:
            if self._was_in_doubt:
                self.follower.restart(self.committed, self.load.value, self.cell.period)
            self._finish(self.follower.on_sample(self.committed, self.speed, self.cell.period))
        self._was_in_doubt = False

    def on_doubt(self, raw: int) -> None:
        self.load.skip(self.position)
        self._was_in_doubt = self.cell.is_in_doubt
        if self._was_in_doubt and abs(raw - self.config.load_zero) >= abs(self.config.load_limit):
            self._stop_dead()  # as for an overload, which it may be

    def plan(self, now: float) -> float:
        """Move on through the queue, and return the speed that is wanted."""
        is_ready, position = self.load.is_ready or not self.cell.is_fitted, self.committed
        if not is_ready or now < self._enabled_at or self.cell.is_in_doubt or (self.is_paused and self.has_work):
            return 0.0
        if self.follower:
            self._finish(self.follower.check_position_and_time(position))
        while not self.follower and self.queue:
            self._finish(self._begin(self.queue.popleft()).check_position_and_time(position))
        if self.follower:
            self._is_jog_armed = False
            wanted = self.follower.speed(position)
        else:
            wanted = self._jog_speed()
        if wanted and (fault := self._barrier(wanted)):
            self.trip(fault)
            return 0.0
        return wanted

    def move(self, wanted: float, seconds: float) -> int:
        """Head for the wanted speed, and return the steps taken."""
        follower, config = self.follower, self.config
        if follower and not self.is_held:
            follower.elapsed += seconds
        if not (wanted or self.speed):
            return 0
        acceleration = config.acceleration
        if not wanted and (not follower or self.is_held):
            acceleration = max(acceleration, config.max_speed / _LONGEST_STOP)
        direction = 1 if (self.speed or wanted) > 0 else -1
        room = max(0, self.room(direction))
        room_to_brake = max(room - abs(self.speed) * seconds, min(room, 1))
        wanted = direction * min(direction * wanted, math.sqrt(2 * acceleration * room_to_brake))
        change = wanted - self.speed
        changing = min(seconds, abs(change) / acceleration)
        reached = wanted if changing < seconds else self.speed + math.copysign(acceleration * seconds, change)
        if self.servo:
            self.speed = reached if room else 0.0
            way = 1 if self.speed > 0 else -1
            self.servo.steer(self.speed, self.committed + way * self.room(way))
            return 0
        self._fraction += (self.speed + reached) / 2 * changing + reached * (seconds - changing)
        self.speed = reached
        steps = round(self._fraction)
        self._fraction -= steps
        if steps * direction >= room:
            steps, self.speed, self._fraction = room * direction, 0.0, 0.0
        self.position += steps
        return steps

    def room(self, direction: int) -> int:
        """Steps to the next place where the drive must be at rest."""
        edge = self.config.travel_max if direction > 0 else self.config.travel_min
        room = (edge - self.committed) * direction
        follower = self.follower
        if follower and (stop_at := follower.stop_at) is not None and follower.segment.rate * direction > 0:
            return min(room, (stop_at - self.committed) * direction)
        return room

    def _without_noise(self, switches: int, now: float) -> int:
        stops = [stop for stop in (_UPPER, _LOWER, _ESTOP) if switches & stop]
        self._closed_at = {stop: self._closed_at.get(stop, now) for stop in stops}
        return switches - sum(stop for stop in stops if now - self._closed_at[stop] < _STOP_CLOSED_FOR - 1e-9)

    def _stop_dead(self) -> None:
        self.speed = self._fraction = 0.0
        if self.servo:
            self.servo.steer(0.0, 0)

    def _begin(self, segment: Segment) -> Follower:
        # The readings lag, so just after a segment that aimed at a load, that load is the better guess.
        aimed_at = self._load_aimed_at if segment.chained else None
        start_load = self.load.present(self.committed) if aimed_at is None else aimed_at
        self.follower = Follower(segment, self.config, self.load, self.committed, start_load, self.cell.period)
        self.segment_id, self.end = segment.id, End.NONE
        return self.follower

    def _finish(self, end: End) -> None:
        if end >= End.BREAK:
            self.abandon(end)
        elif end and self.follower:
            segment = self.follower.segment
            self._load_aimed_at = segment.load if end == End.LOAD or self.follower.holds_or_waves_load else None
            self.follower, self.end = None, end

    def _jog_speed(self) -> float:
        pressed = bool(self.switches & _JOG_UP) - bool(self.switches & _JOG_DOWN)
        if not self.switches & (_JOG_UP | _JOG_DOWN):
            self._is_jog_armed = True
        if pressed and self._is_jog_armed:
            self._jog = pressed
            self.news |= News.JOGGED
            return pressed * (self.config.jog_fast if self.switches & _JOG_FAST else self.config.jog_slow)
        if not self.is_moving:
            self._jog = 0
        return 0.0

    def _barrier(self, wanted: float) -> Fault:
        if self.fault == Fault.RUNAWAY:
            return self.fault
        direction = 1 if wanted > 0 else -1
        switch, edge = (_UPPER, self.config.travel_max) if direction > 0 else (_LOWER, self.config.travel_min)
        if self.switches & switch:
            return _LIMIT_FAULTS[switch]
        if (self.position - edge) * direction >= 0:
            return Fault.TRAVEL
        if self.overload.bars(self.committed, wanted, self.speed, self.cell.period):
            return Fault.OVERLOAD
        return self.standing_fault
