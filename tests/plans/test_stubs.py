import numpy as np
import pytest
from helpers import BAR, SMALL_STRIP, STRIP, longest_segment, rig_of, rotary_machine, run_steps, slope, snug_machine

from utm_ophyd import MachineFault, Specimen
from utm_plans import cycle, hold, home, preload, ramp, return_to_start, tensile, unload

ROD = Specimen.rod(6, gauge_length=100)


def test_a_break_that_the_plan_did_not_expect_ends_the_plan(new_lab):
    lab = new_lab(machine=snug_machine())
    table = run_steps(
        lab, SMALL_STRIP, lambda m: ramp(m, speed=20, until_force=5000), lambda m: ramp(m, speed=20, by=50)
    )
    summary = lab.catalog.summary()
    assert (summary["status"], summary["end_reason"]) == ("success", "break")
    assert any("broke during a ramp" in warning for warning in summary["warnings"])
    assert table.position.max() < 3


@pytest.mark.parametrize("sign", [1, -1], ids=["tension", "compression"])
@pytest.mark.parametrize(
    ("end", "column", "value", "tolerance"),
    [
        ("until_position", "position", 0.8, 1e-3),
        ("until_force", "force", 400, 1),
        ("until_stress", "stress", 12, 0.05),
        ("until_strain", "strain", 0.004, 2e-5),
    ],
)
def test_a_ramp_ends_where_it_is_told(new_lab, sign, end, column, value, tolerance):
    lab = new_lab(machine=snug_machine())
    table = run_steps(lab, STRIP, lambda m: ramp(m, speed=5, **{end: sign * value}))
    assert (sign * table[column]).max() == pytest.approx(value, abs=tolerance)
    assert lab.catalog.summary()["end_reason"] == column


@pytest.mark.parametrize("sign", [1, -1], ids=["tension", "compression"])
@pytest.mark.parametrize(
    ("rate", "column", "value"),
    [("force_rate", "force", 200), ("stress_rate", "stress", 8), ("strain_rate", "strain", 1e-4)],
)
def test_a_ramp_keeps_its_rate_and_time_from_the_first_load(new_lab, sign, rate, column, value):
    lab = new_lab("aluminium")
    table = run_steps(lab, STRIP, lambda m: ramp(m, seconds=15, **{rate: sign * value}))
    rows = longest_segment(table[table.force.abs() > 50])
    assert slope(rows.elapsed, rows[column]) == pytest.approx(sign * value, rel=0.02)
    assert np.ptp(rows.elapsed) == pytest.approx(15, abs=0.6)


def test_a_load_ramp_crosses_the_slack_into_compression(new_lab):
    table = run_steps(
        new_lab(), STRIP, *(lambda m, load=load: ramp(m, force_rate=100, until_force=load) for load in (300, -300, 0))
    )
    assert [table.force.max(), table.force.min(), table.force.iloc[-1]] == pytest.approx([300, -300, 0], abs=3)


def test_a_hold_counts_its_time_from_arriving(new_lab):
    table = run_steps(new_lab("hdpe"), STRIP, lambda m: hold(m, stress=8, seconds=60))
    held = longest_segment(table)
    assert np.ptp(held.elapsed) == pytest.approx(60, abs=0.3)
    assert held.force.to_numpy()[2:-20] == pytest.approx(240, abs=1.5)
    assert held.strain.iloc[-1] > 1.08 * held.strain.iloc[0]  # it creeps


def test_a_held_strain_stays_while_the_load_relaxes(new_lab):
    held = longest_segment(run_steps(new_lab("hdpe"), STRIP, lambda m: hold(m, strain="0.8 %", seconds=60)))
    assert held.strain.to_numpy()[4:] == pytest.approx(0.008, abs=2e-5)
    assert held.force.iloc[-1] < 0.92 * held.force.max()


