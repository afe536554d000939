"""The host's end of the wire, on lines that misbehave."""

import os
import random
import tty

import pytest
from helpers import SMALL_STRIP, snug_machine, wait_until

from utm_ophyd import MachineFault, RefusedError, open_lab
from utm_ophyd.devices import Machine
from utm_ophyd.devices._moves import Move
from utm_ophyd.link import _messages as m
from utm_ophyd.link._framing import Deframer, frame
from utm_ophyd.sim._materials import MATERIALS
from utm_ophyd.sim._port import InProcessPort
from utm_ophyd.sim._simulation import Simulation


class Line(InProcessPort):
    """`passes(command)` decides how many times each command arrives."""

    passes = staticmethod(lambda command: 1)

    def write(self, data):
        (payload,) = Deframer().feed(data)
        for _ in range(self.passes(m.decode_command(payload)[0])):
            super().write(data)


@pytest.fixture
def wired():
    simulation = Simulation(profile := snug_machine(), MATERIALS["pla"])
    machine = Machine(profile, line := Line(simulation))
    machine.connect()
    yield machine.axis, line, simulation.rig
    machine.close()


def test_a_port_with_no_board_or_another_protocol_is_refused(catalog):
    master, slave = os.openpty()
    tty.setraw(slave)
    try:
        with pytest.raises(RefusedError, match=r"No utm board answers.*utm flash"):
            open_lab("plastics-10kn", port=os.ttyname(slave), catalog=catalog)
    finally:
        os.close(master)
        os.close(slave)
    line = Line(Simulation(snug_machine(), MATERIALS["pla"]))
    line.read = lambda: frame(m.encode_report(m.Identity(2, 9, 0, 0, 0, 1, 0)))
    with pytest.raises(RefusedError, match=r"protocol 2.*Upgrade"):
        Machine(snug_machine(), line).connect()


def test_a_stop_cancels_a_segment_that_was_still_being_repeated(wired):
    axis, line, rig = wired
    line.passes = lambda command: not isinstance(command, m.Segment)
    outcome = axis.run([Move(rate=1, position=5)])
    with axis.link.lock:
        axis.stop()
        line.passes = lambda command: 1
    assert outcome.result(30) == m.End.STOP
    axis.next_readings(30).result(30)
    assert rig.position == 0


def test_a_lost_stop_is_sent_again(wired):
    axis, line, _ = wired
    outcome = axis.run([Move(rate=1e-3, position=100)])
    wait_until(lambda: axis.latest.position > 0)
    losses = iter([0, 0])
    line.passes = lambda command: next(losses, 1) if isinstance(command, m.Stop) else 1
    axis.stop()
    assert outcome.result(30) == m.End.STOP


def test_dropped_and_doubled_commands_run_once_each(wired):
    axis, line, rig = wired
    chance = random.Random(1)
    line.passes = lambda command: chance.choice((0, 1, 2)) if isinstance(command, m.Segment) else 1
    assert axis.run([Move(rate=0.1, seconds=1)] * 20).result(60) == m.End.TIME
    assert rig.position == pytest.approx(2, abs=0.02)


def test_a_board_that_no_longer_hears_stops_by_itself(wired):
    axis, line, rig = wired
    outcome = axis.run([Move(rate=1e-3, position=100)])
    wait_until(lambda: axis.latest.position > 0)
    line.passes = lambda command: 0
    with pytest.raises(MachineFault, match="host-silent"):
        outcome.result(30)
    line.passes = lambda command: 1
    assert rig.position < 100


def test_no_segment_follows_a_break(wired):
    axis, line, rig = wired
    line.mount(SMALL_STRIP, "tensile")
    assert axis.run(iter(lambda: Move(rate=0.5, seconds=0.1, until_break=True), None)).result(60) == m.End.BREAK
    assert rig.train.is_broken
    assert rig.position < 3
