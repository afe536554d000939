"""Corrupt words from the converter, noise on the stops' wires, and a cell that reads backwards."""

import pytest
from bench import profile_with

from utm_ophyd.link._bursts import BurstFilter
from utm_ophyd.link._configuration import configuration
from utm_ophyd.link._messages import Control, End, Fault, Flag, Reply, Shape, State, Switch, Until

WORDS = [-1, 0, 2**23 - 1, 8_000_000, -8_000_000, 1_500_000]


def corrupt(bench, words):
    convert, words = bench.rig.convert, list(words)

    def convert_wrongly():
        raw = convert()
        return words.pop(0) if words else raw

    bench.rig.convert = convert_wrongly


@pytest.mark.parametrize("count", [2, 4, 6])
def test_corrupt_words_are_no_break_no_overload_and_no_end(new_bench, count):
    bench = new_bench("abs").connect()
    bench.do(rate=50, load=300)
    bench.start(rate=5, load=500, breaks=True)
    for word in WORDS:
        bench.run(0.25)
        corrupt(bench, [word] * count)
    assert bench.finish() == End.LOAD
    assert (bench.status.fault, bench.rig.load) == (Fault.NONE, pytest.approx(500, rel=0.01))
    passed = (bursts := BurstFilter()).feed(bench.samples)
    assert (len(passed), bursts.corrupt >= count * (len(WORDS) - 1)) == (len(bench.samples), True)
    assert not [each for each in passed[20:] if each.raw in WORDS and each.flags & Flag.LOAD_VALID]


def test_a_held_load_stays_and_its_time_is_whole_through_a_burst(new_bench):
    bench = new_bench("abs").connect()
    bench.do(rate=20, load=500)
    bench.start(Control.LOAD, Shape.HOLD, load=500, seconds=2, chained=True)
    began = bench.rig.time
    bench.run(1)
    corrupt(bench, [-1] * 6)
    assert bench.finish() == End.TIME
    assert bench.history(began + 0.9)[2] == pytest.approx(500, rel=0.005)
    assert 2 <= bench.rig.time - began < 2.2


@pytest.mark.parametrize(
    ("word", "end", "fault"), [(300, End.BREAK, Fault.NONE), (6_000_000, End.FAULT, Fault.OVERLOAD)]
)
def test_a_real_jump_stops_the_drive_by_its_second_reading_and_keeps_its_readings(new_bench, word, end, fault):
    bench = new_bench("abs").connect()
    bench.do(rate=50, load=300)
    bench.start(rate=5, breaks=True)
    bench.run(0.3)
    corrupt(bench, [word + number % 7 for number in range(100)])
    assert bench.stepping_lasts(0.2, tick=0.001) <= 2.5 * bench.rig.period
    assert (bench.finish(), bench.status.fault) == (end, fault)
    assert all(each.flags & Flag.LOAD_VALID for each in BurstFilter().feed(bench.samples))


@pytest.mark.parametrize("width", [100e-6, 500e-6])
def test_noise_on_the_stops_wires_stops_nothing(bench, width):
    bench.cruise()
    for number in range(60):  # each at another moment of the board's millisecond
        bench.rig.buttons = int((Switch.UPPER_LIMIT, Switch.LOWER_LIMIT, Switch.ESTOP)[number % 3])
        bench.run(width, tick=width)
        bench.rig.buttons = 0
        bench.run(0.002017, tick=0.002017)
    bench.rig.inject("switch-noise")
    bench.run(0.5)
    assert (bench.status.state, bench.status.fault) == (State.RUNNING, Fault.NONE)
    bench.rig.inject("limit")
    assert bench.stepping_lasts(0.02) <= 0.0011


@pytest.mark.parametrize("way", [1, -1])
def test_a_ramp_may_end_when_the_load_goes_against_it(new_bench, way):
    for sign, end, most in ((-1, End.REVERSED, 50), (1, End.LOAD, 505)):
        bench = new_bench("abs", sign=sign).connect()
        segment = bench.segment(rate=10 * way, load=500 * way)
        assert bench.ask(segment._replace(until=segment.until | Until.REVERSED)) == Reply.OK
        assert (bench.finish(), abs(bench.rig.load) < most) == (end, True)
    back = bench.segment(rate=-10 * way, load=20 * way)
    assert bench.ask(back._replace(until=back.until | Until.REVERSED)) == Reply.OK
    assert bench.finish() == End.LOAD
    assert bench.ask(bench.segment(shape=Shape.HOLD)._replace(until=Until.TIME | Until.REVERSED)) == Reply.INVALID


def test_step_pulses_must_fit_between_the_steps(bench):
    config = configuration(profile_with())
    replies = [bench.ask(config._replace(rest_ms=us)) for us in (18, 19, 101)]
    assert replies == [Reply.OK, Reply.INVALID, Reply.INVALID]
