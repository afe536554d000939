"""What one command leaves to the next, on a machine that outlives them. The truth is the simulator's."""

import math
from contextlib import ExitStack, closing
from functools import partial

import bluesky.plan_stubs as bps
import pytest
from bench import profile_with
from helpers import BAR, SMALL_STRIP, rig_of, snug_machine
from workshop import Workshop

from utm_ophyd import MachineFault, RefusedError, Specimen, open_lab
from utm_ophyd.link import _messages as m
from utm_ophyd.link._configuration import configuration
from utm_ophyd.link._framing import Deframer, frame
from utm_ophyd.link._messages import Switch
from utm_plans import (
    calibrate_force,
    creep,
    follow,
    hold,
    home,
    mechanical_test,
    preload,
    ramp,
    return_to_start,
    tare,
    tensile,
    unload,
)

SHORT = profile_with(frame={"slack": 0.2}, travel={"stroke": 10})
STUB = Specimen.strip(5, 2, grip_distance=5)
WEIGHTS = {"weight": [2000, 4000, 6000], "series": 1}
RAM = profile_with("tension-torsion-78kn", rotation=None, interlock=None)


@pytest.fixture
def new_shop():
    with ExitStack() as shops:

        def new_shop(profile=None, truth=None, specimen=BAR, **options):
            shop = shops.enter_context(closing(Workshop(profile or snug_machine(), truth, **options)))
            shop.mount(specimen, is_first=True)
            return shop

        yield new_shop


def left_loaded(shop, force, how="stop"):
    shop.when(lambda: shop.rig.load > 0.99 * force, getattr(shop, how))
    with pytest.raises(MachineFault):
        shop.command(creep, BAR, force=force, seconds=3600, speed=20)
    assert shop.rig.load > 0.9 * force
    return shop


def peak_of(run):
    return max(force for force in run.column("force") if not math.isnan(force))


@pytest.mark.parametrize(("force", "how"), [(1500, "stop"), (180, "kill"), (6, "stop")])
def test_a_load_that_a_run_left_is_never_tared_away(new_shop, firmware, force, how):
    shop = left_loaded(new_shop(firmware=firmware), force, how)
    assert shop.has_said("still loaded, at" if how == "stop" else "may still be loaded")
    shop.wait(0.4)
    shop.sim.board.cut_power()
    position = shop.rig.position
    for plan, arguments in ((creep, {"specimen": BAR, "force": force, "seconds": 1}), (tare, {})):
        with pytest.raises(RefusedError, match=r"specimen is loaded.*utm run unload.*--new-fixture"):
            shop.command(plan, **arguments)
    assert (shop.rig.position, len(shop.runs)) == (position, 1)
    shop.command(unload, speed=50)
    assert shop.rig.load == 0
    shop.greatest_load = 0
    shop.command(creep, BAR, force=max(force, 100), seconds=1, speed=20)
    assert shop.greatest_load == pytest.approx(max(force, 100), rel=0.02)


def test_a_test_may_go_on_from_the_true_zero_and_the_stop_before_it_says_that_load_is_left(new_shop):
    shop = left_loaded(new_shop(), 968)
    assert "still loaded, at 9" in shop.runs[0].stop["reason"]
    shop.command(tensile, BAR, speed=20, tare=False)
    assert peak_of(shop.runs[1]) == pytest.approx(shop.greatest_load, rel=0.002)
    assert any("began at 9" in warning for warning in shop.runs[1].start["warnings"])
    shop.command(return_to_start)
    assert shop.rig.position == 0


def test_a_new_fixture_is_declared_and_a_freed_specimen_needs_nothing(new_shop):
    shop = left_loaded(new_shop(), 500)
    shop.mount(BAR)
    shop.command(creep, BAR, force=100, seconds=1)
    left_loaded(shop, 500).mount(BAR)
    shop.rig.hung_load = 60
    shop.command(tare, new_fixture=True)
    shop.greatest_load = 0
    shop.command(creep, BAR, force=300, seconds=1)
    assert (shop.greatest_load, shop.questions) == (pytest.approx(300, rel=0.01), [])