@pytest.mark.parametrize("shape", ["triangle", "sine"])
@pytest.mark.parametrize(
    ("column", "limits", "tolerance"),
    [("force", (100, 500), 5), ("position", (0.4, 0.7), 2e-3), ("strain", (0.001, 0.004), 4e-5)],
)
def test_cycles_keep_their_limits_frequency_and_numbers(new_lab, shape, column, limits, tolerance):
    options = {column: limits, "shape": shape, "frequency": 0.1, "dwell": 1, "count": 3}
    table = run_steps(new_lab(machine=snug_machine()), STRIP, lambda m: cycle(m, **options))
    cycles = table[table.cycle > 0].groupby("cycle")
    assert cycles[column].max().to_numpy() == pytest.approx([limits[1]] * 3, abs=tolerance)
    assert cycles[column].min().to_numpy() == pytest.approx([limits[0]] * 3, abs=tolerance)
    assert np.diff(cycles.elapsed.min()) == pytest.approx(12, abs=0.2)
    second = cycles.get_group(2)
    share = (np.interp(second.elapsed.iloc[0] + 1.25, second.elapsed, second[column]) - limits[0]) / np.ptp(limits)
    assert share == pytest.approx(0.25 if shape == "triangle" else (1 - np.cos(np.pi / 4)) / 2, abs=0.02)
    assert set(np.diff(table.segment)) == {0, 1}
    assert (np.diff(table.sequence) == 1).all()


def test_cycling_until_break_ends_at_the_break(new_lab):
    lab = new_lab(machine=snug_machine(load_cell={"sample_rate": 10}))
    table = run_steps(lab, SMALL_STRIP, lambda m: cycle(m, force=(0, 575), speed=60, until_break=True))
    assert lab.catalog.summary()["end_reason"] == "break"
    assert table.cycle.max() > 10
    assert table.position.max() < table[table.force > 500].position.max() + 0.5


def test_the_plan_of_the_interface_runs_as_written(new_lab):
    lab = new_lab()
    table = run_steps(
        lab,
        BAR,
        lambda machine: ramp(machine, speed=2, until_force=20),
        lambda machine: cycle(machine, force=(20, 500), speed=10, count=10),
        lambda machine: hold(machine, force=500, seconds=60),
        lambda machine: ramp(machine, speed=5, until_break=True),
    )
    assert table[table.cycle > 0].groupby("cycle").force.max().to_numpy() == pytest.approx([500] * 10, rel=0.01)
    assert lab.catalog.results()["tensile_strength"].value == pytest.approx(60, rel=0.03)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_stubs_turn_a_rotary_axis(new_lab, sign):
    table = run_steps(
        new_lab("mild-steel", rotary_machine()),
        ROD,
        lambda m: preload(m, sign * 0.05),
        lambda m: ramp(m, torque_rate=0.5, until_torque=sign * 4),
        lambda m: hold(m, torque=sign * 4, seconds=2),
        lambda m: cycle(m, torque=(sign * 4, sign * 1), speed=30, count=2),
        unload,
    )
    loaded = table[table.torque.abs() > 0.5]
    assert slope(loaded.twist, loaded.torque) == pytest.approx(1.78 * 79.46 / 80, rel=0.01)
    assert (sign * table.torque).max() == pytest.approx(4, rel=0.01)
    assert abs(table.torque.iloc[-1]) < 0.01


def test_returning_stops_at_a_specimen_in_the_way(new_lab):
    lab = new_lab("abs", snug_machine())
    lab.RE(tensile(lab.machine, SMALL_STRIP, speed=50, until_strain="8 %"))
    with pytest.raises(MachineFault, match="in the crosshead's way"):
        lab.RE(return_to_start(lab.machine))
    assert rig_of(lab).load > -100
    rig_of(lab).train = None
    rig_of(lab).load = 0
    lab.RE(return_to_start(lab.machine))
    assert rig_of(lab).position == pytest.approx(0, abs=1e-3)


def test_homing_finds_the_switch_and_never_breaks_a_specimen(new_lab, firmware):
    lab = new_lab(firmware=firmware)
    with pytest.raises(MachineFault, match="obstructed"):
        lab.RE(home(lab.machine))
    assert not rig_of(lab).train.is_broken
    rig, before = rig_of(lab), rig_of(lab).position
    rig.mount(None, 240)
    lab.RE(home(lab.machine))
    assert rig.position - before == pytest.approx(5 - 0.98, abs=0.01)
    assert (lab.machine.motor.position, lab.machine.encoder.readback.get(), lab.machine.fault) == (0, 0, None)


