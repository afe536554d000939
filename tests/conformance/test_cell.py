"""A load cell that fails, and one that is overloaded."""

import numpy as np
import pytest
from bench import profile_with

from utm_ophyd.link import _messages as m
from utm_ophyd.link._configuration import configuration
from utm_ophyd.link._messages import Control, End, Fault, Flag, Reply, Shape, State, Switch

DEATHS = [
    ("cell-unplugged", Fault.CELL_SILENT),
    ("cell-stuck", Fault.CELL_STUCK),
    ("cell-saturated", Fault.CELL_SATURATED),
]


def machine(**load_cell):
    return profile_with(load_cell=load_cell, frame={"slack": 0.1})


def greatest_load(bench):
    return np.abs(bench.history()[2]).max() / bench.profile.load_limit


@pytest.mark.parametrize("sample_rate", [10, 80])
@pytest.mark.parametrize(("kind", "fault"), DEATHS)
def test_a_dead_cell_stops_the_drive_within_3_periods_until_it_is_back(new_bench, kind, fault, sample_rate):
    bench = new_bench(specimen=None, profile=machine(sample_rate=sample_rate)).connect().cruise(20)
    period, count = bench.rig.period, len(bench.samples)
    bench.run(1, until=lambda: len(bench.samples) > count, tick=0.0005)  # the worst moment: just after a reading
    bench.rig.inject(kind)
    count = len(bench.samples)
    assert bench.stepping_lasts(5 * period, tick=0.001) <= 3 * period
    if kind == "cell-saturated":  # it stands still until no burst of corrupt words could be so long
        assert bench.stays_still(3 * period)
    assert bench.status.fault == fault
    assert bench.ask(m.Clear()) == Reply.FAULTED
    assert bench.hold_buttons(Switch.JOG_UP, 0.1) == 0
    assert {sample.flags & Flag.LOAD_VALID for sample in bench.samples[count:]} == {0}

    bench.rig.faults.clear()
    assert bench.stays_still(0.2 + 7 * period)
    assert bench.samples[-1].flags & Flag.LOAD_VALID
    assert bench.status.fault == fault
    assert bench.ask(m.Clear()) == Reply.OK
    assert bench.do(rate=20, seconds=4 * period) == End.TIME


@pytest.mark.parametrize(("kind", "fault"), DEATHS)
def test_a_cell_that_is_dead_at_power_up_lets_nothing_move(new_bench, kind, fault):
    bench = new_bench(specimen=None)
    bench.rig.inject(kind)
    bench.run(0.005, tick=0.005)
    bench.ask(m.Hello())
    bench.start(rate=50, seconds=5)
    assert bench.await_fault(1) == fault
    assert bench.rig.position == 0


def test_a_reading_that_never_changes_is_a_stuck_cell(bench):
    convert = bench.cruise().rig.convert
    bench.rig.convert = lambda: convert() * 0 + 1234
    assert bench.stepping_lasts(0.2, tick=0.001) <= 8.5 * bench.rig.period
    assert bench.status.fault == Fault.CELL_STUCK


@pytest.mark.parametrize("wrong", [2**23 - 1, 8_000_000, -8_000_000, 0])
def test_one_wild_reading_is_no_overload_break_or_end(new_bench, wrong):
    bench = new_bench("abs").connect()
    bench.do(rate=50, load=300)
    bench.start(rate=5, load=400, breaks=True)
    bench.run(0.3)
    convert, count = bench.rig.convert, len(bench.samples)
    readings = [wrong]

    def convert_wrongly_once():
        raw = convert()
        return readings.pop() if readings else raw

    bench.rig.convert = convert_wrongly_once
    assert bench.finish() == End.LOAD
    assert bench.rig.load == pytest.approx(400, rel=0.01)
    (reported,) = (sample for sample in bench.samples[count:] if sample.raw == wrong)
    assert bool(reported.flags & Flag.LOAD_VALID) == (wrong != 2**23 - 1)


def test_one_spike_does_not_disturb_a_held_load(new_bench):
    bench = new_bench("abs").connect()
    bench.do(rate=20, load=500)
    bench.start(Control.LOAD, Shape.HOLD, load=500, seconds=2, chained=True)
    bench.run(1)
    bench.rig.inject("cell-spike")
    spiked_at = bench.rig.time
    assert bench.finish() == End.TIME
    assert bench.history(spiked_at)[2] == pytest.approx(500, rel=0.005)


@pytest.mark.parametrize(
    ("rate", "load_cell"),
    [(50, {}), (-50, {}), (50, {"counts_per_unit": -438, "zero_counts": 90_000}), (50, {"sample_rate": 10})],
    ids=["pull", "push", "inverted", "slow"],
)
def test_the_rigid_bar_never_loads_the_cell_past_103_percent(new_bench, rate, load_cell):
    bench = new_bench("rigid", profile=machine(**load_cell)).connect()
    assert bench.do(rate=rate, seconds=60) == End.FAULT
    assert bench.status.fault == Fault.OVERLOAD
    assert 0.93 < greatest_load(bench) <= 1.03


def test_an_overload_allows_backing_off_but_no_creeping_on(new_bench):
    bench = new_bench("rigid").connect()
    stops = set()
    for _ in range(5):
        assert bench.do(rate=50, seconds=60) == End.FAULT
        bench.run(0.1)
        stops.add(bench.rig.position)
        assert bench.ask(m.Clear()) == Reply.OK
    assert (len(stops), 0.98 <= greatest_load(bench) <= 1.03) == (1, True)
    assert bench.do(rate=-50, load=8000) == End.LOAD


def test_jogging_cannot_overload_the_cell(new_bench):
    bench = new_bench("rigid", profile=machine(capacity=5000))
    bench.run(0.3)
    bench.hold_buttons(Switch.JOG_UP | Switch.JOG_FAST, 1.5)
    assert bench.status.fault == Fault.OVERLOAD
    assert 0.93 < greatest_load(bench) <= 1.03
    assert bench.hold_buttons(Switch.JOG_DOWN | Switch.JOG_FAST, 0.3) < -0.4


def test_a_tare_does_not_move_the_overload_limit(new_bench):
    bench = new_bench("rigid").connect()
    bench.do(rate=50, load=5000)
    bench.run(0.1)
    assert bench.ask(m.Tare(bench.samples[-1].raw)) == Reply.OK
    assert bench.do(rate=50, load=9000) == End.FAULT
    assert greatest_load(bench) <= 1.03


def test_a_cell_wired_backwards_is_protected_too(new_bench):
    bench = new_bench("rigid").connect()
    config = configuration(bench.profile)
    assert bench.ask(config._replace(load_limit=-config.load_limit)) == Reply.OK
    assert bench.do(rate=50, seconds=60) == End.FAULT
    assert bench.status.fault == Fault.OVERLOAD
    assert greatest_load(bench) <= 1.03


def test_an_overload_at_rest_is_reported(bench):
    bench.rig.hung_load = 1.05 * bench.profile.load_limit
    assert bench.await_fault(0.2) == Fault.OVERLOAD
    assert bench.status.state == State.IDLE


def test_a_load_that_falls_fast_from_near_the_limit_is_no_overload(bench):
    convert, limit = bench.rig.convert, configuration(bench.profile).load_limit
    shares = [*[0.9] * 20, 0.3, *[0] * 100]  # a converter that settles faster than the rig's
    bench.rig.convert = lambda: convert() + round(shares.pop(0) * limit)
    bench.run(0.1)
    assert bench.do(rate=5, breaks=True) == End.BREAK
