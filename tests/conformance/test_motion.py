"""Speeds, positions, the queue, pausing, and the jog buttons."""

import numpy as np
import pytest
from bench import profile_with

from utm_ophyd.link import _messages as m
from utm_ophyd.link._messages import Control, End, Fault, Flag, Reply, Shape, State, Switch


def steps_taken(bench):
    return round(bench.rig.position * bench.steps)


@pytest.mark.parametrize("rate", [0.01, 0.13, -1, 5, 50, -100])
def test_a_constant_speed_is_right_within_0_1_percent(bench, rate):
    bench.start(rate=rate, seconds=60)
    bench.run(0.2)
    began = bench.rig.time
    bench.run(3, tick=0.001)
    time, position, _ = bench.history(began)
    first, *_, last = np.flatnonzero(np.diff(position)) + 1
    speed = (position[last] - position[first]) / (time[last] - time[first]) * 60
    assert speed == pytest.approx(rate, rel=0.001)


def test_no_step_or_sample_is_lost_at_30000_steps_a_second(new_bench):
    bench = new_bench(specimen=None, profile=profile_with(drive={"pulses_per_turn": 2646})).connect()
    began = bench.rig.time
    assert bench.do(rate=100, position=3) == End.POSITION
    assert bench.rig.time - began == pytest.approx(54_000 / 30_000 + 100 / 60 / 20, abs=0.03)
    assert steps_taken(bench) == bench.status.position == 54_000
    assert bench.do(rate=-100, position=2) == End.POSITION
    bench.run(0.05)
    assert steps_taken(bench) == bench.samples[-1].position == 36_000
    assert bench.samples[-1].encoder == 2000
    assert np.diff([sample.time_us for sample in bench.samples]) == pytest.approx(12_500, abs=1500)


def test_the_drive_gathers_and_sheds_speed_at_its_acceleration(new_bench):
    bench = new_bench(specimen=None, profile=profile_with(travel={"acceleration": 4})).connect()
    bench.start(rate=100, position=1)
    began = bench.rig.time
    bench.finish(tick=0.05)
    speeds = np.diff(bench.history(began + 0.01)[1]) / 0.05
    assert np.diff(speeds).max() / 0.05 == pytest.approx(4, rel=0.05)
    assert np.diff(speeds).min() / 0.05 == pytest.approx(-4, rel=0.1)


def test_a_machine_on_other_pins_with_no_encoder_or_switches_runs_too(new_bench):
    drive = {"step": "A5", "direction": "D13", "enable": {"pin": "D9", "active": "low"}}
    unwired = dict.fromkeys(["upper_limit", "lower_limit", "emergency_stop", "jog_up", "jog_down", "jog_fast"])
    profile = profile_with(drive=drive, load_cell={"data": "A0", "clock": "D8"}, encoder=None, switches=unwired)
    bench = new_bench(specimen=None, profile=profile).connect()
    bench.rig.buttons = 63
    assert bench.do(rate=-100, position=-0.5) == End.POSITION
    assert steps_taken(bench) == round(-0.5 * bench.steps)
    assert (bench.status.switches, bench.samples[-1].encoder) == (0, 0)


def test_a_reversed_encoder_counts_down(new_bench):
    bench = new_bench(specimen=None, profile=profile_with(encoder={"reversed": True})).connect()
    assert bench.do(rate=100, position=0.3) == End.POSITION
    bench.run(0.05)
    assert bench.samples[-1].encoder == -300


def test_a_ramp_that_is_already_past_its_end_does_not_move(bench):
    assert bench.do(rate=50, position=-1) == End.POSITION
    assert bench.rig.position == 0


def test_the_first_end_condition_to_come_ends_the_segment(bench):
    assert bench.do(rate=60, position=0.2, seconds=5, load=100) == End.POSITION
    assert bench.do(rate=60, position=5, seconds=0.2, load=100) == End.TIME


def test_a_speed_limit_holds_and_is_reported(bench):
    bench.ask(bench.segment(rate=100, seconds=0.5)._replace(speed_limit=0.2 * bench.steps))
    bench.run(0.25)
    assert bench.samples[-1].flags & Flag.SPEED_LIMITED
    bench.finish()
    assert bench.rig.position == pytest.approx(0.1, rel=0.02)


def test_a_wave_follows_half_a_cosine_and_ends_on_its_target(bench):
    bench.start(shape=Shape.WAVE, position=0.5, seconds=1)
    assert bench.finish() == End.TIME
    assert steps_taken(bench) == round(0.5 * bench.steps)
    time, position = np.array([(s.time_us / 1e6, s.position / bench.steps) for s in bench.samples if s.segment]).T
    phase = np.clip(time - np.interp(0.25, position, time) + 0.5, 0, 1)
    assert position == pytest.approx(0.25 * (1 - np.cos(np.pi * phase)), abs=0.003)


def test_queued_segments_run_in_order_with_no_gap(bench):
    bench.start(shape=Shape.HOLD, seconds=0.2)
    began = bench.rig.time
    for rate in (6, 12, -6):
        bench.start(rate=rate, seconds=0.3, chained=True)
    assert bench.finish(tick=0.002) == End.TIME
    assert bench.rig.time - began == pytest.approx(1.1, abs=0.01)
    assert bench.rig.position == pytest.approx(0.06, abs=0.003)
    segments = [sample.segment for sample in bench.samples]
    assert segments == sorted(segments)
    assert [segments.count(number) for number in (2, 3, 4)] == pytest.approx([24] * 3, abs=1)


