"""Switches, stalls, travel and a silent host."""

import pytest
from bench import profile_with

from utm_ophyd.link import _messages as m
from utm_ophyd.link._configuration import configuration
from utm_ophyd.link._messages import End, Fault, Flag, Reply, State, Switch
from utm_ophyd.sim._faults import PlannedFault

LIMITS = [(1, Switch.UPPER_LIMIT, Fault.UPPER_LIMIT), (-1, Switch.LOWER_LIMIT, Fault.LOWER_LIMIT)]


@pytest.mark.parametrize(("kind", "fault"), [("limit", Fault.UPPER_LIMIT), ("estop", Fault.ESTOP)])
def test_a_switch_ends_stepping_within_2_ms_whenever_it_closes(bench, kind, fault):
    for phase in range(7):
        bench.cruise()
        bench.run(phase * 0.0019, tick=0.0001)
        bench.rig.inject(kind)
        assert bench.stepping_lasts(0.02) <= 0.002
        assert (bench.status.fault, bench.status.end) == (fault, End.FAULT)
        bench.rig.faults.clear()
        bench.run(0.1)
        assert bench.ask(m.Clear()) == Reply.OK


@pytest.mark.parametrize(("way", "switch", "fault"), LIMITS)
def test_the_crosshead_passes_a_limit_switch_by_less_than_2_ms_of_travel(bench, way, switch, fault):
    bench.put_switch(0.4 * way)
    assert bench.do(rate=100 * way, seconds=5) == End.FAULT
    assert (bench.status.fault, bench.status.switches) == (fault, switch)
    assert 0 <= bench.rig.position * way - 0.4 <= 0.002 * 100 / 60
    assert bench.status.position == round(bench.rig.position * bench.steps)
    assert not bench.status.flags & Flag.POSITION_LOST


@pytest.mark.parametrize(("way", "switch", "fault"), LIMITS)
def test_a_pressed_limit_allows_only_backing_off(bench, way, switch, fault):
    bench.put_switch(0.1 * way)
    bench.do(rate=100 * way, seconds=5)
    stopped_at = bench.rig.position
    assert bench.ask(bench.segment(rate=-50 * way, seconds=1)) == Reply.FAULTED
    assert bench.ask(m.Clear()) == Reply.OK
    bench.start(rate=50 * way, seconds=1)
    assert bench.await_fault() == fault
    assert bench.rig.position == stopped_at
    assert bench.ask(m.Clear()) == Reply.OK
    assert bench.do(rate=-50 * way, position=-0.1 * way) == End.POSITION
    assert not bench.status.switches & switch


def test_a_limit_that_bounces_as_the_crosshead_backs_off_does_not_stop_it(bench):
    bench.rig.buttons = int(Switch.UPPER_LIMIT)
    bench.run(0.05)
    bench.cruise(-50)
    for _ in range(9):
        bench.rig.buttons ^= int(Switch.UPPER_LIMIT)
        bench.run(0.003, tick=0.001)
    bench.run(0.1)
    assert (bench.status.state, bench.status.fault) == (State.RUNNING, Fault.NONE)


def test_the_switch_behind_stops_the_drive_too_as_the_motor_may_be_wired_backwards(bench):
    bench.cruise()
    bench.rig.buttons = int(Switch.LOWER_LIMIT)
    assert bench.stepping_lasts(0.02) <= 0.002
    assert bench.status.fault == Fault.LOWER_LIMIT


def test_normally_closed_switches_stop_the_drive_too(new_bench):
    closed = {"upper_limit": {"pin": "A4", "active": "high"}}
    bench = new_bench(specimen=None, profile=profile_with(switches=closed)).connect().cruise()
    bench.rig.inject("limit")
    assert bench.await_fault(0.05) == Fault.UPPER_LIMIT


def test_the_emergency_stop_forbids_everything_until_it_is_released_and_cleared(bench):
    bench.cruise().rig.inject("estop")
    assert bench.await_fault() == Fault.ESTOP
    assert bench.status.flags & Flag.POSITION_LOST
    assert bench.ask(m.Clear()) == Reply.FAULTED
    bench.rig.buttons = int(Switch.JOG_DOWN)
    assert bench.stays_still()
    bench.rig.faults.clear()
    assert bench.stays_still(), "the button was held through the stop"
    bench.rig.buttons = 0
    assert bench.ask(bench.segment(rate=5, seconds=1)) == Reply.FAULTED
    assert bench.ask(m.Clear()) == Reply.OK
    assert bench.stays_still()
    assert bench.do(rate=5, seconds=0.1) == End.TIME


def test_an_emergency_stop_at_rest_keeps_the_position(bench):
    bench.rig.inject("estop")
    assert bench.await_fault() == Fault.ESTOP
    assert not bench.status.flags & Flag.POSITION_LOST


