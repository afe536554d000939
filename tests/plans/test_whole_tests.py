import numpy as np
import pytest
from bench import profile_with
from helpers import SMALL_STRIP, STRIP, longest_segment, rig_of, rotary_machine, samples, slope, snug_machine

from utm_ophyd import Specimen
from utm_plans import batch, compression, creep, cyclic, flexure, peel, relaxation, shear, torsion_sweep

ROD = Specimen.rod(6, gauge_length=100)


def run(lab, plan, specimen, **options):
    (uid,) = lab.RE(plan(lab.machine, specimen, **options))
    summary = lab.catalog.summary(uid)
    assert (summary["status"], summary["lost_samples"]) == ("success", 0)
    assert not [warning for warning in summary["warnings"] if "failed" in warning or "drifted" in warning]
    return samples(lab, uid), summary["end_reason"]


def early_slope(table, lowest, highest):
    rising = table.iloc[: table.stress.abs().idxmax()]
    rows = rising[rising.stress.abs().between(lowest, highest)]
    return slope(rows.strain, rows.stress)


def test_compression_is_negative_and_ends_at_its_strain(new_lab):
    table, reason = run(new_lab("abs"), compression, Specimen.strip(10, 10, gauge_length=25), until_strain="5 %")
    assert (reason, table.strain.min()) == ("strain", pytest.approx(-0.05, rel=0.002))
    assert early_slope(table, 2, 15) == pytest.approx(2200, rel=0.03)


def test_compression_stops_short_of_an_overload(new_lab):
    table, reason = run(new_lab("mild-steel"), compression, Specimen.rod(10, gauge_length=20), speed=10)
    assert (reason, table.force.min()) == ("force", pytest.approx(-0.95 * 9807, rel=0.002))


def test_flexure_gives_the_modulus_by_the_beam_formulas(new_lab):
    table, _ = run(new_lab("aluminium"), flexure, Specimen.strip(10, 4, span=64), standard="iso178", until_strain=0.01)
    assert early_slope(table, 30, 200) == pytest.approx(69000, rel=0.02)
    rows = longest_segment(table)
    assert 60 * slope(rows.elapsed, rows.position) == pytest.approx(-2, rel=0.01)


def test_creep_holds_its_stress_and_then_unloads(new_lab):
    lab = new_lab("hdpe", profile_with(load_cell={"sample_rate": 10}))
    table, reason = run(lab, creep, STRIP, stress=8, seconds="10 min")
    held = longest_segment(table)
    assert (reason, np.ptp(held.elapsed)) == ("time", pytest.approx(600, abs=1))
    assert held.stress.iloc[50:-10].to_numpy() == pytest.approx(8, rel=0.005)  # once the slow loop has caught up
    assert abs(table.force.iloc[-1]) < 1
    assert list(lab.catalog[-1]["zero"].read()["when"].values) == ["before", "after"]


def test_creep_ends_at_rupture(new_lab, firmware):
    lab = new_lab(machine=snug_machine(), firmware=firmware)

    def rupture_soon(readings):
        rig_of(lab).train.is_broken |= rig_of(lab).time > 15

    lab.machine.axis.listeners.append(rupture_soon)
    table, reason = run(lab, creep, SMALL_STRIP, stress=30, until_break=True)
    assert reason == "break"
    assert table.position.max() - longest_segment(table).position.median() < 0.25


def test_relaxation_holds_its_strain(new_lab):
    table, reason = run(new_lab("nylon"), relaxation, STRIP, strain="1 %", seconds=60)
    held = longest_segment(table)
    assert (reason, held.strain.median()) == ("time", pytest.approx(0.01, rel=0.002))
    assert held.force.iloc[-1] < 0.97 * held.force.max()


def test_stepped_amplitudes_number_their_cycles_on(new_lab):
    table, reason = run(new_lab(machine=snug_machine()), cyclic, STRIP, force=(100, 700), steps=3, count=2, speed=20)
    peaks = table[table.cycle > 0].groupby("cycle").force.max()
    assert (reason, list(peaks.index)) == ("cycles", [1, 2, 3, 4, 5, 6])
    assert peaks.to_numpy() == pytest.approx([300, 300, 500, 500, 700, 700], rel=0.01)


def test_peel_goes_its_distance_and_shear_to_the_break(new_lab):
    table, reason = run(new_lab("rubber"), peel, STRIP, distance=20)
    assert (reason, np.ptp(longest_segment(table).position)) == ("position", pytest.approx(20, abs=0.05))
    assert run(new_lab(machine=snug_machine()), shear, Specimen(area=20, grip_distance=10))[1] == "break"


@pytest.mark.parametrize(("mode", "turns"), [("one-way", 1), ("reversing", 3), ("stepped", 1)])
def test_a_torsion_sweep_gives_the_shear_modulus(new_lab, mode, turns):
    table, _ = run(new_lab("brass", rotary_machine()), torsion_sweep, ROD, angle=20, mode=mode, steps=4, speed=120)
    assert early_slope(table[table.cycle.cummax() == 0], 10, 80) == pytest.approx(100e3 / 2.68, rel=0.02)
    assert table.angle.max() == pytest.approx(20.5, abs=0.2)
    ways = np.sign(np.diff(table.angle))
    assert np.count_nonzero(np.diff(ways[ways != 0])) == turns
    dwells = [
        rows for _, rows in table[table.torque > 1].groupby("segment") if np.ptp(rows.angle) < 0.05 and len(rows) > 150
    ]
    assert len(dwells) == (4 if mode == "stepped" else 0)


def test_a_batch_asks_between_specimens_and_takes_their_sizes(new_lab):
    lab = new_lab(machine=snug_machine())
    answers, prompts = iter(["", "", "thickness=-1", "thickness=2,5 name=odd", "", "q"]), []

    async def operator(message):
        prompts.append((message.kwargs["prompt"], round(rig_of(lab).position, 1)))
        return next(answers)

    lab.RE.register_command("input", operator)
    uids = lab.RE(batch(lab.machine, SMALL_STRIP.replace(name="A"), repeat=5, speed=30))
    starts = [lab.catalog[uid].start for uid in uids]
    assert [(start["specimen"]["name"], start["specimen"]["area"]) for start in starts] == [("A-1", 10), ("odd", 12.5)]
    assert starts[0]["batch"] == starts[1]["batch"]
    assert "greater than zero" in prompts[3][0]
    assert [position > 1 for _, position in prompts] == [False, True, False, False, True, False]
