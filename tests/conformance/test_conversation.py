"""Greeting, repeats, refusals, the configuration, and the stream of samples."""

import math
from itertools import pairwise

import numpy as np
import pytest
from bench import profile_with

from utm_ophyd.link import _messages as m
from utm_ophyd.link._configuration import configuration
from utm_ophyd.link._framing import Deframer, frame
from utm_ophyd.link._messages import Control, End, Fault, Flag, Reply, Shape, State, Switch, Until
from utm_ophyd.sim._virtual import VirtualBoard


def ask_raw(bench, code, fields=b""):
    bench.number += 1
    bench.sim.write(frame(bytes([code, bench.number]) + fields))
    assert bench.run(0.05, until=lambda: bench.status.command == bench.number, tick=0.002)
    return bench.status.reply


def test_a_board_announces_itself_at_power_up_and_when_greeted(new_bench):
    bench = new_bench()
    bench.run(0.05)
    assert (bench.status.state, bench.status.flags) == (State.IDLE, 0)
    assert bench.ask(m.Hello()) == Reply.OK
    assert bench.status.flags == Flag.GREETED
    platform = m.Platform.VIRTUAL if isinstance(bench.sim.board, VirtualBoard) else m.Platform.EMULATED
    assert bench.identities == [m.Identity(m.PROTOCOL_VERSION, 0, 2, 0, platform, 0b1111, m.Role.ALONE)] * 2


def test_an_ungreeted_board_streams_samples_but_obeys_nothing(new_bench):
    bench = new_bench()
    bench.run(0.3)
    bench.send(bench.segment(rate=50, seconds=1), 7)
    assert bench.stays_still()
    assert (bench.status.command, bench.status.flags) == (0, 0)
    assert bench.samples[-1].flags == Flag.LOAD_VALID


def test_an_unconfigured_board_drives_nothing_until_it_is_configured(new_bench):
    bench = new_bench(specimen=None, configured=False)
    bench.ask(m.Hello())
    assert bench.status.state == State.UNCONFIGURED
    for command in (bench.segment(rate=5, seconds=1), m.Clear(), m.Tare(0), m.ZeroPosition(), m.Pause()):
        assert bench.ask(command) == Reply.UNCONFIGURED
    assert bench.ask(m.Stop()) == Reply.OK
    assert bench.hold_buttons(Switch.JOG_UP, 0.3) == 0
    assert not bench.samples
    assert bench.connect().do(rate=50, position=0.1) == End.POSITION


def test_the_configuration_survives_a_reset(new_bench):
    bench = new_bench(specimen=None, configured=False).connect()
    bench.sim.board.reset()
    bench.run(0.3)
    assert bench.status.state == State.IDLE
    assert bench.hold_buttons(Switch.JOG_UP, 0.6) == pytest.approx(0.1, rel=0.03)


@pytest.mark.parametrize("changes", [{"max_speed": 1e6}, {"drive": 9}])
def test_a_senseless_eeprom_leaves_the_board_unconfigured(new_bench, changes):
    bench = new_bench()
    bench.sim.close()
    bench.sim.board = type(bench.sim.board)(bench.rig, configuration(bench.profile)._replace(**changes))
    bench.run(0.3)
    assert bench.status.state == State.UNCONFIGURED
    assert bench.hold_buttons(Switch.JOG_UP, 0.3) == 0


def test_a_new_configuration_keeps_the_position_and_the_fault_and_waits_for_the_driver(bench):
    bench.cruise().rig.inject("limit")
    bench.await_fault()
    bench.rig.faults.clear()
    position = bench.status.position
    assert bench.ask(configuration(bench.profile)._replace(enable_delay_ms=500)) == Reply.OK
    assert (bench.status.position, bench.status.fault) == (position, Fault.UPPER_LIMIT)
    bench.ask(m.Clear())
    bench.start(rate=-100, position=0)
    assert bench.stays_still(0.45)
    assert bench.finish() == End.POSITION
    assert bench.rig.position == 0


