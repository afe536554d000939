"""The words and parameters of a SINAMICS G110, and making sure that one is safe to run."""

import logging
from typing import NamedTuple

from .._errors import MachineFault, RefusedError
from ._profile import PolisherProfile
from ._uss import Master, Telegram

_log = logging.getLogger(__name__)

# The control word.
RAMP_STOP, RUN, FAST_STOP, COAST = 0x047E, 0x047F, 0x047A, 0x047C
ACKNOWLEDGE, REVERSE = 1 << 7, 1 << 11
# The status word.
IS_READY, IS_RUNNING, HAS_FAULT, IS_INHIBITED = 1 << 0, 1 << 2, 1 << 3, 1 << 6
FULL_SCALE = 0x4000  # of the reference frequency

TELEGRAM_TIME_OUT = 72
SIMULATED_MAKER = 0x5554  # in r0964, where a Siemens drive has 42
_SHORTEST_TIME_OUT = 300  # ms: room for one spoilt telegram
_BY_USS = 5
_FAULTS = {
    1: "overcurrent. Check that the platen turns freely",
    2: "overvoltage. Lengthen the ramp down, P1121",
    3: "undervoltage. Check the mains and the emergency stop",
    4: "the drive is too hot. Let it cool",
    5: "the drive is overloaded. Lighten the load",
    11: "the motor is too hot. Let it cool",
    TELEGRAM_TIME_OUT: "it stopped hearing the computer. Check the cable and the computer",
}


class Setup(NamedTuple):
    time_out: float  # s
    reference_frequency: float
    is_simulated: bool


def read_setup(master: Master, profile: PolisherProfile) -> Setup:
    """Every telegram meanwhile says stop."""
    time_out, longest = master.read_parameter(2014, RAMP_STOP), round(profile.heartbeat_timeout * 1000)
    remedy = f"Set P2014 to {longest} on the drive."
    if not time_out:
        state = "cannot be read" if time_out is None else "is off"
        raise RefusedError(f"The drive's telegram time-out {state}: the platen would outlive this program. {remedy}")
    if not _SHORTEST_TIME_OUT <= time_out <= longest:
        problem = "too long to stop the platen in time" if time_out > longest else "too short for a computer to keep"
        raise RefusedError(f"The drive's telegram time-out of {time_out:g} ms is {problem}. {remedy}")
    for number, what in ((700, "commands"), (1000, "speed")):
        if master.read_parameter(number, RAMP_STOP) != _BY_USS:
            raise RefusedError(f"The drive does not take its {what} from USS. Set P{number:04d} to {_BY_USS}.")
    reference = master.read_parameter(2000, RAMP_STOP) or 0.0
    if not profile.platen.max_speed / profile.platen.rpm_per_hz <= reference <= 650:
        remedy = f"Set P2000 to {profile.drive.max_frequency:g}."
        raise RefusedError(f"The drive's reference frequency of {reference:g} Hz does not span the speeds. {remedy}")
    return Setup(time_out / 1000, reference, master.read_parameter(964, RAMP_STOP) == SIMULATED_MAKER)


def clear_old_fault(master: Master) -> None:
    """A drive that was left alone has always timed out, so only other faults are news."""
    if not _shows_a_fault(master, RAMP_STOP):
        return
    fault = read_fault(master)
    _shows_a_fault(master, RAMP_STOP | ACKNOWLEDGE)
    if all(_shows_a_fault(master, RAMP_STOP) for _ in range(3)):
        raise RefusedError(f"Cannot run: {fault.message}")
    if fault.kind != "host-silent":
        _log.warning("Cleared the fault that last stopped this machine (%s)", fault)


def read_fault(master: Master) -> MachineFault:
    number = int(master.read_parameter(947, RAMP_STOP) or 0)
    text = f"the drive reports F{number:04d}: {_FAULTS.get(number, 'see its display and its manual')}."
    return MachineFault("host-silent" if number == TELEGRAM_TIME_OUT else "drive-fault", text)


def _shows_a_fault(master: Master, control: int) -> bool:
    for _ in range(5):
        if reply := master.exchange(Telegram(word=control)):
            return bool(reply.word & HAS_FAULT)
    raise TimeoutError
