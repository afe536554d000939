"""Closed-loop load, with no tuning, from rubber to aluminium. All loads are the rig's true ones."""

import numpy as np
import pytest
from bench import profile_with

from utm_ophyd.link import _messages as m
from utm_ophyd.link._messages import Control, End, Shape

WORKING_LOADS = [("abs", 500), ("hdpe", 200), ("aluminium", 3000)]
TICKS_PER_MEAN = 8  # 0.1 s


def means(loads):
    return np.convolve(loads, np.ones(TICKS_PER_MEAN) / TICKS_PER_MEAN, "valid")


def loaded(new_bench, material, load, **keywords):
    bench = new_bench(material, **keywords).connect()
    assert bench.do(rate=50, load=0.8 * load) == End.LOAD
    return bench


@pytest.mark.parametrize(("material", "load"), WORKING_LOADS)
def test_a_held_load_stays_within_half_a_percent(new_bench, material, load):
    bench = loaded(new_bench, material, load)
    bench.start(rate=5, load=load)
    bench.start(Control.LOAD, Shape.HOLD, load=load, seconds=4, chained=True)
    assert bench.finish() == End.TIME
    assert means(bench.history(bench.rig.time - 4)[2]) == pytest.approx(load, rel=0.005)


@pytest.mark.parametrize(("material", "load"), WORKING_LOADS)
def test_ramps_at_5_mm_a_minute_turn_within_1_percent_of_their_loads(new_bench, material, load):
    bench = loaded(new_bench, material, load)
    began = bench.rig.time
    for rate, target in [(5, load), (-5, 0.85 * load)] * 2:
        bench.start(rate=rate, load=target, chained=True)
    assert bench.finish() == End.LOAD
    _, position, loads = bench.history(began)
    moved = np.flatnonzero(np.diff(position))
    ways = np.sign(np.diff(position)[moved])
    turns = [*moved[1:][np.diff(ways) != 0], len(loads) - 1]
    assert loads[turns] == pytest.approx([load, 0.85 * load] * 2, rel=0.01)


@pytest.mark.parametrize(("material", "load"), WORKING_LOADS)
def test_a_load_rate_holds_within_5_percent(new_bench, material, load):
    bench = loaded(new_bench, material, load / 2)
    began, rate = bench.rig.time, 0.12 * load
    assert bench.do(Control.LOAD, rate=rate, load=load) == End.LOAD
    time, _, loads = (column[:-4:40] for column in bench.history(began + 0.5))
    assert np.diff(loads) / np.diff(time) == pytest.approx(rate, rel=0.05)
    assert bench.rig.load == pytest.approx(load, rel=0.01)


@pytest.mark.parametrize(("material", "load"), [("aluminium", 100), ("hdpe", 200)])
@pytest.mark.parametrize("shape", [Shape.HOLD, Shape.RAMP])
def test_load_control_that_begins_in_the_slack_neither_hits_the_specimen_nor_gives_up(new_bench, material, load, shape):
    bench = new_bench(material, profile=profile_with(frame={"slack": 0.5})).connect()
    assert bench.do(Control.LOAD, shape, rate=load / 2, load=load, seconds=8) in (End.TIME, End.LOAD)
    assert bench.history()[2].max() < 1.05 * load
    assert bench.rig.load == pytest.approx(load, rel=0.05)


def test_a_load_is_held_in_compression(new_bench):
    bench = new_bench("aluminium").connect()
    bench.start(rate=-20, load=-1000)
    bench.start(Control.LOAD, Shape.HOLD, load=-1000, seconds=2, chained=True)
    assert bench.finish() == End.TIME
    assert means(bench.history(bench.rig.time - 1.5)[2]) == pytest.approx(-1000, rel=0.005)


def test_a_load_is_held_at_10_samples_a_second(new_bench):
    slow = profile_with(load_cell={"sample_rate": 10}, frame={"slack": 0.1})
    bench = loaded(new_bench, "abs", 500, profile=slow)
    bench.start(rate=5, load=500)
    bench.start(Control.LOAD, Shape.HOLD, load=500, seconds=6, chained=True)
    assert bench.finish() == End.TIME
    assert means(bench.history(bench.rig.time - 6)[2]) == pytest.approx(500, rel=0.01)