def test_a_full_queue_refuses_and_says_when_it_has_room(bench):
    bench.start(shape=Shape.HOLD, seconds=0.3)
    replies = [bench.ask(bench.segment(rate=5, seconds=0.1, chained=True)) for _ in range(7)]
    assert replies == [Reply.OK] * 6 + [Reply.QUEUE_FULL]
    bench.has_heartbeat = False
    assert bench.run(0.4, until=lambda: bench.status.queue_free == 1)
    bench.has_heartbeat = True
    bench.finish()
    assert bench.status.segment == 7


def test_stop_brakes_without_losing_a_step_and_ends_the_chain(bench):
    bench.cruise()
    bench.start(rate=-50, seconds=1, chained=True)
    bench.ask(m.Stop())
    assert 0.03 < bench.stepping_lasts(0.1, tick=0.001) <= 0.055
    assert (bench.status.state, bench.status.end, bench.status.fault) == (State.IDLE, End.STOP, Fault.NONE)
    assert bench.status.position == steps_taken(bench)
    assert bench.ask(bench.segment(rate=5, seconds=1, chained=True)) == Reply.CHAIN_ENDED
    assert bench.stays_still()
    assert bench.do(rate=5, seconds=0.1) == End.TIME


def test_a_break_empties_the_queue_and_ends_the_chain(new_bench):
    bench = new_bench("pla").connect()
    bench.start(rate=100, breaks=True)
    bench.start(rate=-100, position=0, chained=True)
    assert bench.run(30, until=lambda: bench.rig.train.is_broken)
    assert bench.stepping_lasts(0.3, tick=0.0125) < 0.15
    assert (bench.status.end, bench.status.segment, bench.status.fault) == (End.BREAK, 1, Fault.NONE)
    assert bench.ask(bench.segment(rate=5, seconds=1, chained=True)) == Reply.CHAIN_ENDED


def test_a_pause_holds_the_position_and_the_segments_clock_while_samples_go_on(bench):
    bench.cruise(6, seconds=1)
    bench.ask(m.Pause())
    bench.run(0.05)
    count = len(bench.samples)
    assert bench.stays_still(1.5)
    assert bench.status.state == State.PAUSED
    assert len(bench.samples) - count == pytest.approx(120, abs=1)
    bench.ask(m.Resume())
    assert bench.finish() == End.TIME
    assert bench.rig.position == pytest.approx(0.1, rel=0.01)


def test_a_pause_between_segments_holds_the_next_one_but_not_the_buttons(bench):
    bench.ask(m.Pause())
    assert bench.hold_buttons(Switch.JOG_UP, 0.1) > 0
    bench.start(rate=5, seconds=0.1)
    assert bench.stays_still()
    bench.ask(m.Resume())
    assert bench.finish() == End.TIME


def test_extension_leaves_out_the_frames_deflection(new_bench):
    bench = new_bench("aluminium").connect()
    frame = bench.profile.frame

    def extension(position, load):
        return position - np.interp(load, (0, *frame.load), (0, *frame.deflection))

    assert bench.do(rate=20, extension=0.15) == End.EXTENSION
    assert extension(bench.rig.position, bench.rig.load) == pytest.approx(0.15, abs=0.002)
    began = bench.rig.time
    assert bench.do(Control.EXTENSION, rate=0.6, seconds=5) == End.TIME
    time, position, load = bench.history(began + 2)
    assert np.polyfit(time, extension(position, load), 1)[0] * 60 == pytest.approx(0.6, rel=0.05)


@pytest.mark.parametrize(
    ("buttons", "speed"),
    [
        (Switch.JOG_UP, 10),
        (Switch.JOG_DOWN, -10),
        (Switch.JOG_DOWN | Switch.JOG_FAST, -100),
        (Switch.JOG_UP | Switch.JOG_DOWN, 0),
    ],
)
def test_the_buttons_jog_at_two_speeds_with_no_host(new_bench, buttons, speed):
    bench = new_bench(specimen=None)
    bench.has_heartbeat = False
    bench.run(0.3)
    assert bench.hold_buttons(buttons, 1.5) == pytest.approx(speed / 60 * 1.5, rel=0.02)
    assert bench.stays_still()


def test_jogging_stops_at_a_limit_and_backs_off_with_no_host(new_bench):
    bench = new_bench(specimen=None)
    bench.has_heartbeat = False
    bench.put_switch(0.2)
    bench.run(0.3)
    assert bench.hold_buttons(Switch.JOG_UP | Switch.JOG_FAST, 0.5) == pytest.approx(0.2, abs=0.004)
    assert bench.hold_buttons(Switch.JOG_UP, 0.2) == 0
    assert bench.hold_buttons(Switch.JOG_DOWN, 0.3) < -0.04


def test_a_button_that_is_down_at_power_up_moves_nothing(new_bench):
    bench = new_bench(specimen=None)
    assert bench.hold_buttons(Switch.JOG_UP, 0.6) == 0
    assert bench.hold_buttons(Switch.JOG_UP, 0.1) > 0


def test_the_buttons_do_not_disturb_a_segment_or_take_over_after_it(bench):
    bench.cruise(50, position=0.3).rig.buttons = int(Switch.JOG_DOWN)
    assert bench.finish() == End.POSITION
    assert bench.stays_still()


def test_the_host_cannot_start_during_a_jog_but_can_stop_it(bench):
    bench.rig.buttons = int(Switch.JOG_UP)
    bench.run(0.1)
    assert bench.status.state == State.JOGGING
    assert bench.ask(bench.segment(rate=5, seconds=1)) == Reply.BUSY
    bench.ask(m.Stop())
    bench.finish(0.1)
    assert bench.stays_still()
