"""The board's faults and refusals, as the user is told of them."""

from .._errors import MachineFault
from ._messages import Fault, Flag, Reply, Status

_FAULTS = {
    Fault.OVERLOAD: ("overload", "the load reached the machine's limit. Back off, and use a smaller section"),
    Fault.UPPER_LIMIT: ("limit", "the upper limit switch is pressed. Move down, away from it"),
    Fault.LOWER_LIMIT: ("limit", "the lower limit switch is pressed. Move up, away from it"),
    Fault.TRAVEL: ("travel", "the drive is at the end of the profile's travel. Move back"),
    Fault.ESTOP: ("estop", "the emergency stop was pressed. Release it when all is safe"),
    Fault.CELL_SILENT: (
        "cell-silent",
        "the load cell's converter does not answer. Check its wires and power",
    ),
    Fault.CELL_STUCK: (
        "cell-stuck",
        "the load cell's reading does not change. Check the converter's data wire",
    ),
    Fault.CELL_SATURATED: (
        "cell-saturated",
        "the load cell reads off scale. Check its cable, and for an overload",
    ),
    Fault.STALL: (
        "stall",
        "the encoder does not follow the drive. Check the drive's power, the emergency stop, and the encoder",
    ),
    Fault.HOST_SILENT: (
        "host-silent",
        "the board stopped hearing the computer. Check the cable and the computer",
    ),
    Fault.RUNAWAY: (
        "runaway",
        "the drive moved unasked, or too fast, so its power was cut. Check the valves, the flow regulators "
        "or the inverter",
    ),
    Fault.OTHER_AXIS: (
        "other-axis",
        "the other axis's board has a fault, or is off. Check it, and the interlock's wires",
    ),
    Fault.WATCHDOG: ("watchdog", "the board hung, and restarted itself. Check its power and shielding"),
    Fault.SIGNAL_STALE: ("signal-stale", "the force signal gives no new readings. Check its source"),
    Fault.SIGNAL_INVALID: (
        "signal-invalid",
        "the force signal or the positioner is disconnected, or reads no valid number. Check both",
    ),
    Fault.MOVE_FAILED: ("move-failed", "the positioner refused a move, or did not finish it. Check it, and its limits"),
    Fault.FELL_BEHIND: (
        "stall",
        "the positioner is not where it was sent. Check its velocity, and that nothing else moves it",
    ),
}
_REFUSALS = {
    Reply.INVALID: "it found the values out of range. Check the profile and the plan",
    Reply.UNSUPPORTED: "its firmware cannot do that. Run `utm flash`",
    Reply.UNCONFIGURED: "it has no configuration. Connect again",
    Reply.BUSY: "it is moving. Let go of the jog buttons, and try again",
}
RUNAWAY_STAYS = (
    "A runaway stays latched until a person clears it. Mend its cause first; then run `utm doctor --clear-runaway`, "
    "or call machine.clear_fault()."
)
OLD_FIRMWARE = (
    "The board's firmware is old: it forgets the position and a runaway at every command, and guards badly against "
    "a reversed cell. Run `utm flash`."
)
POSITION_LOST = "The position was lost: home the machine before you trust its travel limits."


def board_fault(status: Status) -> MachineFault:
    kind, text = _FAULTS.get(status.fault, ("fault", f"the board reports fault {status.fault}"))  # type: ignore[call-overload]
    return MachineFault(kind, f"{text}." + f" {POSITION_LOST}" * bool(status.flags & Flag.POSITION_LOST))


def refusal(command: object, status: Status) -> MachineFault:
    if status.reply == Reply.FAULTED:
        return board_fault(status)
    why = _REFUSALS.get(status.reply, f"reply {status.reply}")  # type: ignore[call-overload]
    return MachineFault("refused", f"the board refused {type(command).__name__}: {why}.")


def reset_fault(status: Status | None) -> MachineFault:
    if status and status.fault == Fault.WATCHDOG:
        return board_fault(status)
    return MachineFault("board-reset", f"the board restarted. Check its power and USB cable. {POSITION_LOST}")