@pytest.mark.parametrize(("answer", "true_load"), [("", 240), ("load", 240), ("fixture", 300), ("q", 0)])
def test_an_offset_that_nothing_explains_is_said_and_asked_about_before_any_motion(new_shop, answer, true_load):
    shop = new_shop()
    shop.command(tare)
    shop.rig.hung_load, shop.answers = 60, {"nothing explains": answer}
    with pytest.raises(MachineFault, match="cancelled") if answer == "q" else ExitStack():
        shop.command(creep, BAR, force=300, seconds=1)
    assert [("60." in text or "59.9" in text, position) for text, position in shop.questions] == [(True, 0)]
    assert answer == "q" or [position for text, position in shop.said if "tared" in text] == [0]
    assert shop.greatest_load == pytest.approx(true_load, rel=0.02)


def test_drift_is_tared_and_is_a_warning_only_where_it_matters(new_shop):
    shop = new_shop()
    shop.command(tare)
    for drift, force, is_warned in ((4, 1500, False), (8, 100, True)):
        shop.rig.hung_load, shop.greatest_load = drift, 0
        shop.command(creep, BAR, force=force, seconds=1)
        assert shop.greatest_load == pytest.approx(force, rel=0.01)
        assert any("tared away" in warning for warning in shop.runs[-1].warnings) == is_warned
    assert (shop.has_said("zero has moved"), shop.questions) == (True, [])


def test_a_preload_is_kept_and_cannot_be_tared_and_a_plans_own_tare_ends_with_it(new_shop):
    @mechanical_test
    def counting_from_a_load(machine, specimen):
        yield from ramp(machine, speed=10, until_force=200)
        yield from tare(machine)
        yield from hold(machine, force=100, seconds=1)

    shop = new_shop()
    shop.connect()
    shop.run(tare)
    shop.run(preload, 50)
    with pytest.raises(RefusedError, match="a tare would hide"):
        shop.run(tare)
    shop.run(counting_from_a_load, BAR)
    assert shop.rig.load == pytest.approx(300, rel=0.02)
    shop.run(unload)
    shop.run(return_to_start)
    assert (shop.rig.load, shop.rig.position) == (pytest.approx(0, abs=10), 0)


def test_return_goes_to_where_specimens_are_mounted_however_many_commands_ago(new_shop, firmware):
    shop = new_shop(firmware=firmware)
    shop.mount(None)
    shop.press(Switch.JOG_UP | Switch.JOG_FAST, 0.8)
    mounted_at = shop.rig.position
    shop.mount(SMALL_STRIP)
    for force in (100, 200):
        shop.command(creep, SMALL_STRIP, force=force, seconds=0.2, speed=30)
    shop.command(tensile, SMALL_STRIP, speed=50)
    shop.press(Switch.JOG_UP | Switch.JOG_FAST, 0.3)  # to get the halves out
    shop.command(return_to_start)
    assert shop.rig.position == mounted_at > 0.5


def test_a_position_that_cannot_be_proved_is_said_to_be_unknown_until_homing_finds_it(new_shop):
    shop = new_shop(SHORT, specimen=STUB)
    shop.mount(None)
    shop.command(home)
    shop.command(lambda machine: ramp(machine, speed=-100, by=3))
    mounted_at = shop.rig.position
    shop.mount(STUB)
    shop.command(tensile, STUB)
    shop.wait(0.4)
    shop.sim.board.cut_power()
    with pytest.raises(RefusedError, match=r"position is unknown.*home the machine again"):
        shop.command(return_to_start)
    shop.mount(None)
    shop.command(home)
    shop.command(return_to_start)
    assert shop.rig.position == pytest.approx(mounted_at, abs=0.002)


@pytest.mark.parametrize("machine", ["plastics-10kn", "polymer-49kn"])
def test_a_second_pull_to_the_end_of_the_stroke_stops_short_of_the_switch(new_lab, machine):
    lab = new_lab("rubber", profile_with(machine, travel={"stroke": 24}))
    for _ in range(2):
        lab.RE(
            tensile(lab.machine, Specimen.strip(25, 3, grip_distance=10), speed=lab.machine.profile.travel.max_speed)
        )
        assert lab.catalog.summary()["end_reason"] == "position"