def test_a_senseless_configuration_is_refused_and_changes_nothing(bench):
    config = configuration(bench.profile)
    pins = config.pins
    for changes in (
        {"pins": bytes([1]) + pins[1:]},
        {"pins": bytes([20]) + pins[1:]},
        {"pins": bytes([m.NO_PIN]) + pins[1:]},
        {"pins": pins[:5] + bytes([m.NO_PIN]) + pins[6:]},
        {"pins": pins[:-1] + bytes([pins[0] ^ m.ACTIVE_LOW])},
        {"max_speed": 32_001},
        {"max_speed": math.nan},
        {"jog_fast": 2 * config.max_speed},
        {"jog_slow": 0},
        {"acceleration": math.inf},
        {"travel_min": config.travel_max},
        {"travel_max": 2**30},
        {"counts_per_encoder_count": math.nan},
        {"counts_per_encoder_count": 1},
        {"following_error": 0},
        {"load_limit": 0},
        {"load_limit": -(2**31)},
        {"load_zero": 2**22},
        {"load_zero": -(2**31)},
        {"load_noise": 0},
        {"frame_stiffness": -1},
        {"heartbeat_ms": 99},
        {"heartbeat_ms": 10_001},
    ):
        assert bench.ask(config._replace(**changes)) == Reply.INVALID, changes
    assert bench.ask(config._replace(drive=len(m.DriveKind))) == Reply.UNSUPPORTED
    assert bench.do(rate=100, position=0.2) == End.POSITION


def test_a_senseless_segment_is_refused(bench):
    sound = bench.segment(rate=5, seconds=1)
    for changes in (
        {"until": 0},
        {"until": 32},
        {"control": 3},
        {"shape": 3},
        {"rate": 0},
        {"rate": math.nan},
        {"rate": -101 * bench.steps / 60},
        {"control": Control.LOAD, "rate": math.inf},
        {"speed_limit": -1},
        {"speed_limit": math.nan},
        {"position": -(2**31)},
        {"load": 2**30},
        {"control": Control.LOAD, "break_floor": 0},
        {"until": Until.BREAK, "break_floor": 0},
        {"shape": Shape.HOLD, "until": Until.LOAD},
        {"shape": Shape.WAVE, "duration_ms": 0},
    ):
        assert bench.ask(sound._replace(**changes)) == Reply.INVALID, changes
    assert bench.rig.position == 0


def test_senseless_tares_and_frame_points_are_refused(bench):
    assert bench.ask(m.FramePoint(0, 100, 10)) == Reply.OK
    for command in (m.Tare(2**23), m.Tare(-(2**31)), m.FramePoint(2, 200, 20), m.FramePoint(1, 100, 20)):
        assert bench.ask(command) == Reply.INVALID, command
    assert bench.ask(m.FramePoint(1, 200, 9)) == Reply.INVALID
    replies = [bench.ask(m.FramePoint(number, 100 * number + 1, number)) for number in range(17)]
    assert replies == [Reply.OK] * 16 + [Reply.INVALID]


def test_unknown_and_misshapen_commands_are_answered(bench):
    assert ask_raw(bench, 0x7F, b"future") == Reply.UNSUPPORTED
    assert ask_raw(bench, 0x04, b"short") == Reply.INVALID
    assert ask_raw(bench, 0x05, b"long") == Reply.INVALID
    assert ask_raw(bench, 0x01) == Reply.INVALID
    assert ask_raw(bench, 0x02, b"x") == Reply.INVALID


def test_what_needs_rest_is_refused_while_moving(bench):
    bench.cruise()
    for command in (configuration(bench.profile), m.Tare(0), m.ZeroPosition(), m.FramePoint(0, 1, 1)):
        assert bench.ask(command) == Reply.BUSY
    assert bench.status.state == State.RUNNING


def test_a_repeated_command_is_answered_again_but_done_once(bench):
    segment = bench.segment(rate=60, seconds=0.2)
    for _ in range(5):
        bench.status = None
        bench.send(segment, 200)
        bench.run(0.1)
        assert (bench.status.command, bench.status.reply) == (200, Reply.OK)
    assert bench.rig.position == pytest.approx(0.2, abs=0.02)


def test_command_numbers_wrap(bench):
    bench.number = 253
    assert [bench.do(rate=50, position=0.02 * count) for count in range(1, 5)] == [End.POSITION] * 4


def test_a_new_host_ends_what_the_last_one_began(bench):
    bench.cruise()
    bench.ask(m.Hello())
    assert bench.finish(0.1) == End.STOP
    bench.ask(m.Pause())
    bench.ask(m.Hello())
    assert bench.do(rate=50, seconds=0.1) == End.TIME


