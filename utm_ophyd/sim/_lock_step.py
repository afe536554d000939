"""A host for one simulated board that waits on no clock, and sees what physically happens."""

from collections.abc import Callable

from .._errors import UtmError
from .._profile import Profile
from ..link import _messages as m
from ..link._configuration import configuration, frame_points
from ..link._framing import Deframer, frame
from ._materials import MATERIALS
from ._simulation import Simulation

_TICK = 0.0125  # s
_HEARTBEAT = 0.1  # s
_SETTLING_READINGS = 14


class LockStepHost:
    """It believes `profile`, and the machine is `truth`. Speeds are per minute, in the axis's units."""

    def __init__(self, profile: Profile, truth: Profile, travel: tuple[float, float]) -> None:
        self.profile = profile
        self.simulation = Simulation(truth, MATERIALS["rigid"])
        self.rig = self.simulation.rig
        self.rig.mount(None, None)
        self.is_silent = False
        self.greatest_load = 0.0  # true
        self.reading = 0.0  # of the load, as the profile has it
        self.status = m.Status._make([0] * len(m.Status._fields))
        self._deframer = Deframer()
        self._number, self._last_beat = 0, 0.0
        lowest, highest = (round(end * profile.steps_per_unit) for end in travel)
        self.run(0.05)
        self.ask(m.Hello())
        self.ask(configuration(profile)._replace(travel_min=lowest, travel_max=highest))
        for point in frame_points(profile):
            self.ask(point)
        self.run(0.1 + _SETTLING_READINGS * self.rig.period + profile.drive.enable_delay)

    @property
    def fault(self) -> m.Fault:
        return m.Fault(self.status.fault)

    def ask(self, command: m.Command) -> None:
        self._number = self._number % 255 + 1
        self._send(command, self._number)
        is_answered = self.run(0.5, until=lambda: self.status.command == self._number)
        if not is_answered or self.status.reply != m.Reply.OK:
            answer = m.Reply(self.status.reply).name if is_answered else "nothing"
            fault = f", with the fault {self.fault.name}" if self.fault else ""
            raise UtmError(f"The board answered {answer} to {type(command).__name__}{fault}.")

    def start(self, speed: float, to: float | None = None) -> None:
        """Set off, for a position or for ever."""
        steps = self.profile.steps_per_unit
        until = m.Until.TIME if to is None else m.Until.POSITION
        rate, position = speed / 60 * steps, round((to or 0) * steps)
        self.ask(m.Segment(id=self._number + 1, until=until, rate=rate, position=position, duration_ms=2**30))

    def run(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Let time pass; returns whether `until` came true first."""
        deadline = self.rig.time + seconds
        while self.rig.time < deadline:
            if not self.is_silent and self.rig.time - self._last_beat > _HEARTBEAT:
                self._last_beat = self.rig.time
                self._send(m.Heartbeat(), 0)
            self.simulation.advance(_TICK)
            self.greatest_load = max(self.greatest_load, abs(self.rig.update_load()))
            for report in map(m.decode_report, self._deframer.feed(self.simulation.read())):
                if isinstance(report, m.Status):
                    self.status = report
                elif isinstance(report, m.Sample):
                    cell = self.profile.load_cell
                    self.reading = (report.raw - cell.zero_counts) / cell.counts_per_unit
            if until():
                return True
        return False

    def _send(self, command: m.Command, number: int) -> None:
        self.simulation.write(frame(m.encode_command(command, number)))