def test_a_burst_of_corrupt_words_costs_neither_the_specimen_nor_the_result(new_lab, firmware):
    faults = [f"cell-burst@{seconds}" for seconds in (2, 3, 4, 5, 6)]
    lab = new_lab(machine=snug_machine(), faults=[*faults, "switch-noise@0"], firmware=firmware)
    lab.RE(tensile(lab.machine, SMALL_STRIP, speed=10))
    summary = lab.catalog.summary()
    assert (summary["end_reason"], rig_of(lab).train.is_broken) == ("break", True)
    assert summary["results"]["tensile_strength"]["value"] == pytest.approx(60, rel=0.04)
    assert any("readings were corrupt" in warning for warning in summary["warnings"])


def test_if_load_is_still_there_after_a_break_it_was_none(new_shop):
    shop = new_shop()
    convert, words = shop.rig.convert, list(range(9))
    shop.rig.convert = lambda: convert() * 0 + words.pop() if words and shop.rig.load > 1200 else convert()
    with pytest.raises(MachineFault, match="did not break"):
        shop.command(tensile, BAR, speed=10)
    assert (shop.runs[0].stop["exit_status"], shop.rig.train.is_broken) == ("fail", False)


def test_a_peak_that_is_too_quick_for_the_converter_is_said_before_and_after(new_shop):
    shop = new_shop(snug_machine(load_cell={"sample_rate": 10}), specimen=STUB)
    shop.command(tensile, STUB, speed=50)
    assert peak_of(shop.runs[0]) < 0.99 * shop.greatest_load
    assert "would read low" in " ".join(shop.runs[0].start["warnings"])
    assert "too quickly" in " ".join(shop.runs[0].notes)


def test_a_reversed_cell_stops_any_step_at_a_light_load_and_the_specimen_can_be_unloaded(new_shop, firmware):
    shop = new_shop(truth=snug_machine(load_cell={"counts_per_unit": -438}), firmware=firmware)
    with pytest.raises(MachineFault, match="cell-reversed"):
        shop.command(lambda machine: ramp(machine, speed=10, until_force=500))
    assert shop.greatest_load < 30
    shop.press(Switch.JOG_UP | Switch.JOG_FAST, 0.5)
    loaded = shop.rig.load
    shop.command(unload)
    assert (abs(shop.rig.load) < 5, loaded > 500, shop.greatest_load < 1.15 * loaded) == (True, True, True)


def test_opening_the_grips_does_not_pass_for_proof_of_a_reversed_cells_sign(new_shop):
    shop = new_shop(truth=snug_machine(load_cell={"counts_per_unit": -438}))
    shop.command(tare)
    shop.press(Switch.JOG_UP | Switch.JOG_FAST, 0.5)
    shop.connect()
    with pytest.raises(MachineFault, match="cell-reversed"):
        shop.run(lambda machine: ramp(machine, speed=10, until_force=500))
    shop.wait(0.5)
    shop.mount(BAR)
    shop.wait(0.5)
    shop.greatest_load = 0
    with pytest.raises(MachineFault, match="cell-reversed"):
        shop.run(lambda machine: ramp(machine, speed=10, until_force=500))
    assert shop.greatest_load < 30


def test_a_break_does_not_pass_for_proof_of_a_reversed_cells_sign(new_shop):
    shop = new_shop(truth=snug_machine(load_cell={"counts_per_unit": -438}))
    shop.command(tare)
    shop.press(Switch.JOG_UP | Switch.JOG_FAST, 0.5)
    shop.connect()
    shop.press(Switch.JOG_UP | Switch.JOG_FAST, 3)
    assert shop.rig.train.is_broken
    shop.mount(BAR)
    shop.greatest_load = 0
    with pytest.raises(MachineFault, match="cell-reversed"):
        shop.run(lambda machine: ramp(machine, speed=10, until_force=500))
    assert shop.greatest_load < 30


def test_an_unproven_gain_is_trusted_with_four_fifths_of_the_cell_until_it_is_calibrated(new_shop):
    shop = new_shop(truth=snug_machine(load_cell={"counts_per_unit": 0.8 * 438}), material="rigid")
    with pytest.raises(RefusedError, match=r"80 %.*utm calibrate force"):
        shop.command(creep, BAR, force=9000, seconds=1)
    with pytest.raises(MachineFault, match="overload"):
        shop.command(tensile, BAR, speed=20)
    assert 0.95 < shop.greatest_load / 9807 <= 1.03
    certified = new_shop(snug_machine(load_cell={"certified": True}), material="rigid")
    certified.command(creep, BAR, force=9000, seconds=1, speed=20)
    assert certified.greatest_load == pytest.approx(9000, rel=0.01)


