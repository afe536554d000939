"""The drives that are steered by the encoder, under the same stops as the stepper."""

import numpy as np
import pytest
from bench import profile_with
from helpers import slope

from utm_ophyd import Specimen
from utm_ophyd.link import _messages as m
from utm_ophyd.link._configuration import configuration
from utm_ophyd.link._messages import Control, End, Fault, Flag, Reply, Shape, State, Switch

INVERTER = profile_with("polymer-49kn", frame={"slack": 0.02})
VALVES = profile_with("tension-torsion-78kn", frame={"slack": 0.02})
HANDWHEEL = profile_with("torsion-50nm-retrofit")
BAR, ROD = Specimen.strip(13, 7, grip_distance=30), Specimen.rod(10, gauge_length=60)
# From the board's decision to rest: the inverter's ramp and lag, a valve's closing, a person's reaction.
COAST = {"frequency": 0.8, "valves": 0.015, "manual": 0.3}
powered = pytest.mark.parametrize("profile", [INVERTER, VALVES], ids=["inverter", "valves"])
every = pytest.mark.parametrize("profile", [INVERTER, VALVES, HANDWHEEL], ids=["inverter", "valves", "handwheel"])


def is_off(outputs):
    return not (outputs.forward or outputs.reverse or outputs.level)


@pytest.fixture
def empty(new_bench, profile):
    return new_bench(specimen=None, profile=profile).connect()


@pytest.fixture
def cruising(empty, profile):
    return empty.cruise(profile.travel.max_speed)


@powered
@pytest.mark.parametrize(
    ("kind", "fault", "within"),
    [("limit", Fault.UPPER_LIMIT, 0.003), ("estop", Fault.ESTOP, 0.003), ("cell-unplugged", Fault.CELL_SILENT, 0.3)],
)
def test_a_fault_drops_the_outputs_and_the_drive_comes_to_rest(cruising, profile, kind, fault, within):
    cruising.rig.inject(kind)
    assert cruising.run(within, until=lambda: is_off(cruising.rig.outputs), tick=0.001)
    assert cruising.stepping_lasts(0.9, tick=0.005) <= COAST[profile.drive.kind] + 0.005
    assert (cruising.status.fault, cruising.status.state) == (fault, State.IDLE)
    assert not cruising.status.flags & Flag.POSITION_LOST, "the encoder has lost nothing"


@every
def test_a_silent_host_drops_the_outputs_within_1_s(cruising, profile):
    cruising.has_heartbeat = False
    cruising.send(m.Heartbeat(), 0)
    cruising.run(0.95)
    assert is_off(cruising.rig.outputs)
    assert cruising.stepping_lasts(0.9, tick=0.0125) <= COAST[profile.drive.kind]
    assert cruising.status.fault == Fault.HOST_SILENT


@powered
def test_a_reset_drops_the_outputs(cruising):
    cruising.sim.board.reset()
    cruising.run(0.9)
    assert cruising.stays_still()


@powered
@pytest.mark.parametrize("kind", ["stall", "encoder-unplugged"])
def test_outputs_that_the_encoder_does_not_follow_are_a_stall(empty, profile, kind):
    empty.cruise(profile.travel.max_speed / 2).rig.inject(kind)
    failed_at = empty.rig.position
    assert empty.await_fault(6) == Fault.STALL
    empty.run(0.8)
    assert empty.rig.position - failed_at <= 3 * profile.encoder.following_error


@powered
def test_a_drive_that_goes_the_wrong_way_is_a_stall(empty, profile):
    config = configuration(profile)
    assert empty.ask(config._replace(counts_per_encoder_count=-1.0)) == Reply.OK
    empty.start(rate=profile.travel.max_speed, seconds=60)
    assert empty.await_fault() == Fault.STALL


@powered
def test_a_drive_that_will_not_stop_has_its_power_cut_until_it_is_cleared(cruising, profile):
    cruising.rig.inject("runaway")
    cruising.ask(m.Stop())
    stopped_at = cruising.rig.position
    assert cruising.await_fault(6) == Fault.RUNAWAY
    cruising.run(0.4)
    assert cruising.stays_still()
    assert cruising.rig.position - stopped_at <= 6 * profile.encoder.following_error
    cruising.rig.faults.clear()
    assert not cruising.rig.outputs.enable
    assert cruising.ask(m.Clear()) == Reply.OK
    assert cruising.run(0.1, until=lambda: cruising.rig.outputs.enable)


