import numpy as np
import pytest

from utm_ophyd.link import _messages as m
from utm_ophyd.link._configuration import configuration
from utm_ophyd.link._messages import End, Reply, State, Switch
from utm_ophyd.sim._emulated.board import eeprom_record


def state_after_reset(bench):
    bench.sim.board.reset()
    bench.status = None
    bench.run(0.025)
    return bench.status.state


def test_any_damaged_byte_leaves_the_board_unconfigured(new_bench):
    bench = new_bench()
    eeprom = bench.sim.board.chip.eeprom
    for address in range(len(eeprom_record(configuration(bench.profile)))):
        eeprom[address] ^= 0x10
        assert state_after_reset(bench) == State.UNCONFIGURED, address
        eeprom[address] ^= 0x10
    assert state_after_reset(bench) == State.IDLE


def test_a_reset_in_the_middle_of_saving_leaves_no_mixture(bench):
    changed = configuration(bench.profile)._replace(max_speed=20_001, jog_slow=77, load_noise=3, load_zero=-9)
    bench.ask(changed)
    bench.run(0.05)
    assert state_after_reset(bench) == State.UNCONFIGURED
    assert bench.hold_buttons(Switch.JOG_UP, 0.3) == 0


def test_only_what_changed_is_written(bench):
    chip, config = bench.sim.board.chip, configuration(bench.profile)
    assert chip.meters.eeprom_writes == 0
    changed = config._replace(enable_delay_ms=config.enable_delay_ms + 1)
    assert bench.ask(changed) == Reply.OK
    bench.run(0.3)
    assert chip.meters.eeprom_writes == 1 + 4
    assert bytes(chip.eeprom).startswith(eeprom_record(changed))


def test_saving_holds_up_neither_samples_nor_motion(new_bench):
    bench = new_bench(configured=False)
    bench.ask(m.Hello())
    bench.ask(configuration(bench.profile)._replace(enable_delay_ms=0))
    assert bench.do(rate=20, position=0.03) == End.POSITION
    writes = bench.sim.board.chip.meters.eeprom_writes
    bench.run(0.3)
    assert bench.sim.board.chip.meters.eeprom_writes > writes, "it was still saving"
    assert np.diff([sample.time_us for sample in bench.samples]) == pytest.approx(12_500, abs=600)


def recalled(bench):
    assert bench.ask(m.Hello()) == bench.ask(m.Recall(3)) == Reply.OK
    return bench.memo_pages[-1].content[0]


@pytest.mark.parametrize("earlier", [1, 2])
def test_a_loss_of_power_while_the_memo_is_saved_leaves_the_old_one_and_a_restart_the_new(bench, earlier):
    for number in range(earlier):
        bench.ask(m.Remember(0, bytes([7 - number]) * m.MEMO_SIZE))
        bench.run(0.4)
    for restart, expected in ((bench.sim.board.cut_power, 8 - earlier), (bench.sim.board.reset, 9)):
        for value in (8, 9):
            bench.ask(m.Remember(0, bytes([value]) * m.MEMO_SIZE))
            bench.run(0.05)
        restart()
        bench.run(0.4)
        assert recalled(bench) == expected
    bench.sim.board.cut_power()
    bench.run(0.05)
    assert recalled(bench) == 9
