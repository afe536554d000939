"""Stock EPICS clients against `utm ioc`. test_ioc.py runs this in a network namespace that has only loopback."""

import math
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
from caproto import AlarmSeverity, ErrorResponseReceived
from caproto.sync import client
from caproto.threading.client import Context
from helpers import process, utm_sim, wait_until
from ophyd import EpicsMotor, EpicsSignal, EpicsSignalRO, set_cl
from ophyd.utils import LimitError, ReadOnlyError

put_as_a_stranger = partial(client.write, notify=True, repeater=False, timeout=30)


def connected(kind, name, **options):
    device = kind(name, name=name.replace(":", "_"), **options)
    device.wait_for_connection(timeout=60)
    return device


def text(name):
    return bytes(client.read(name, repeater=False, timeout=30).data).decode().rstrip("\0")


def fails(status):
    return status.exception(30) is not None


def under_way(motor, target):
    start, status = motor.position, motor.set(target)
    wait_until(lambda: abs(motor.position - start) > 0.02)
    return status


def by_default_it_only_reads_and_stops():
    motor, rotation = connected(EpicsMotor, "RO:motor"), connected(EpicsMotor, "RO:rotation")
    assert (motor.egu, rotation.egu) == ("mm", "deg")
    assert connected(EpicsSignalRO, "RO:torque").describe()["RO_torque"]["units"] == "N*m"
    with pytest.raises(ReadOnlyError):
        rotation.move(1)
    for record in ("motor", "motor.VELO", "unlock", "tare", "clear", "force", "motor.HLM"):
        with pytest.raises(ErrorResponseReceived, match="cannot write"):
            put_as_a_stranger(f"RO:{record}", "12345678" if record == "unlock" else 1)
    put_as_a_stranger("RO:stop", 1)
    assert (motor.position, rotation.position) == pytest.approx((0, 0), abs=0.05)


def it_moves_only_for_the_connection_with_the_key(motor, key):
    assert fails(motor.set(1))
    assert "locked" in text("UTM:message")
    with pytest.raises(ErrorResponseReceived, match="not the key"):
        put_as_a_stranger("UTM:unlock", "nearly-" + key)
    unlock = connected(EpicsSignal, "UTM:unlock", string=True)
    unlock.put(key, use_complete=True)
    assert unlock.get() == ""
    with pytest.raises(ErrorResponseReceived, match="locked"):
        put_as_a_stranger("UTM:motor", 1.0)
    assert motor.position == 0


def it_moves_and_reads(motor, sim):
    force = connected(EpicsSignalRO, "UTM:force")
    connected(EpicsSignal, "UTM:tare")._write_pv.put(1, wait=True, timeout=30)
    assert force.get() == pytest.approx(0, abs=1)
    motor.velocity.set(1.5).wait(30)
    motor.move(3.3, timeout=60)
    assert motor.position == pytest.approx(3.3, abs=1e-3)
    wait_until(lambda: force.get() > 50 and force.get() == pytest.approx(sim.truth().force.iloc[-1], rel=0.02))
    assert 0.1 < connected(EpicsSignalRO, "UTM:extension").get() < 0.3
    assert force.alarm_severity == AlarmSeverity.NO_ALARM
    motor.velocity.set(0.3).wait(30)


def anyone_may_stop_it(motor):
    for stop in (motor.stop, partial(put_as_a_stranger, "UTM:stop", 1)):
        status = under_way(motor, -200)
        stop()
        assert fails(status)
        wait_until(lambda: not motor.moving and motor.motor_done_move.get())
        motor.motor_stop._write_pv.put(1, wait=True, timeout=30)  # behind ophyd's own second stop


def bad_puts_fail(motor):
    with pytest.raises(LimitError):
        motor.move(1000)
    here = motor.position
    for target, words in ((1000.0, "beyond the travel"), (math.nan, "nan")):
        motor.user_setpoint._write_pv.put(target)  # past ophyd's own check
        wait_until(lambda words=words: words in text("UTM:message").lower())
        wait_until(lambda: motor.user_setpoint.alarm_severity == AlarmSeverity.MAJOR_ALARM)
    motor.velocity.put(50)
    wait_until(lambda: "velocity" in text("UTM:message"))
    assert (motor.position, motor.velocity.get(use_monitor=False)) == pytest.approx((here, 0.3))


