"""The messages of docs/protocol.md. Positions are in drive counts and loads in ADC counts."""

from enum import IntEnum, IntFlag
from struct import Struct
from typing import Any, NamedTuple

PROTOCOL_VERSION = 1
BAUD_RATE = 115_200
NO_PIN = 0xFF
ACTIVE_LOW = 0x80
MEMO_SIZE, MEMO_PAGE_SIZE = 64, 16
LONGEST_BURST = 6  # of corrupt readings, that a board waits out
PIN_ORDER = (
    "drive.forward", "drive.reverse", "drive.enable", "load_cell.data", "load_cell.clock", "encoder.a", "encoder.b",
    "switches.upper_limit", "switches.lower_limit", "switches.emergency_stop",
    "switches.jog_up", "switches.jog_down", "switches.jog_fast", "interlock.input",
    "interlock.output", "drive.speed", "relays.first", "relays.second", "extensometer.data", "extensometer.clock",
)  # fmt: skip


class DriveKind(IntEnum):
    STEPPER = 0
    FREQUENCY = 1
    VALVES = 2
    MANUAL = 3


class Role(IntEnum):
    """On a bench with two boards, which of them this is."""

    ALONE = 0
    LINEAR = 1
    ROTARY = 2


class Platform(IntEnum):
    HARDWARE = 0
    VIRTUAL = 1
    EMULATED = 2
    HOST = 3  # no board: this process drives a positioner


class Control(IntEnum):
    POSITION = 0
    LOAD = 1
    EXTENSION = 2  # position less the frame's deflection


class Shape(IntEnum):
    RAMP = 0
    HOLD = 1
    WAVE = 2  # half a cosine, from the present value to the target


class Until(IntFlag):
    POSITION = 1
    LOAD = 2
    EXTENSION = 4
    TIME = 8
    BREAK = 16
    REVERSED = 32  # the load grows against the travel


class End(IntEnum):
    NONE = 0
    POSITION = 1
    LOAD = 2
    EXTENSION = 3
    TIME = 4
    # These also empty the queue.
    BREAK = 5
    YIELD = 6
    STOP = 7
    FAULT = 8
    REVERSED = 9


class State(IntEnum):
    UNCONFIGURED = 0
    IDLE = 1
    RUNNING = 2
    PAUSED = 3
    JOGGING = 4


class Fault(IntEnum):
    NONE = 0
    OVERLOAD = 1
    UPPER_LIMIT = 2
    LOWER_LIMIT = 3
    TRAVEL = 4
    ESTOP = 5
    CELL_SILENT = 6
    CELL_STUCK = 7
    CELL_SATURATED = 8
    STALL = 9
    HOST_SILENT = 10
    WATCHDOG = 11
    RUNAWAY = 12
    OTHER_AXIS = 13
    # Only on the platform HOST.
    SIGNAL_STALE = 64
    SIGNAL_INVALID = 65
    MOVE_FAILED = 66
    FELL_BEHIND = 67


class Reply(IntEnum):
    OK = 0
    INVALID = 1
    UNSUPPORTED = 2
    UNCONFIGURED = 3
    FAULTED = 4
    BUSY = 5
    QUEUE_FULL = 6
    CHAIN_ENDED = 7


class Switch(IntFlag):
    UPPER_LIMIT = 1
    LOWER_LIMIT = 2
    ESTOP = 4
    JOG_UP = 8
    JOG_DOWN = 16
    JOG_FAST = 32
    INTERLOCK = 64


class Flag:
    """Bits of `Sample.flags` and `Status.flags`. Plain integers, as they are tested for every sample."""

    GREETED = 1
    POSITION_LOST = 2
    LOAD_VALID = 4
    MOVING = 8
    SPEED_LIMITED = 16
    GAUGE_VALID = 32
    LOAD_DOUBTED = 64  # corrupt, unless the next undoubted load has JUMPED
    LOAD_JUMPED = 128


class News(IntFlag):
    """What has happened to the position since a host last heard of it."""

    DISPLACED = 1  # its count began anew, or was lost
    JOGGED = 2


class Hello(NamedTuple):
    protocol: int = PROTOCOL_VERSION


class Heartbeat(NamedTuple):
    pass


class Configure(NamedTuple):
    drive: int
    pins: bytes
    max_speed: float  # counts/s
    acceleration: float  # counts/s²
    jog_slow: float
    jog_fast: float
    travel_min: int
    travel_max: int
    counts_per_encoder_count: float  # signed; 0 without an encoder
    following_error: int
    load_zero: int
    load_limit: int  # negative if tension lowers the ADC's reading
    load_noise: float
    frame_stiffness: float  # load counts per position count
    heartbeat_ms: int
    enable_delay_ms: int
    role: int = Role.ALONE
    # The rest are for drives that are steered by the encoder.
    full_speed: float = 0.0  # counts/s with the output full on
    least_move: int = 0
    lag_ms: int = 0
    coast_ms: int = 0
    rest_ms: int = 0  # for a stepper, the width of a step pulse in µs