def test_a_flow_regulator_that_was_left_open_is_a_runaway(new_bench):
    bench = new_bench(specimen=None, profile=profile_with("tension-torsion-78kn", travel={"max_speed": 480}))
    bench.profile = VALVES
    bench.connect().start(rate=24, seconds=60)
    assert bench.await_fault() == Fault.RUNAWAY


@powered
def test_a_rigid_bar_does_not_overload_the_machine(new_bench, profile):
    weak = profile_with(profile.name, capacity=10_000, frame={"slack": 0.02})
    bench = new_bench("rigid", ROD, profile=weak).connect()
    assert bench.do(rate=profile.travel.max_speed, seconds=60) == End.FAULT
    assert bench.status.fault == Fault.OVERLOAD
    assert 5000 < bench.history()[2].max() <= 10_000


@pytest.mark.parametrize("rate", [1, 8])
def test_the_speed_loop_makes_up_for_a_slip_that_grows_with_the_load(new_bench, rate):
    weak = profile_with("polymer-49kn", drive={"stall_load": 30_000}, frame={"slack": 0.02})
    bench = new_bench("rigid", ROD, profile=weak).connect()
    bench.start(rate=rate, seconds=4)
    began = bench.rig.time
    bench.run(4)
    time, position, _ = bench.history(began + 2)
    assert slope(time, position) * 60 == pytest.approx(rate, rel=0.02)
    assert bench.rig.mover.frequency > 1.02 * rate / 9.525, "the field runs ahead of the rotor"


@pytest.mark.parametrize(("rate", "regulator"), [(3, 24), (18, 24), (3, 20), (12, 29)])
def test_valves_keep_a_mean_speed_by_pulses_and_rest_between_them(new_bench, rate, regulator):
    truth = profile_with("tension-torsion-78kn", travel={"max_speed": regulator, "jog_fast": 20})
    bench = new_bench(specimen=None, profile=truth)
    bench.profile = VALVES
    bench.connect().start(rate=rate, seconds=60)
    began, is_open = bench.rig.time, []
    bench.run(4, until=lambda: is_open.append(bench.rig.outputs.forward), tick=0.005)
    time, position, _ = bench.history(began + 0.3)
    assert slope(time, position) * 60 == pytest.approx(rate, rel=0.03)
    rests = [len(rest) * 0.005 for rest in "".join(".o"[each] for each in is_open).strip(".").split("o") if rest]
    assert min(rests) >= VALVES.drive.shortest_rest - 0.005


def test_a_drive_that_cannot_keep_the_speed_says_so(new_bench):
    bench = new_bench(
        specimen=None, profile=profile_with("tension-torsion-78kn", travel={"max_speed": 15, "jog_fast": 9})
    )
    bench.profile = VALVES
    bench.connect().cruise(24).run(2)
    assert bench.samples[-1].flags & Flag.SPEED_LIMITED


@powered
@pytest.mark.parametrize("way", [1, -1])
def test_a_position_is_met_to_within_the_least_move(empty, profile, way):
    assert empty.do(rate=way * profile.travel.max_speed, position=way * 0.15) == End.POSITION
    assert empty.rig.position == pytest.approx(way * 0.15, abs=max(profile.least_move, 0.005))
    assert empty.stays_still(), "it is idle only once it has coasted to rest"
    assert empty.status.position == pytest.approx(empty.rig.position * empty.steps, abs=1)


@powered
def test_a_wave_of_position_ends_at_its_target(empty, profile):
    assert empty.do(Control.POSITION, Shape.WAVE, position=0.1, seconds=2) == End.TIME
    assert empty.rig.position == pytest.approx(0.1, abs=2 * profile.least_move)


@powered
def test_a_pause_holds_the_drive_and_the_jog_buttons_move_it(cruising, profile):
    cruising.ask(m.Pause())
    assert cruising.run(1, until=lambda: cruising.status.state == State.PAUSED)
    assert cruising.stays_still()
    cruising.ask(m.Stop())
    assert cruising.hold_buttons(Switch.JOG_DOWN, 1) == pytest.approx(-profile.travel.jog_slow / 60, rel=0.4)