@pytest.mark.parametrize("sample_rate", [10, 80])
def test_every_conversion_is_a_sample_with_its_own_time_and_position(new_bench, sample_rate):
    bench = new_bench(specimen=None, profile=profile_with(load_cell={"sample_rate": sample_rate})).connect()
    bench.rig.hung_load = -1000
    bench.cruise(60).run(0.5)
    count = len(bench.samples)
    bench.run(1)
    sequence, time_us, position, encoder, raw, segment, flags, _ = np.array(bench.samples[count:]).T
    assert len(sequence) == pytest.approx(sample_rate, abs=1)
    assert set(np.diff(sequence)) == {1}
    assert np.diff(time_us) == pytest.approx(1e6 / sample_rate, abs=600)
    assert np.diff(position) / bench.steps == pytest.approx(np.diff(time_us) / 1e6, abs=0.0003)
    assert encoder / 1000 == pytest.approx(position / bench.steps, abs=0.003)
    assert (raw - bench.samples[0].raw) / bench.counts == pytest.approx(-1000, abs=1.5)
    assert set(segment) == {bench.segment_id}
    assert set(flags) == {Flag.GREETED | Flag.LOAD_VALID | Flag.MOVING}
    assert bench.sim.board.samples_sent == len(bench.samples)


def test_the_clock_and_the_sample_counter_wrap_without_a_hitch(new_bench):
    bench = new_bench("abs").connect()
    bench.do(rate=20, load=500)
    bench.start(Control.LOAD, Shape.HOLD, load=500, seconds=2, chained=True)
    bench.run(0.8)
    bench.sim.board.wind_counters(2**32 - 400_000, 2**16 - 20)
    bench.run(0.02)
    count, wound_at = len(bench.samples), bench.rig.time
    assert bench.finish() == End.TIME
    assert bench.rig.time - wound_at == pytest.approx(1.18, abs=0.03)
    samples = bench.samples[count:]
    assert samples[-1].sequence < samples[0].sequence
    assert samples[-1].time_us < samples[0].time_us
    for earlier, later in pairwise(samples):
        assert (later.sequence - earlier.sequence) % 2**16 == 1
        assert (later.time_us - earlier.time_us) % 2**32 == pytest.approx(12_500, abs=600)
    assert bench.history(wound_at)[2] == pytest.approx(500, rel=0.005)


def test_a_flood_of_commands_costs_no_sample(bench):
    count = len(bench.samples)
    bench.sim.write(frame(m.encode_command(m.Hello(), 9)) * 1000)
    bench.run(1)
    assert len(bench.samples) - count == pytest.approx(80, abs=1)
    assert set(np.diff([sample.sequence for sample in bench.samples])) == {1}


def test_a_noisy_line_loses_samples_that_can_be_counted_and_garbles_nothing(bench):
    board, sent = bench.sim.board, bytearray()
    take_output = board.take_output

    def tap():
        sent.extend(output := take_output())
        return output

    board.take_output = tap
    bench.rig.inject("line-noise")
    count, targets = len(bench.samples), [0.01 * (-1) ** turn * (turn % 5 + 1) for turn in range(150)]
    for target in targets:
        assert bench.do(rate=math.copysign(100, target), position=target) == End.POSITION
        assert round(bench.rig.position * bench.steps) == round(target * bench.steps)
    reports = map(m.decode_report, Deframer().feed(bytes(sent)))
    truth = {report.sequence: report for report in reports if isinstance(report, m.Sample)}
    heard = bench.samples[count + 1 :]
    assert all(sample == truth[sample.sequence] for sample in heard)
    lost = sum(later.sequence - earlier.sequence - 1 for earlier, later in pairwise(heard))
    assert 0 < lost == len({s for s in truth if heard[0].sequence <= s <= heard[-1].sequence}) - len(heard)


def test_a_command_with_any_one_byte_damaged_is_not_obeyed(bench):
    sound = frame(m.encode_command(bench.segment(rate=50, seconds=1), 99))
    for place in range(len(sound)):
        bench.sim.write(sound[:place] + bytes([sound[place] ^ 1 << place % 8]) + sound[place + 1 :] + b"x\xc0")
        bench.run(0.0125)
        assert bench.status.command != 99
    assert bench.rig.position == 0
    bench.sim.write(sound)
    assert not bench.stays_still()