class Segment(NamedTuple):
    id: int = 0
    control: int = Control.POSITION
    shape: int = Shape.RAMP
    until: int = 0
    chained: bool = False
    rate: float = 0.0  # counts/s of what is controlled; signed
    speed_limit: float = 0.0  # 0 for the machine's own
    position: int = 0
    load: int = 0
    extension: int = 0
    duration_ms: int = 0
    break_floor: int = 0
    relays: int = 0  # a bit for each that is closed while the segment runs


class Stop(NamedTuple):
    pass


class Pause(NamedTuple):
    pass


class Resume(NamedTuple):
    pass


class Clear(NamedTuple):
    pass


class ZeroPosition(NamedTuple):
    pass


class Tare(NamedTuple):
    raw: int


class FramePoint(NamedTuple):
    number: int
    load: int
    deflection: int


class Recall(NamedTuple):
    page: int


class Remember(NamedTuple):
    news_heard: int
    memo: bytes


class Identity(NamedTuple):
    protocol: int
    major: int
    minor: int
    patch: int
    platform: int
    drive_kinds: int  # one bit for each DriveKind
    role: int  # as it was last configured

    @property
    def is_current(self) -> bool:
        """Firmware 0.1 has no memo, no wide step pulses, and no end for a reversed load."""
        return (self.major, self.minor) >= (0, 2)


class Status(NamedTuple):
    command: int
    reply: int
    state: int
    fault: int
    flags: int
    switches: int
    queue_free: int
    end: int
    segment: int
    position: int


class Sample(NamedTuple):
    sequence: int
    time_us: int
    position: int
    encoder: int
    raw: int
    segment: int
    flags: int
    gauge: int  # the extensometer's newest conversion


class MemoPage(NamedTuple):
    page: int
    news: int
    content: bytes


Command = (
    Hello | Heartbeat | Configure | Segment | Stop | Pause | Resume | Clear | ZeroPosition | Tare | FramePoint
    | Recall | Remember
)  # fmt: skip
Report = Identity | Status | Sample | MemoPage

_COMMANDS: dict[int, tuple[Any, Struct]] = {
    0x01: (Hello, Struct("<B")),
    0x02: (Heartbeat, Struct("")),
    0x03: (Configure, Struct(f"<B{len(PIN_ORDER)}sffffiifiiiffHHBfiHHH")),
    0x04: (Segment, Struct("<HBBB?ffiiiIiB")),
    0x05: (Stop, Struct("")),
    0x06: (Pause, Struct("")),
    0x07: (Resume, Struct("")),
    0x08: (Clear, Struct("")),
    0x09: (ZeroPosition, Struct("")),
    0x0A: (Tare, Struct("<i")),
    0x0B: (FramePoint, Struct("<Bii")),
    0x0C: (Recall, Struct("<B")),
    0x0D: (Remember, Struct(f"<B{MEMO_SIZE}s")),
}
_REPORTS: dict[int, tuple[Any, Struct]] = {
    0x81: (Identity, Struct("<BBBBBBB")),
    0x82: (Status, Struct("<BBBBBBBBHi")),
    0x83: (Sample, Struct("<HIiiiHBi")),
    0x84: (MemoPage, Struct(f"<BB{MEMO_PAGE_SIZE}s")),
}
_LAYOUTS = {kind: (bytes([code]), layout) for code, (kind, layout) in (_COMMANDS | _REPORTS).items()}


def encode_command(command: Command, number: int) -> bytes:
    code, layout = _LAYOUTS[type(command)]
    return code + bytes([number]) + layout.pack(*command)


def decode_command(payload: bytes) -> tuple[Command | Reply, int] | None:
    """The command, or the reply that refuses it, with its number. None if it is no command at all."""
    if len(payload) < 2 or payload[0] & 0x80:  # a line that echoes must not pass for a host
        return None
    if payload[0] not in _COMMANDS:
        return Reply.UNSUPPORTED, payload[1]
    kind, layout = _COMMANDS[payload[0]]
    if len(payload) != 2 + layout.size:
        return Reply.INVALID, payload[1]
    return kind._make(layout.unpack_from(payload, 2)), payload[1]


def encode_report(report: Report) -> bytes:
    code, layout = _LAYOUTS[type(report)]
    return code + layout.pack(*report)


def decode_report(payload: bytes) -> Report | None:
    """The report; None if unknown. Later firmware may add reports, and fields at the end of these."""
    kind, layout = _REPORTS.get(payload[0], (None, None))
    if kind is None or layout is None or len(payload) < 1 + layout.size:
        return None
    report: Report = kind._make(layout.unpack_from(payload, 1))
    return report
