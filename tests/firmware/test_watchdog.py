import pytest
from bench import hang, install_optiboot

from utm_ophyd.link import _messages as m
from utm_ophyd.link._messages import End, Fault, Flag, Reply, State


def restart(bench, seconds):
    """Wait in silence, as bytes would reach the bootloader, and return the first status."""
    bench.has_heartbeat, bench.status = False, None
    assert bench.run(seconds, until=lambda: bench.status)
    return bench.status


@pytest.mark.parametrize(("has_interrupts", "within"), [(True, 0.022), (False, 0.001)])
def test_a_hang_ends_stepping_and_is_reported_after_the_restart(bench, has_interrupts, within):
    hang(bench.cruise().sim.board.chip, has_interrupts=has_interrupts)
    assert bench.stepping_lasts(0.1) <= within
    status = restart(bench, 0.3)
    assert (status.state, status.fault, status.flags) == (State.IDLE, Fault.WATCHDOG, Flag.POSITION_LOST)
    assert bench.stays_still()
    bench.ask(m.Hello())
    assert bench.ask(bench.segment(rate=5, seconds=0.1)) == Reply.FAULTED
    assert bench.ask(m.Clear()) == Reply.OK
    assert bench.do(rate=5, seconds=0.1) == End.TIME


def test_a_hang_is_reported_through_optiboot_and_a_plain_reset_is_not(bench):
    install_optiboot(bench.sim.board.chip)
    hang(bench.cruise().sim.board.chip)
    bench.run(0.05)
    assert restart(bench, 0.4).fault == Fault.WATCHDOG
    for command in (m.Hello(), m.Clear(), m.ZeroPosition()):
        assert bench.ask(command) == Reply.OK
    bench.run(0.01)
    bench.sim.board.reset()
    bench.run(0.05)
    status = restart(bench, 2)
    assert (status.fault, status.flags) == (Fault.NONE, 0)