def test_unloading_and_reloading_a_drawn_specimen_is_no_break(new_lab, firmware):
    lab = new_lab("abs", snug_machine(), firmware=firmware)
    table = run_steps(
        lab,
        SMALL_STRIP,
        lambda m: ramp(m, speed=40, until_strain="8 %"),
        lambda m: cycle(m, force=(0, 300), speed=40, count=2),
        unload,
        lambda m: ramp(m, speed=40, until_force=200),
    )
    assert (lab.catalog.summary()["end_reason"], table.cycle.max()) == ("force", 2)
    assert rig_of(lab).load == pytest.approx(200, rel=0.02)


def test_a_break_in_tension_is_seen_after_a_greater_load_in_compression(new_lab, firmware):
    lab = new_lab(machine=snug_machine(), firmware=firmware)

    def break_soon(readings):
        rig_of(lab).train.is_broken |= rig_of(lab).load > 200

    lab.machine.axis.listeners.append(break_soon)
    table = run_steps(lab, STRIP, lambda m: cycle(m, force=(-600, 400), speed=10, count=1))
    assert lab.catalog.summary()["end_reason"] == "break"
    assert table.position.max() < 0.8


def test_an_empty_machine_returns_at_full_speed_whatever_it_learnt_of_the_last_specimen(new_lab, firmware):
    lab = new_lab("aluminium", snug_machine(), firmware=firmware)
    run_steps(lab, STRIP, lambda m: ramp(m, speed=20, until_force=3000))
    lab.machine.axis.link.transport.mount(None, "")
    for _ in range(4):
        lab.RE(return_to_start(lab.machine))
        assert rig_of(lab).position == pytest.approx(0, abs=1e-3)
        lab.RE(ramp(lab.machine, speed=100, by=1))


@pytest.mark.parametrize(("speed", "is_too_fast"), [(5, False), (100, True)])
def test_cycles_that_miss_their_limits_are_reported(new_lab, speed, is_too_fast):
    lab = new_lab("aluminium", snug_machine(load_cell={"sample_rate": 10}))
    table = run_steps(lab, STRIP, lambda m: cycle(m, force=(200, 5000), speed=speed, count=3))
    last = table[table.cycle == 3].force
    assert ([last.min(), last.max()] != pytest.approx([200, 5000], abs=100)) == is_too_fast
    assert any("Cycle more slowly" in warning for warning in lab.catalog.summary()["warnings"]) == is_too_fast


def test_a_plan_may_go_on_after_the_break(new_lab):
    lab = new_lab(machine=snug_machine())
    run_steps(lab, SMALL_STRIP, lambda m: ramp(m, speed=30, until_break=True), lambda m: ramp(m, speed=50, by=1))
    assert lab.catalog.summary()["end_reason"] == "break"
    assert lab.catalog.results()["strain_at_break"].value == pytest.approx(6, rel=0.1)


def test_the_slack_is_no_strain_in_either_direction(new_lab):
    table = run_steps(
        new_lab("aluminium"), STRIP, lambda m: cycle(m, strain=(0.002, -0.002), speed=20, count=2), unload
    )
    assert np.ptp(table.position) > 3.05
    assert [table.strain.max(), table.strain.min()] == pytest.approx([0.002, -0.002], rel=0.02)
    error = (table.strain - table.stress / 69000).abs()
    assert error.max() < 1.5e-4  # two samples' travel, as the load comes and goes
    one_sample, one_count = 20 / 60 / 80, 0.001  # mm: the contact is known to a sample, and each position to a count
    assert error[table.force.abs() > 200].max() < (one_sample + 2 * one_count) / STRIP.free_length
    assert abs(table.strain.iloc[-1]) < 1e-4


def test_unloading_leaves_no_load_where_the_slack_is_less_than_the_profiles(new_lab):
    lab = new_lab("aluminium", sim_machine=snug_machine())
    run_steps(lab, STRIP, lambda m: ramp(m, speed=10, until_force=500), unload)
    assert rig_of(lab).load == 0
