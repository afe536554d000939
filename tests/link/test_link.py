"""The host's end of the wire, on lines that misbehave."""

import itertools
import os
import random
import signal
import time
import tty

import pytest
import serial
from helpers import SMALL_STRIP, snug_machine, utm_sim, wait_until

from utm_ophyd import MachineFault, RefusedError, open_lab
from utm_ophyd.devices import Machine
from utm_ophyd.devices._moves import Move
from utm_ophyd.link import _messages as m
from utm_ophyd.link._framing import Deframer, frame
from utm_ophyd.sim._materials import MATERIALS
from utm_ophyd.sim._port import InProcessPort
from utm_ophyd.sim._simulation import Simulation
from utm_plans import ramp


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


@pytest.mark.parametrize(("late", "heartbeat"), [(0.3, 5), (2.5, 10)])
def test_a_write_that_returns_late_ends_no_test_while_the_heartbeat_allows_it(
    tmp_path, catalog, monkeypatch, late, heartbeat
):
    (profile := tmp_path / "patient.toml").write_text(f'based_on = "plastics-10kn"\nheartbeat_timeout = {heartbeat}')
    write, writes = serial.Serial.write, itertools.count()

    def write_late(port, data):
        written = write(port, data)
        if lab.machine.motor.moving and next(writes) == 3:
            time.sleep(late)
            raise serial.SerialTimeoutException("Write timeout")  # as pyserial does, though every byte has gone
        return written

    with utm_sim(tmp_path, machine=profile) as sim, open_lab(profile, port=sim.link, catalog=catalog) as lab:
        monkeypatch.setattr(serial.Serial, "write", write_late)
        lab.RE(ramp(lab.machine, speed=10, by=0.6))
        assert (lab.machine.motor.position, next(writes) > 3) == (pytest.approx(0.6, abs=1e-3), True)
        sim.child.send_signal(signal.SIGSTOP)  # and a board that is as long in answering
        time.sleep(late)
        sim.child.send_signal(signal.SIGCONT)
        lab.RE(ramp(lab.machine, speed=50, by=0.1))
        assert lab.machine.fault is None
