import threading

import bluesky.plan_stubs as bps
import bluesky.plans as bp
import numpy as np
import pytest
from bluesky.utils import FailedStatus, RunEngineInterrupted
from helpers import rig_of, samples, snug_machine, wait_until

from utm_ophyd import RefusedError
from utm_plans import tare


def test_a_move_beyond_the_travel_or_too_fast_is_refused(new_lab):
    lab = new_lab()
    with pytest.raises(RefusedError, match="beyond the travel"):
        lab.RE(bps.mv(lab.machine.motor, 300))
    with pytest.raises(RefusedError, match="at most 100"):
        lab.RE(bps.mv(lab.machine.motor.velocity, 101))
    assert rig_of(lab).position == 0


def test_a_move_that_overloads_fails_and_the_fault_stays_until_cleared(new_lab):
    lab = new_lab("rigid")
    motor = lab.machine.motor
    with pytest.raises(FailedStatus):
        lab.RE(bps.mv(motor, 20))
    assert lab.machine.state.get() == "fault: overload"
    with pytest.raises(Exception, match="overload"):
        lab.RE(bps.mv(motor, 0))
    lab.machine.clear_fault()
    lab.RE(bps.mv(motor, 0))
    assert (rig_of(lab).position, lab.machine.state.get()) == (0, "idle")


def test_a_stopped_move_does_not_pass_for_one_that_arrived(new_lab):
    motor = new_lab(realtime=True).machine.motor
    status = motor.set(2)
    wait_until(lambda: motor.position > 0)
    motor.stop()
    assert "stopped before it arrived" in str(status.exception(30))
    assert not motor.moving


def test_a_dead_cell_fails_a_count(new_lab):
    lab = new_lab()
    rig_of(lab).inject("cell-unplugged")
    with pytest.raises(FailedStatus):
        lab.RE(bp.count([lab.machine.load_cell]))


def test_mv_count_and_scan(new_lab):
    lab = new_lab("rigid")
    motor, cell, encoder = lab.machine.motor, lab.machine.load_cell, lab.machine.encoder
    heard = []
    cell.readback.subscribe(lambda value, **_: heard.append(value))
    lab.RE(tare(lab.machine))
    (counted,) = lab.RE(bp.count([cell, encoder], num=3))
    assert samples(lab, counted)[cell.name].abs().max() < 1
    lab.RE(bps.mv(motor.velocity, "1 in/min", motor, 2.5))
    assert rig_of(lab).position == pytest.approx(2.5, abs=1e-4)
    (scanned,) = lab.RE(bp.scan([cell, encoder], motor, 3.358, 3.902, 2))
    table = samples(lab, scanned)
    assert table[encoder.name].to_numpy() == pytest.approx([3.358, 3.902], abs=1e-3)
    assert table[cell.name].to_numpy() == pytest.approx([2000, 5000], rel=0.01)
    wait_until(lambda: max(heard) > 4900)


def test_a_resume_finishes_the_move_and_replays_no_earlier_one(new_lab):
    lab = new_lab(machine=snug_machine(), realtime=True)
    motor, positions = lab.machine.motor, []
    lab.machine.axis.listeners.append(lambda readings: positions.extend(each.position for each in readings))

    def two_moves():
        yield from bps.mv(motor.velocity, 30)
        yield from bps.mv(motor, 0.05)
        yield from bps.mv(motor, 1.5)

    pauser = threading.Thread(target=lambda: wait_until(lambda: motor.position > 0.2) and lab.RE.request_pause())
    pauser.start()
    with pytest.raises(RunEngineInterrupted):
        lab.RE(two_moves())
    pauser.join()
    wait_until(lambda: not motor.moving)
    assert motor.position < 1.5
    lab.RE.resume()
    assert motor.position == pytest.approx(1.5, abs=1e-4)
    assert np.diff(positions).min() >= 0
