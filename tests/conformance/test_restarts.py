"""What outlives a restart, which comes whenever the port is opened, and what outlives a loss of power."""

import pytest
from bench import STRIP, profile_with

from utm_ophyd.link import _messages as m
from utm_ophyd.link._configuration import configuration
from utm_ophyd.link._messages import End, Fault, Flag, News, Reply, Switch

MEMO = bytes(range(1, m.MEMO_SIZE + 1))
RAM = profile_with("tension-torsion-78kn", rotation=None, interlock=None)


def memo_of(bench):
    pages = []
    for page in range(m.MEMO_SIZE // m.MEMO_PAGE_SIZE):
        assert bench.ask(m.Recall(page)) == Reply.OK
        pages.append(bench.memo_pages[-1])
    assert [each.page for each in pages] == [0, 1, 2, 3]
    return b"".join(each.content for each in pages), pages[-1].news


def test_opening_the_port_restarts_the_board_through_its_bootloader_and_keeps_the_position(bench):
    assert bench.ask(m.Remember(News.DISPLACED, MEMO)) == Reply.OK
    bench.do(rate=100, position=0.5)
    assert 1.0 < bench.reopen() < 1.6
    assert (bench.status.position, bench.status.flags) == (round(0.5 * bench.steps), Flag.GREETED)
    assert memo_of(bench) == (MEMO, 0)
    assert bench.do(rate=-100, position=0) == End.POSITION
    assert bench.rig.position == 0


def test_a_restart_in_mid_move_loses_the_position_until_it_is_zeroed(bench):
    bench.ask(m.Remember(News.DISPLACED, MEMO))
    bench.cruise().reopen()
    assert memo_of(bench)[1] == News.DISPLACED
    assert bench.status.position / bench.steps == pytest.approx(bench.rig.position, abs=0.005)
    bench.reopen()
    assert bench.status.flags & Flag.POSITION_LOST
    assert bench.ask(m.ZeroPosition()) == Reply.OK
    bench.reopen()
    assert (bench.status.position, bench.status.flags) == (0, Flag.GREETED)


def test_a_latched_fault_outlives_a_restart(bench):
    bench.cruise().rig.inject("limit")
    bench.await_fault()
    bench.rig.mend()
    bench.reopen()
    assert (bench.status.fault, bench.status.flags) == (Fault.UPPER_LIMIT, Flag.GREETED)


def test_a_loss_of_power_keeps_the_memo_and_says_that_the_position_is_new(bench):
    assert memo_of(bench) == (bytes(m.MEMO_SIZE), News.DISPLACED)
    for memo in (MEMO[::-1], bytes(m.MEMO_SIZE), MEMO):
        assert bench.ask(m.Remember(News.DISPLACED, memo)) == Reply.OK
        bench.do(rate=100, seconds=0.4)
        bench.reopen(cutting_power=True)
        assert (bench.status.position, memo_of(bench)) == (0, (memo, News.DISPLACED))


def test_jogging_with_no_computer_is_news_until_a_host_has_heard_it(bench):
    bench.ask(m.Remember(News.DISPLACED, MEMO))
    travel = bench.hold_buttons(Switch.JOG_UP, 0.3)
    bench.reopen()
    assert (memo_of(bench)[1], bench.status.position) == (News.JOGGED, round(travel * bench.steps))
    bench.ask(m.Remember(News.JOGGED, MEMO))
    assert memo_of(bench)[1] == 0
    assert bench.ask(m.Recall(4)) == Reply.INVALID


def test_a_handwheel_may_have_been_turned_while_the_bootloader_ran(new_bench):
    bench = new_bench(specimen=None, profile=profile_with("torsion-50nm-retrofit")).connect()
    bench.ask(m.Remember(News.DISPLACED, MEMO))
    bench.reopen()
    assert memo_of(bench)[1] == News.DISPLACED


@pytest.mark.parametrize("first", [None, "limit"])
def test_nothing_but_clear_powers_a_runaway_again(new_bench, first):
    bench = new_bench(specimen=None, profile=RAM).connect().cruise(20)
    if first:
        bench.rig.inject(first)
    bench.rig.inject("runaway")
    bench.run(0.1)
    bench.ask(m.Stop())
    assert bench.run(6, until=lambda: bench.status.fault == Fault.RUNAWAY)
    bench.run(0.1)
    stopped_at = bench.rig.position
    bench.reopen()
    bench.reopen(cutting_power=True)
    assert bench.ask(configuration(RAM)._replace(jog_slow=7.0)) == Reply.OK
    bench.hold_buttons(Switch.JOG_DOWN, 0.5)
    bench.rig.inject("estop")
    bench.run(0.05)
    assert bench.ask(m.Clear()) == Reply.FAULTED
    bench.rig.faults.remove("estop")
    bench.run(0.5)
    assert (bench.status.fault, bench.rig.position) == (Fault.RUNAWAY, stopped_at)

    bench.rig.mend()
    bench.run(0.1)
    assert bench.ask(m.Clear()) == Reply.OK
    bench.reopen(cutting_power=True)
    assert bench.do(rate=-20, seconds=0.5) == End.TIME
    assert bench.rig.position < stopped_at


@pytest.mark.parametrize("sign", [1, -1], ids=["right", "reversed"])
@pytest.mark.parametrize(
    ("name", "load_cell"),
    [("plastics-10kn", {}), ("plastics-10kn", {"sample_rate": 10}), ("open-pull", {})],
    ids=["10 kN", "slow", "open-pull"],
)
def test_an_overload_bars_the_direction_that_caused_it_whatever_the_sign(new_bench, name, load_cell, sign):
    profile = profile_with(name, frame={"slack": 0.1}, load_cell=load_cell)
    bench = new_bench("rigid", STRIP, profile=profile, sign=sign).connect()
    assert bench.do(rate=50, seconds=60) == End.FAULT
    for restart in (lambda: None, bench.reopen, lambda: bench.reopen(cutting_power=True)):
        bench.run(1)
        restart()
        assert bench.ask(m.Clear()) == Reply.OK
        assert bench.do(rate=50, seconds=60) == End.FAULT
        for seconds in (0.15, 0.15, 1):
            assert bench.hold_buttons(Switch.JOG_UP | Switch.JOG_FAST, seconds) == 0
    peak = bench.rig.load
    assert 0.85 < peak / profile.load_limit <= 1.03
    assert bench.ask(m.Clear()) == Reply.OK
    assert bench.do(rate=-50, seconds=1) == End.TIME
    assert bench.rig.load < 0.8 * peak


@pytest.mark.parametrize("sign", [1, -1], ids=["right", "reversed"])
@pytest.mark.parametrize("pause", [0.02, 0.17, 0.3, 0.64])
def test_taps_on_the_fast_jog_cannot_overload_a_slow_cell(new_bench, sign, pause):
    # A frame that grew twice as stiff within the converter's lag could not be foreseen.
    frame = {"slack": 0.1, "load": [5000], "deflection": [1.0]}
    profile = profile_with(frame=frame, load_cell={"sample_rate": 10}, capacity=5000)
    bench = new_bench("rigid", profile=profile, sign=sign).connect()
    for _ in range(10):
        bench.hold_buttons(Switch.JOG_UP | Switch.JOG_FAST, 0.15)
        bench.run(pause)
    assert 0.7 < bench.history()[2].max() / 5000 <= 1.03
