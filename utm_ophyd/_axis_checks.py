"""What one board's axis must do. Each check returns what it saw, or raises `Unmet` with what to mend."""

import math
from collections.abc import Callable
from functools import partial

from ._errors import UtmError
from ._profile import Profile
from ._specimen import Specimen
from .link._configuration import configuration
from .link._messages import Fault, State
from .sim._lock_step import LockStepHost

_GREATEST_OVERLOAD = 1.1  # of the capacity; cells are commonly safe to 1.2 or 1.5
_TRAVEL_ERROR = 0.02
_LOAD_ERROR = 0.05
_REACTION = 0.1  # s, for the board to see a cause and report it
_DRIVE_KEYS = "Check drive.pulses_per_turn, .reduction and .lead, and the encoder's counts and encoder.reversed."
_CELL_KEYS = "Check load_cell.counts_per_unit, with its sign, load_cell.zero_counts and load_cell.sample_rate."
_ADVICE = {
    Fault.STALL: _DRIVE_KEYS,
    Fault.RUNAWAY: f"{_DRIVE_KEYS} Check that travel.max_speed is the drive's true speed.",
    Fault.TRAVEL: "Widen travel.min and travel.max.",
}


class Unmet(UtmError):
    pass


class AxisChecks:
    def __init__(self, profile: Profile, truth: Profile) -> None:
        self._profile, self._truth, self._units = profile, truth, profile.units
        travel = profile.travel
        self._speed = travel.max_speed
        self._run_up = self._speed / 60 / travel.acceleration + profile.drive.enable_delay + 1
        self._coasting = configuration(profile).coast_ms / 1000
        self._distance = min(max(self._speed / 60 * 2, 20 * profile.least_move), travel.stroke / 4)

    def by_name(self) -> dict[str, Callable[[], str]]:
        return {
            "reads a load": self._reads,
            "moves both ways": self._moves,
            "upper limit": partial(self._limit, "upper", 1),
            "lower limit": partial(self._limit, "lower", -1),
            "emergency stop": self._emergency_stop,
            "overload": self._overload,
            "dead cell": self._dead_cell,
            "silent host": self._silent_host,
        }

    def _host(self, travel: tuple[float, float] | None = None) -> LockStepHost:
        stroke = self._profile.travel.stroke
        return LockStepHost(self._profile, self._truth, travel or (-stroke, stroke))

    def _seconds_for(self, distance: float, speed: float | None = None) -> float:
        """Generous, since a hand turns at its own pace."""
        is_by_hand = self._profile.drive.kind == "manual"
        pace = self._profile.travel.jog_slow if is_by_hand else speed or self._speed
        return 2 * abs(distance) / pace * 60 + 2 * self._run_up + 3

    def _reads(self) -> str:
        host, weight, unit = self._host(), self._profile.load_limit / 2, self._units.load
        host.rig.hung_load = weight
        host.run(8 * host.rig.period)
        if abs(host.reading - weight) > _LOAD_ERROR * weight:
            raise Unmet(f"{weight:.4g} {unit} reads as {host.reading:.4g}. {_CELL_KEYS}")
        return f"{weight:.4g} {unit} reads as {host.reading:.4g}"

    def _moves(self) -> str:
        lowest, highest = limits = self._profile.travel.limits
        away = math.copysign(min(self._distance, max(highest, -lowest) / 2), highest + lowest)
        if abs(away) < 4 * self._profile.least_move:
            raise Unmet(f"The soft limits leave no room to move. {_ADVICE[Fault.TRAVEL]}")
        host, unit = self._host(limits), self._units.position
        for target, way in ((away, away), (0.0, -away)):
            host.start(math.copysign(self._speed, way), to=target)
            has_ended = host.run(self._seconds_for(away), until=lambda: host.status.state == State.IDLE)
            host.run(self._coasting)
            _require_no_fault(host)
            allowed = _TRAVEL_ERROR * abs(away) + 2 * self._profile.least_move
            if not has_ended or abs(host.rig.position - target) > allowed:
                raise Unmet(f"Sent to {target:.3g} {unit}, it went to {host.rig.position:.3g}. {_DRIVE_KEYS}")
        return f"{abs(away):.3g} {unit} out and back"

    def _cruising(self, way: int = 1) -> LockStepHost:
        host = self._host()
        host.start(way * self._speed)
        host.run(self._run_up, until=lambda: abs(host.rig.position) > self._profile.travel.stroke / 4)
        _require_no_fault(host)
        if host.rig.position * way <= 0:
            raise Unmet(f"It did not set off the way that it was sent. {_DRIVE_KEYS}")
        return host

    def _stops(self, host: LockStepHost, fault: Fault, within: float, advice: str) -> str:
        """From now, the fault must latch in time, and the drive must come to rest and stay there."""
        began, allowed = host.rig.time, within + _REACTION + self._coasting
        host.run(allowed + 0.5)
        if host.fault != fault:
            raise Unmet(f"The board showed {host.fault.name if host.fault else 'no fault'}, not {fault.name}. {advice}")
        if (took := max(0.0, host.rig.last_step_at - began)) > allowed:
            raise Unmet(f"It still moved after {took:.2f} s. Check the drive's delays, ramp and lag.")
        return f"at rest after {took:.2f} s"

    def _limit(self, end: str, way: int) -> str:
        if getattr(self._profile.switches, f"{end}_limit") is None:
            return self._soft_limit(way)
        host = self._cruising(way)
        host.rig.inject("limit")
        return self._stops(host, Fault[f"{end.upper()}_LIMIT"], 0, f"Check the pin of switches.{end}_limit.")

    def _soft_limit(self, way: int) -> str:
        """Brought near, as the whole stroke would take minutes."""
        host = self._host((-self._distance, self._distance))
        host.start(way * self._speed)
        host.run(self._seconds_for(self._distance), until=lambda: host.fault)
        _require_no_fault(host, but=Fault.TRAVEL)
        self._stops(host, Fault.TRAVEL, 0, _DRIVE_KEYS)
        beyond = host.rig.position * way - self._distance
        if beyond > _TRAVEL_ERROR * self._distance + self._speed / 60 * self._coasting + self._profile.least_move:
            raise Unmet(f"It ran {beyond:.3g} {self._units.position} past its soft limit. {_DRIVE_KEYS}")
        return "no switch: only the soft limit stops it"

    def _emergency_stop(self) -> str:
        if self._profile.switches.emergency_stop is None:
            return "not tried: the board senses no emergency stop"
        host = self._cruising()
        host.rig.inject("estop")
        return self._stops(host, Fault.ESTOP, 0, "Check the pin of switches.emergency_stop.")

    def _dead_cell(self) -> str:
        host = self._cruising()
        host.rig.inject("cell-unplugged")
        return self._stops(host, Fault.CELL_SILENT, 3 / self._profile.load_cell.sample_rate, _CELL_KEYS)

    def _silent_host(self) -> str:
        host = self._cruising()
        host.is_silent = True
        return self._stops(host, Fault.HOST_SILENT, self._profile.heartbeat_timeout, "Check heartbeat_timeout.")

    def _overload(self) -> str:
        """The worst that an operator can do: jog fast with a steel bar in the grips."""
        drive, frame, limit = self._truth.drive, self._truth.frame, self._profile.load_limit
        speed, unit = self._profile.travel.jog_fast, self._units.load
        if (drive.stall_load or math.inf) < _GREATEST_OVERLOAD * limit:
            host = self._cruising()
            host.rig.hung_load = 1.05 * limit
            settling = 8 * host.rig.period
            return f"weights, as the drive is too weak: {self._stops(host, Fault.OVERLOAD, settling, _CELL_KEYS)}"
        if (getattr(drive, "stall_load_at_max_speed", None) or math.inf) < _GREATEST_OVERLOAD * limit:
            speed = self._profile.travel.jog_slow
        host, most = self._host(), _GREATEST_OVERLOAD * limit
        host.simulation.mount(Specimen(material="rigid"))
        host.start(speed)
        reach = frame.slack + 2 * frame.deflection[-1] * max(1, most / frame.load[-1])
        host.run(self._seconds_for(reach, speed), until=lambda: host.fault or host.greatest_load > 2 * limit)
        host.run(self._coasting + _REACTION)
        if host.greatest_load > most:
            raise Unmet(
                f"Against a steel bar the load reached {host.greatest_load:.4g} {unit}, over {most:.4g}. "
                f"Lower travel.jog_fast, or read the cell at 80 samples/s. {_CELL_KEYS}"
            )
        self._stops(host, Fault.OVERLOAD, 0, _ADVICE.get(host.fault, _CELL_KEYS))
        return f"against a steel bar the load reached {host.greatest_load / limit * 100:.0f} % of the capacity"


def _require_no_fault(host: LockStepHost, but: Fault = Fault.NONE) -> None:
    if host.fault not in (Fault.NONE, but):
        raise Unmet(f"A free move ended in the fault {host.fault.name}. {_ADVICE.get(host.fault, _CELL_KEYS)}")