def a_client_that_goes_leaves_it_stopped(motor, key):
    context = Context(timeout=30)
    unlock, target = context.get_pvs("UTM:unlock", "UTM:motor")
    unlock.write(key)
    target.write(-200, wait=False)
    wait_until(lambda: motor.moving)
    context.disconnect()
    wait_until(lambda: not motor.moving)
    assert motor.position > -20


def a_lost_link_is_no_number(motor, sim):
    force, state = connected(EpicsSignalRO, "UTM:force"), connected(EpicsSignalRO, "UTM:state")
    status = under_way(motor, -200)
    sim.child.send_signal(signal.SIGSTOP)
    assert fails(status)
    wait_until(lambda: state.get() == "fault: unplug")
    assert (math.isnan(force.get()), force.alarm_severity) == (True, AlarmSeverity.INVALID_ALARM)
    assert math.isnan(motor.position)
    assert fails(motor.set(0))
    assert "Check the cable" in text("UTM:fault")
    sim.child.send_signal(signal.SIGCONT)
    connected(EpicsSignal, "UTM:clear")._write_pv.put(1, wait=True, timeout=30)
    wait_until(lambda: state.get() == "idle" and not math.isnan(motor.position))
    assert (math.isnan(force.get()), force.alarm_severity) == (False, AlarmSeverity.NO_ALARM)


def sigterm_stops_it(motor, ioc, sim):
    status = under_way(motor, -200)
    ioc.terminate()
    assert fails(status)
    assert ioc.wait(60) == 0
    wait_until(lambda: not sim.truth().moving.iloc[-1])
    assert not sim.truth().fault.iloc[-1]  # as it would be, had the board stopped for want of a heartbeat


def it_is_bound_to_loopback(ioc):
    sockets = subprocess.run(["ss", "-Hatunp"], capture_output=True, text=True, check=True).stdout
    own = [line.split()[4:6] for line in sockets.splitlines() if f"pid={ioc.pid}," in line]
    assert len(own) >= 3  # for searches, connections and beacons
    assert all(near.startswith("127.0.0.1:") and far.startswith(("127.0.0.1:", "0.0.0.0:*")) for near, far in own), own


def main(folder):
    links = subprocess.run(["ip", "-brief", "link", "show", "up"], capture_output=True, text=True, check=True).stdout
    assert [line.split()[0] for line in links.splitlines()] == ["lo"], "this must not run on a real network"
    set_cl("caproto")
    # The servers get no EPICS settings but a port: they must confine themselves.
    bare = {name: value for name, value in os.environ.items() if not name.startswith(("EPICS", "OPHYD", "UTM_IOC"))}
    with ExitStack() as stack:
        options = ("--machine", "tension-torsion-78kn", "--sim", "aluminium", "--prefix", "RO:")
        with process("ioc", *options, env=bare | {"EPICS_CA_SERVER_PORT": "5070"}) as reader:
            sim = stack.enter_context(utm_sim(folder))
            assert "read-only" in reader.stderr.readline()
            by_default_it_only_reads_and_stops()
            reader.send_signal(signal.SIGINT)
            assert reader.wait(60) == 0

        options = ("--machine", "plastics-10kn", "--port", sim.link, "--allow-motion")
        ioc = stack.enter_context(process("ioc", *options, env=bare))
        key = re.search(r"The key to move it is (\w+)", ioc.stderr.readline())[1]
        motor = connected(EpicsMotor, "UTM:motor")
        it_is_bound_to_loopback(ioc)
        it_moves_only_for_the_connection_with_the_key(motor, key)
        it_moves_and_reads(motor, sim)
        anyone_may_stop_it(motor)
        bad_puts_fail(motor)
        a_client_that_goes_leaves_it_stopped(motor, key)
        a_lost_link_is_no_number(motor, sim)
        sigterm_stops_it(motor, ioc, sim)
        said = ioc.stderr.read()
        assert not re.search(f"Traceback|{key}", said), said
    print("The session is complete.", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
