"""The person at `utm sim`'s machine, who changes specimens and never moves the crosshead."""

import sys

from .._errors import RefusedError, UtmError, choose
from .._specimen import Specimen
from .._units import quantity
from ..link import _messages as m
from ..link._framing import Deframer
from ._faults import FAULT_KINDS
from ._simulation import Simulation

ORDERS = "out, in, hang LOAD, fault KIND, mend"
_RETURN = m.Until.POSITION | m.Until.LOAD | m.Until.REVERSED  # to a place, unless something is in the way
_NEAR = 2  # least moves
_UNLOADED = 0.003  # of the capacity


class _Screen:
    """What the person sees of one axis, on the computer."""

    def __init__(self, simulation: Simulation) -> None:
        self.rig = simulation.rig
        self.commands, self._reports = Deframer(), Deframer()
        self.places = [self.rig.position]  # where tests have begun
        self.returns_to = self.rig.position
        self.last_command: object = None
        self._counted_from = 0.0

    def see(self, data: bytes) -> None:
        for report in map(m.decode_report, self._reports.feed(data)):
            if isinstance(report, m.Status) and report.state == m.State.IDLE:
                self._counted_from = self.rig.position - report.position / self.rig.profile.steps_per_unit

    @property
    def is_back(self) -> bool:
        return abs(self.rig.position - self.returns_to) <= _NEAR * self.rig.profile.least_move

    def take_as_a_return(self, segment: m.Segment) -> bool:
        profile = self.rig.profile
        target = self._counted_from + segment.position / profile.steps_per_unit
        near = _NEAR * profile.least_move + (profile.encoder.following_error if profile.encoder else 0)
        if is_a_return := segment.until == _RETURN and any(abs(target - place) <= near for place in self.places):
            self.returns_to = target
        return is_a_return


class Operator:
    """The specimen stays in the grips until it breaks, or until the crosshead is returned with no load on.

    The next is gripped when the crosshead is back, or else where it is when the next test zeroes the cell.
    """

    def __init__(self, simulation: Simulation, specimen: Specimen, test: str) -> None:
        self._simulation, self._specimen, self._test = simulation, specimen, test
        simulation.mount(specimen, test)
        self._screens = {axis: _Screen(axis) for axis in simulation.axes}
        self._is_told_to_wait = self._is_returning = False

    def hear(self, axis: Simulation, data: bytes) -> None:
        """Bytes on their way to the board."""
        screen = self._screens[axis]
        for command, _ in filter(None, map(m.decode_command, screen.commands.feed(data))):
            if isinstance(command, m.Segment) and not self._is_loaded and screen.take_as_a_return(command):
                self._simulation.take_out()
                self._is_returning = True
            elif isinstance(command, m.Tare) and isinstance(screen.last_command, m.Segment):
                screen.places.append(screen.rig.position)
                self._grip_if_empty()
            if isinstance(command, m.Hello | m.Segment | m.Tare):
                screen.last_command = command

    def see(self, axis: Simulation, data: bytes) -> None:
        """Bytes on their way to the computer."""
        self._screens[axis].see(data)
        if self._is_returning and not self._simulation.is_busy and all(each.is_back for each in self._screens.values()):
            self._grip_if_empty()

    def obey(self, line: str) -> None:
        word, _, detail = line.strip().partition(" ")
        rig = self._simulation.rig
        try:
            if word == "out":
                self._simulation.take_out()
                self._is_told_to_wait = True
            elif word == "in":
                self._simulation.take_out()
                self._is_told_to_wait = False
                self._grip_if_empty()
            elif word == "hang":
                rig.hung_load = quantity(detail, rig.profile.units.load, "The load")
            elif word == "fault":
                rig.inject(choose("fault", detail, FAULT_KINDS))
            elif word == "mend":
                for each in self._simulation.axes:
                    each.rig.mend()
            elif word:
                raise RefusedError(f"Unknown order {word!r}. Choose from: {ORDERS}.")
        except UtmError as error:
            print(error, file=sys.stderr, flush=True)

    @property
    def _is_loaded(self) -> bool:
        return any(abs(each.rig.load) > _UNLOADED * each.rig.profile.load_limit for each in self._screens.values())

    def _grip_if_empty(self) -> None:
        self._is_returning = False
        trains = [each.rig.train for each in self._screens.values() if each.rig.train]
        if not self._is_told_to_wait and (not trains or any(train.is_broken for train in trains)):
            self._simulation.mount(self._specimen, self._test, is_first=False)