def test_a_load_wave_reaches_its_peaks(new_bench):
    bench = loaded(new_bench, "abs", 400)
    began = bench.rig.time
    for target in (500, 300, 500):
        bench.start(Control.LOAD, Shape.WAVE, load=target, seconds=1.5, chained=True)
    assert bench.finish() == End.TIME
    loads = bench.history(began + 1.5)[2]
    assert (loads.min(), loads.max()) == pytest.approx((300, 500), rel=0.01)


def test_a_load_ramp_goes_on_smoothly_after_a_pause(new_bench):
    bench = loaded(new_bench, "hdpe", 150)
    bench.start(Control.LOAD, rate=20, seconds=3)
    bench.run(1)
    bench.ask(m.Pause())
    bench.run(2)
    relaxed = bench.rig.load
    bench.ask(m.Resume())
    assert bench.finish() == End.TIME
    assert bench.rig.load - relaxed == pytest.approx(40, rel=0.05)


def test_rubber_is_stable(new_bench):
    bench = new_bench("rubber").connect()
    assert bench.do(rate=100, load=8) == End.LOAD
    assert bench.do(Control.LOAD, Shape.HOLD, load=8, seconds=10, chained=True) == End.TIME
    noise = bench.profile.load_cell.noise  # 2 % of this load, so the ramp ends a little early
    assert bench.history()[2].max() < 8 + 2 * noise
    assert bench.history(bench.rig.time - 3)[2] == pytest.approx(8, abs=noise)


@pytest.mark.parametrize(("material", "load", "rate"), [("abs", 1300, 100), ("mild-steel", 7500, 500)])
def test_a_load_that_the_specimen_cannot_carry_ends_at_its_yield(new_bench, material, load, rate):
    bench = loaded(new_bench, material, load)
    assert bench.do(Control.LOAD, rate=rate, load=9500) == End.YIELD
    assert not bench.rig.train.is_broken
    assert bench.stays_still()


def test_a_break_under_load_control_stops_the_drive(new_bench):
    bench = loaded(new_bench, "abs", 500)
    bench.start(Control.LOAD, Shape.HOLD, load=400, seconds=60, chained=True)
    bench.run(0.5)
    bench.rig.train.is_broken, broke_at = True, bench.rig.position
    assert bench.finish(0.3) == End.BREAK
    assert bench.rig.position - broke_at < 0.1


@pytest.mark.parametrize(("material", "load"), WORKING_LOADS)
def test_after_a_grip_slips_the_load_comes_back_without_running_away(new_bench, material, load):
    bench = loaded(new_bench, material, load / 0.8)
    bench.start(Control.LOAD, Shape.HOLD, load=load, seconds=4, chained=True)
    bench.run(0.5)
    bench.rig.inject("grip-slip")
    slipped_at = bench.rig.time
    assert bench.finish() == End.TIME
    loads = bench.history(slipped_at)[2]
    assert loads.min() < 0.8 * load
    assert loads.max() < 1.05 * load
    assert loads[-1] == pytest.approx(load, rel=0.005)


def test_a_small_load_beyond_the_slack_is_not_foreseen_across_it(new_bench):
    bench = loaded(new_bench, "aluminium", 1000, profile=profile_with(frame={"slack": 0.5}))
    assert bench.do(rate=-50, load=-20) == End.LOAD
    assert bench.rig.load < -20


def test_an_end_that_falls_on_a_reading_is_not_overrun(new_bench):
    bench = loaded(new_bench, "aluminium", 500)
    for turn in range(40):  # so many that some ends do
        target = (300, 340)[turn % 2] + turn % 7
        bench.do(rate=(-5, 5)[turn % 2], load=target)
        bench.run(0.06)
        assert bench.rig.load == pytest.approx(target, rel=0.01)
