"""What an oscilloscope on the pins would show, and how much of the chip is left."""

import pytest
from bench import CYCLES_PER_US, busiest_bench, profile_with, ram_in_use

from utm_ophyd._firmware import build_firmware
from utm_ophyd.link import _messages as m
from utm_ophyd.link._messages import End, Fault, State, Switch

# By vector number; each is written beside its handler.
BUDGETS_US = {3: 8, 4: 8, 5: 8, 7: 200, 11: 11, 12: 5, 14: 150, 18: 5, 19: 5}
UCSR0A, UCSR0C, UBRR0L = 0xC0, 0xC2, 0xC4
DDR_AND_PORT = (0x24, 0x25, 0x27, 0x28, 0x2A, 0x2B)


def test_steps_stay_even_and_clock_pulses_short_at_30000_steps_a_second(new_bench):
    profile = profile_with(drive={"pulses_per_turn": 2646}, encoder={"counts_per_turn": 23_990})
    bench = new_bench(profile=profile).connect()
    chip = bench.sim.board.chip
    bench.cruise()
    chip.clear_meters()
    for _ in range(20):
        bench.ask(bench.segment(rate=5, seconds=1, chained=True))
        bench.run(0.04)
    meters = chip.meters
    assert meters.longest_clock_pulse <= 2 * CYCLES_PER_US
    assert meters.shortest_step_gap >= 15 * CYCLES_PER_US
    assert meters.longest_step_gap <= 52 * CYCLES_PER_US
    assert bench.status.fault == Fault.NONE


@pytest.mark.parametrize("rate", [0.3, 5, 7.7, 40])
def test_steps_are_evenly_spaced_while_the_cell_is_read(bench, rate):
    chip = bench.cruise(rate).sim.board.chip
    chip.clear_meters()
    bench.run(0.5)
    gap_us = 60e6 / rate / bench.steps
    assert chip.meters.shortest_step_gap / CYCLES_PER_US == pytest.approx(gap_us, abs=15)
    assert chip.meters.longest_step_gap / CYCLES_PER_US == pytest.approx(gap_us, abs=15)


def test_the_busiest_work_keeps_to_every_budget(new_bench):
    bench = busiest_bench(new_bench)
    assert bench.status.fault == Fault.NONE
    bench.rig.inject("limit")
    assert bench.stepping_lasts(0.02) <= 0.002
    assert bench.finish() == End.FAULT
    assert bench.status.position == round(bench.rig.position * bench.steps)
    assert [sample.sequence for sample in bench.samples] == list(range(len(bench.samples)))

    chip = bench.sim.board.chip
    meters = chip.meters
    longest = {vector: cycles / CYCLES_PER_US for vector, cycles in enumerate(meters.longest_interrupt) if cycles}
    assert {vector: us for vector, us in longest.items() if us > BUDGETS_US[vector]} == {}
    assert meters.longest_interrupts_off <= 12 * CYCLES_PER_US
    assert meters.shortest_step_pulse >= 2.5 * CYCLES_PER_US
    assert meters.shortest_direction_setup >= 5 * CYCLES_PER_US
    assert sum(ram_in_use(chip)) <= 2048 - 240


def test_one_image_with_every_drive_fits_beside_the_largest_bootloader(new_bench):
    assert (build_firmware() / "firmware.bin").stat().st_size <= 30_720


def test_the_idle_board_mostly_sleeps(bench):
    bench.sim.board.chip.clear_meters()
    bench.run(0.5)
    assert bench.sim.board.chip.meters.asleep > 0.8 * 0.5e6 * CYCLES_PER_US


def test_the_line_is_8n1_within_2_5_percent_of_115200_baud(bench):
    ram = bench.sim.board.chip.ram
    assert 16e6 / (8 if ram[UCSR0A] & 2 else 16) / (ram[UBRR0L] + 1) == pytest.approx(m.BAUD_RATE, rel=0.025)
    assert ram[UCSR0C] == 0b110


def test_an_unconfigured_board_lets_every_pin_float(new_bench):
    bench = new_bench(configured=False)
    bench.run(0.3)
    assert bench.status.state == State.UNCONFIGURED
    assert [bench.sim.board.chip.ram[address] for address in DDR_AND_PORT] == [0] * 6


def test_starting_up_and_reconfiguring_send_no_step(new_bench):
    bench = new_bench(configured=False).connect()
    bench.sim.board.reset()
    bench.connect()
    assert bench.sim.board.chip.meters.steps == 0


def test_a_spike_on_a_switch_is_no_press(bench):
    bench.cruise()
    for _ in range(150):  # 7 µs later each time, so that some fall on the board's look at its pins
        bench.rig.buttons = int(Switch.UPPER_LIMIT | Switch.ESTOP)
        bench.run(20e-6, tick=20e-6)
        bench.rig.buttons = 0
        bench.run(987e-6, tick=987e-6)
    bench.run(0.02)
    assert (bench.status.state, bench.status.fault) == (State.RUNNING, Fault.NONE)


def test_a_chattering_button_does_not_undo_a_stop(bench):
    bench.rig.buttons = int(Switch.JOG_UP)
    bench.run(0.1)
    bench.ask(m.Stop())
    for _ in range(10):
        bench.rig.buttons ^= int(Switch.JOG_UP)
        bench.run(0.003, tick=0.001)
    assert bench.stays_still()


@pytest.mark.parametrize(("pulse", "fastest"), [(4, 100), (30, 61), (100, 18)])
def test_a_driver_that_needs_wide_pulses_gets_them_and_loses_no_step(new_bench, pulse, fastest):
    profile = profile_with(drive={"step_pulse": pulse}, travel={"max_speed": fastest, "jog_fast": fastest})
    bench = new_bench(profile=profile).connect()
    for position in (0.3, 0.1, 0.4):
        assert bench.do(rate=fastest * (1 if position > bench.rig.position else -1), position=position) == End.POSITION
        assert round(bench.rig.position * bench.steps) == round(position * bench.steps)
    meters = bench.sim.board.chip.meters
    assert meters.shortest_step_pulse >= pulse * CYCLES_PER_US
    assert meters.shortest_step_gap >= 2 * pulse * CYCLES_PER_US


def test_the_bootloader_does_step_a_motor_on_d13(new_bench):
    bench = new_bench(profile=profile_with(drive={"step": "D13"})).connect()
    bench.reopen()
    assert bench.sim.board.chip.meters.steps >= 3


def test_a_contact_that_bounces_still_stops_the_drive(bench):
    began = bench.cruise().rig.time
    for _ in range(20):
        for buttons, seconds in ((Switch.UPPER_LIMIT, 400e-6), (0, 100e-6)):
            bench.rig.buttons = int(buttons)
            bench.run(seconds, tick=seconds)
    assert bench.rig.last_step_at - began <= 0.002