@pytest.mark.parametrize("kind", ["stall", "encoder-unplugged", "estop"])
@pytest.mark.parametrize("rate", [100, -5])
def test_steps_that_the_encoder_does_not_follow_stop_within_0_2_mm(new_bench, kind, rate):
    unsensed = profile_with(switches={"emergency_stop": None})
    bench = new_bench(specimen=None, profile=unsensed).connect().cruise(rate)
    bench.rig.inject(kind)
    stalled_at = bench.rig.position
    assert bench.stepping_lasts(0.3 / abs(rate) * 60, tick=0.0125) * abs(rate) / 60 <= 0.2
    assert bench.status.fault == Fault.STALL
    assert bench.status.flags & Flag.POSITION_LOST
    assert bench.status.position / bench.steps == pytest.approx(stalled_at, abs=0.002)


def test_the_position_stays_lost_until_it_is_zeroed(bench):
    bench.cruise().rig.inject("stall")
    bench.await_fault()
    bench.rig.faults.clear()
    assert bench.ask(m.Clear()) == Reply.OK
    assert bench.do(rate=50, seconds=0.3) == End.TIME
    assert bench.status.flags & Flag.POSITION_LOST
    assert bench.ask(m.ZeroPosition()) == Reply.OK
    assert (bench.status.position, bench.status.flags) == (0, Flag.GREETED)
    assert bench.do(rate=100, position=0.3) == End.POSITION


def test_an_encoder_that_counts_the_wrong_way_is_a_stall(bench):
    config = configuration(bench.profile)
    assert bench.ask(config._replace(counts_per_encoder_count=-config.counts_per_encoder_count)) == Reply.OK
    assert bench.do(rate=100, seconds=5) == End.FAULT
    assert bench.status.fault == Fault.STALL
    assert bench.rig.position < 0.2


@pytest.mark.parametrize("way", [1, -1])
def test_the_drive_stops_exactly_at_the_end_of_its_travel_and_may_come_back(new_bench, way):
    short = profile_with(travel={"min": -0.3, "max": 0.3})
    bench = new_bench(specimen=None, profile=short).connect()
    assert bench.do(rate=100 * way, position=5 * way) == End.FAULT
    assert bench.status.fault == Fault.TRAVEL
    assert round(bench.rig.position * bench.steps) == round(0.3 * way * bench.steps)
    assert bench.ask(m.Clear()) == Reply.OK
    assert bench.do(rate=-100 * way, position=-0.3 * way) == End.POSITION


def test_a_silent_host_stops_the_drive_within_1_s(bench):
    bench.cruise()
    bench.has_heartbeat = False
    bench.send(m.Heartbeat(), 0)
    assert 0.8 < bench.stepping_lasts(1.2, tick=0.05) <= 1
    assert bench.status.fault == Fault.HOST_SILENT
    bench.has_heartbeat = True
    assert bench.stays_still()


def test_a_pulled_cable_stops_the_drive_within_1_s(bench):
    bench.cruise().rig.inject("unplug")
    assert bench.stepping_lasts(1.5, tick=0.05) <= 1


def test_an_echo_of_its_own_reports_is_no_heartbeat(bench):
    bench.cruise()
    began = bench.rig.time
    for _ in range(120):
        bench.sim.advance(0.01)
        bench.sim.write(bench.sim.read())
    assert bench.rig.last_step_at - began <= 1


def test_a_silent_host_ends_a_pause_but_is_no_fault_when_idle(bench):
    bench.has_heartbeat = False
    bench.run(1.2)
    assert bench.status.fault == Fault.NONE
    bench.start(rate=5, seconds=60)
    bench.ask(m.Pause())
    assert bench.await_fault(1) == Fault.HOST_SILENT
    bench.ask(m.Resume())
    assert bench.stays_still()


def test_the_first_reason_stays_and_the_queue_is_gone(bench):
    bench.cruise()
    bench.start(rate=-50, seconds=1, chained=True)
    bench.rig.inject("limit")
    bench.await_fault()
    bench.rig.inject("estop")
    bench.run(0.05)
    bench.rig.faults.clear()
    bench.run(0.1)
    assert (bench.status.fault, bench.status.queue_free) == (Fault.UPPER_LIMIT, 6)
    assert bench.ask(m.Clear()) == Reply.OK
    assert bench.ask(bench.segment(rate=-50, seconds=1, chained=True)) == Reply.CHAIN_ENDED
    assert bench.stays_still()


def test_a_board_that_is_reset_stops_and_waits_to_be_greeted(new_bench):
    bench = new_bench(specimen=None, faults=[PlannedFault(0.2, "board-reset")]).connect().cruise()
    assert bench.stepping_lasts(0.5, tick=0.002) < 0.06
    assert (bench.status.state, bench.status.flags) == (State.IDLE, Flag.POSITION_LOST)
    assert not bench.samples[-1].flags & Flag.GREETED
    bench.send(bench.segment(rate=50, seconds=1), bench.number + 1)
    assert bench.stays_still()