def test_the_inverter_holds_the_least_load_that_its_cell_is_good_for_against_creep(new_bench):
    bench, least = new_bench("pp", BAR, profile=INVERTER).connect(), INVERTER.load_cell.accurate_above
    bench.start(rate=8, load=least)
    bench.start(Control.LOAD, Shape.HOLD, load=least, seconds=6, chained=True)
    assert bench.finish() == End.TIME
    time, position, load = bench.history(bench.rig.time - 6)
    error = np.abs(load / least - 1)
    assert error.max() < 0.02, "it sags as the hold begins, when creep is quickest"
    assert error[time > time[0] + 4].max() < 0.01
    assert position[-1] > position[0]


def test_valves_keep_a_mean_load_rate_and_then_hold_without_hunting(new_bench):
    bench = new_bench("mild-steel", ROD, profile=VALVES).connect()
    assert bench.do(rate=3, load=1000) == End.LOAD
    began = bench.rig.time
    assert bench.do(Control.LOAD, rate=2000, load=12_000) == End.LOAD
    time, _, load = bench.history(began + 0.5)
    assert slope(time, load) == pytest.approx(2000, rel=0.1)
    bench.start(Control.LOAD, Shape.HOLD, load=12_000, seconds=60)
    bench.run(1)
    assert bench.stays_still(2)
    one_pulse = VALVES.least_move / (1 / 144_000 + 60 / (205_000 * ROD.area))
    assert bench.rig.load == pytest.approx(12_000, abs=one_pulse)


def test_the_lamp_goes_out_at_the_end_and_a_person_is_not_asked_to_control_a_load(new_bench):
    bench = new_bench("brass", Specimen.rod(6, gauge_length=100), profile=HANDWHEEL).connect()
    assert bench.ask(bench.segment(Control.LOAD, rate=1, load=2)) == Reply.INVALID
    assert bench.do(rate=120, load=1.5) == End.LOAD
    assert is_off(bench.rig.outputs)
    assert bench.stays_still()
    assert 1.5 <= bench.rig.load < 2.2


@pytest.mark.parametrize("profile", [VALVES])
def test_the_interlock_stops_segments_but_not_a_jog_and_tells_of_our_own_faults(cruising):
    assert not cruising.rig.outputs.is_faulted
    cruising.rig.buttons = int(Switch.INTERLOCK)
    assert cruising.await_fault(0.03, tick=0.001) == Fault.OTHER_AXIS
    assert is_off(cruising.rig.outputs)
    assert not cruising.rig.outputs.is_faulted, "or neither board could be cleared"
    cruising.run(0.05)
    assert cruising.hold_buttons(Switch.INTERLOCK | Switch.JOG_DOWN, 0.5) < -0.01
    assert cruising.ask(m.Clear()) == Reply.OK
    cruising.rig.inject("estop")
    assert cruising.run(0.02, until=lambda: cruising.rig.outputs.is_faulted, tick=0.001)


def test_the_extensometer_reads_the_gauge_and_its_loss_is_a_gap_and_no_fault(new_bench):
    bench = new_bench("mild-steel", ROD, profile=VALVES).connect()
    bench.do(rate=24, load=10_000)
    bench.run(0.3)
    opening = np.mean([sample.gauge for sample in bench.samples[-16:]]) / VALVES.extensometer.counts_per_mm
    assert opening == pytest.approx(bench.rig.load / ROD.area / 205_000 * 50, rel=0.01)
    assert all(sample.flags & Flag.GAUGE_VALID for sample in bench.samples[8:])
    bench.rig.convert_gauge = lambda: None
    bench.run(0.05)
    assert not bench.samples[-1].flags & Flag.GAUGE_VALID
    assert bench.status.fault == Fault.NONE


def test_a_plain_motor_needs_no_cell_and_is_taken_at_its_word(new_bench):
    bench = new_bench(specimen=None, profile=profile_with("polymer-49kn"))
    config, pins = configuration(bench.profile), bytearray(bench.rig.pins)
    pins[3:7] = [m.NO_PIN] * 4
    bench.rig.inject("cell-unplugged")
    bench.run(0.05)
    assert bench.ask(m.Hello()) == Reply.OK
    assert bench.ask(config._replace(pins=bytes(pins), counts_per_encoder_count=0.0)) == Reply.OK
    assert bench.ask(bench.segment(rate=5, load=10)) == Reply.INVALID
    bench.start(rate=-4.7625, seconds=1.5)
    bench.run(1.2)
    assert (bench.rig.outputs.forward, bench.rig.outputs.reverse) == (True, True)
    assert bench.rig.outputs.level == pytest.approx(0.5, abs=0.002)
    assert bench.finish() == End.TIME
    assert len(bench.samples) > 8