@pytest.mark.parametrize("has_catalog", [True, False])
def test_the_doctor_and_another_computer_keep_the_calibrated_overload_limit(new_shop, firmware, has_catalog):
    truth = snug_machine(load_cell={"counts_per_unit": 0.7 * 438})
    shop = new_shop(truth=truth, material="rigid", specimen=None, firmware=firmware)
    shop.command(calibrate_force, **WEIGHTS)
    shop.mount(BAR)
    assert "calibration" in shop.doctor(has_catalog=has_catalog)["overload"].text
    shop.press(Switch.JOG_UP | Switch.JOG_FAST, 0.9)
    shop.press(Switch.JOG_UP, 8)
    assert 0.97 < shop.greatest_load / 9807 <= 1.03
    assert shop.doctor(move=True)["direction"].text.startswith("not checked")
    machine = shop.connect(has_catalog=has_catalog)
    assert machine.calibrations["force"].uid == shop.runs[0].start["uid"]
    assert machine.load_cell.readback.get() == pytest.approx(shop.rig.load, rel=0.001)


def test_only_a_person_clears_a_runaway(new_shop, firmware):
    shop = new_shop(RAM, specimen=None, firmware=firmware)
    shop.when(lambda: shop.rig.position > 0.1, lambda: shop.rig.inject("runaway"))
    with pytest.raises(MachineFault, match="runaway"):
        shop.command(lambda machine: ramp(machine, speed=3, by=20))
    shop.wait(0.1)
    position = shop.rig.position
    for options in ({}, {"move": True}):
        assert "until a person clears it" in shop.doctor(**options)["fault"].text
    with pytest.raises(RefusedError, match="until a person clears it"):
        shop.command(tensile, BAR)
    shop.connect()
    shop.machine.axis.link.close()
    with pytest.raises(MachineFault, match="runaway"):
        shop.machine.clear_fault()  # which was for the lost link
    assert shop.rig.position == position
    shop.rig.mend()
    assert shop.doctor(clear_runaway=True)["fault"].verdict == "note"
    shop.command(lambda machine: bps.mvr(machine.motor, -0.1))
    assert shop.rig.position < position


@pytest.mark.parametrize(
    ("answer", "accept", "is_used"),
    [("", False, False), ("discard", False, False), ("use", False, True), ("", True, True)],
)
def test_a_calibration_that_meets_no_class_is_used_only_if_someone_says_so(new_shop, answer, accept, is_used):
    shop = new_shop(truth=snug_machine(load_cell={"counts_per_unit": 400}), specimen=None)
    shop.answers = {"meets no class": answer}
    with ExitStack() if is_used else pytest.raises(MachineFault, match=r"nothing was kept.*resolution is"):
        shop.command(calibrate_force, weight=[4, 8, 16], accept_no_class=accept)
    assert accept or "resolution is" in shop.questions[-1][0]
    assert ("force" in shop.connect().calibrations) == is_used
    shop.mount(BAR)
    shop.command(creep, BAR, force=100, seconds=1)
    assert any("meets no class" in warning for warning in shop.runs[-1].warnings) == is_used


def test_with_old_firmware_the_computer_keeps_the_zero_and_says_to_flash(new_shop, tmp_path):
    shop = new_shop()
    board = shop.sim.board
    obey, take_output = board._obey, board.take_output

    def as_version_0_1():
        reports = map(m.decode_report, Deframer().feed(take_output()))
        older = (each._replace(minor=1) if isinstance(each, m.Identity) else each for each in reports)
        return b"".join(frame(m.encode_report(each)) for each in older)

    def knows(command):
        return not isinstance(command, m.Recall | m.Remember) and getattr(command, "until", 0) < 32

    board._obey = lambda command: obey(command) if knows(command) else pytest.fail(f"it was sent {command}")
    board.take_output, shop.spare = as_version_0_1, tmp_path / "state.memo"
    left_loaded(shop, 300)
    assert any("utm flash" in warning for warning in shop.runs[0].warnings)
    with pytest.raises(RefusedError, match="specimen is loaded"):
        shop.command(tensile, BAR)
    with pytest.raises(RefusedError, match="position is unknown"):
        shop.command(return_to_start)
    shop.profile = snug_machine(drive={"step_pulse": 10})
    with pytest.raises(RefusedError, match=r"too old for drive\.step_pulse"):
        shop.connect()


def test_d13_is_refused_where_the_bootloader_would_move_the_drive_before_the_port_is_opened(new_lab, caplog, catalog):
    valve = profile_with("tension-torsion-78kn", drive={"forward": "D13"})
    for profile in (profile_with(drive={"step": "D13"}), valve):
        with pytest.raises(RefusedError, match="D13, which the bootloader pulses"):
            open_lab(profile, port="no-such-port", catalog=catalog)
    new_lab(machine=profile_with(switches={"jog_up": "D13"}))
    assert "switches.jog_up is on D13" in caplog.text


def test_a_wide_step_pulse_goes_to_the_board_and_bounds_the_speed():
    assert [configuration(profile_with(drive={"step_pulse": us})).rest_ms for us in (2.5, "0.01 ms")] == [0, 10]
    with pytest.raises(RefusedError, match=r"allows a travel\.max_speed of 61\.2"):
        profile_with(drive={"step_pulse": "30 µs"})


@pytest.mark.parametrize(("gain", "is_calibrated"), [(1.5, False), (0.4536, False), (1.1, True)])
def test_a_leap_of_the_sensitivity_is_queried_since_wrong_weights_lie_on_a_line_too(new_shop, gain, is_calibrated):
    shop = new_shop(specimen=None)
    if is_calibrated:
        shop.command(calibrate_force, **WEIGHTS)
    shop.rig.profile, shop.answers = snug_machine(load_cell={"counts_per_unit": 438 * gain}), {"sensitivity": "discard"}
    with pytest.raises(MachineFault, match="nothing was kept"):
        shop.command(calibrate_force, weight=[1000, 2000, 3000], series=1)
    assert shop.connect().profile.load_cell.counts_per_unit == pytest.approx(438, rel=1e-3)


def test_a_fixture_that_was_taken_off_loads_no_specimen(new_shop):
    shop = new_shop()
    shop.rig.hung_load = 196
    shop.command(tare)
    shop.rig.hung_load = 0
    with pytest.raises(RefusedError, match=r"reads -196 N, and nothing explains"):
        shop.command(creep, BAR, force=300, seconds=1)
    shop.answers = {"nothing explains": "fixture"}
    shop.command(unload)
    assert (shop.rig.position, shop.connect().axis.state.is_loaded) == (0, False)


@pytest.mark.parametrize("sign", [1, -1], ids=["right", "reversed"])
def test_on_a_slow_cell_neither_unloading_nor_homing_adds_much_load(new_shop, sign):
    slow = {"sample_rate": 10}
    truth = snug_machine(load_cell={**slow, "counts_per_unit": sign * 438})
    shop = new_shop(snug_machine(load_cell=slow), truth, SMALL_STRIP, material="aluminium")
    with pytest.raises(MachineFault):
        shop.command(home)
    loaded = shop.rig.load
    assert 30 < loaded < 0.04 * 9807
    shop.command(unload)
    assert (abs(shop.rig.load) < 5, shop.greatest_load < 1.05 * loaded) == (True, True)


def test_a_laminates_cracks_are_no_corrupt_words_and_its_tail_is_a_load_that_is_left(new_shop, firmware):
    shop = new_shop(specimen=SMALL_STRIP, material="gfrp", firmware=firmware)
    shop.command(tensile, SMALL_STRIP, speed=20)
    run = shop.runs[0]
    assert (run.stop["reason"], peak_of(run)) == ("break", pytest.approx(shop.greatest_load, rel=0.01))
    assert not any(math.isnan(force) for force in run.column("force"))
    assert (shop.rig.load > 100, shop.has_said("still loaded")) == (True, True)
    with pytest.raises(RefusedError, match="specimen is loaded"):
        shop.command(tensile, SMALL_STRIP)


@pytest.mark.parametrize(
    "step", [lambda machine: preload(machine, 40), lambda machine: ramp(machine, speed=10, by=0.25)]
)
@pytest.mark.parametrize("weight", [59, -59])
def test_a_preload_or_a_jog_does_not_explain_a_new_fixture_away(new_shop, step, weight):
    shop = new_shop()
    shop.command(tare)
    shop.rig.hung_load, shop.answers = weight, {"nothing explains": "fixture"}
    shop.connect()
    shop.run(step)
    assert 30 < shop.rig.load < 70
    shop.run(creep, BAR, force=300, seconds=1)
    assert (shop.greatest_load, peak_of(shop.runs[0])) == pytest.approx((300, 300), rel=0.02)
    assert (len(shop.questions), "The test began at" in shop.runs[0].start["warnings"][-1]) == (1, True)


def test_a_dead_cells_readings_do_not_prove_its_sign(new_shop):
    shop = new_shop(truth=snug_machine(load_cell={"counts_per_unit": -438}))
    shop.press(Switch.JOG_UP, 1.6)
    machine = shop.connect()
    shop.run(lambda machine: bps.mvr(machine.motor, 0.005))
    shop.rig.inject("cell-unplugged")
    shop.wait(2)
    shop.rig.mend()
    shop.wait(0.5)
    machine.clear_fault()
    with pytest.raises(MachineFault, match="cell-reversed"):
        shop.run(ramp, speed=10, until_force=100)


def steps_as_a_test(*steps, kind=None):
    @mechanical_test(kind=kind)
    def steps_under_test(machine, specimen):
        for step in steps:
            yield from step(machine)

    return steps_under_test


def test_going_on_to_a_lower_load_goes_straight_there_and_return_is_to_where_the_load_began(new_shop):
    shop = new_shop(specimen=SMALL_STRIP, material="aluminium")
    shop.connect()
    shop.run(ramp, speed=30, until_force=1500)
    shop.when(lambda: shop.rig.load < 700, shop.stop)
    shop.run(steps_as_a_test(lambda machine: hold(machine, force=800, seconds=1)), SMALL_STRIP)
    assert min(shop.runs[0].column("force")) == pytest.approx(800, rel=0.01)
    shop.run(unload)
    shop.run(return_to_start)
    assert shop.rig.position == 0


def test_a_path_that_begins_under_load_moves_both_axes(new_lab):
    lab, rod = new_lab("aluminium", "tension-torsion-78kn"), Specimen.rod(10, gauge_length=100)
    for force, torque in ((5000, 15), (5000, 22), (2000, 8)):
        path = steps_as_a_test(partial(follow, force=[force], torque=[torque], seconds=3), kind="tension-torsion")
        lab.RE(path(lab.machine, rod, tare=torque == 15))
        assert (rig_of(lab).load, rig_of(lab).other.load) == (
            pytest.approx(force, abs=700),
            pytest.approx(torque, abs=2),
        )


@pytest.mark.parametrize(
    "step", [partial(ramp, force_rate=500, until_force=8000), partial(hold, force=6000, seconds=6)]
)
def test_a_valve_that_sticks_under_load_fails_the_run_as_a_runaway_with_the_true_load(new_shop, firmware, step):
    rod = Specimen.rod(10, gauge_length=100)
    shop = new_shop(RAM, specimen=rod, material="mild-steel", firmware=firmware)
    shop.when(lambda: shop.rig.load > 4000, lambda: shop.rig.inject("runaway"))
    with pytest.raises(MachineFault, match="runaway"):
        shop.command(steps_as_a_test(partial(ramp, speed=20, until_force=3000), step), rod)
    told = float(shop.runs[0].stop["reason"].split()[-2])
    assert (told, shop.rig.position < 0.75) == (pytest.approx(shop.rig.load, rel=0.01), True)


def test_unload_is_the_way_back_from_an_overload(new_shop):
    shop = new_shop(material="rigid")
    shop.connect()
    with pytest.raises(MachineFault, match="overload"):
        shop.run(tensile, BAR, speed=50)
    shop.run(unload, speed=50)
    assert (shop.rig.load, shop.machine.fault) == (0, None)
