"""Load control through whole plans, on both boards, with no tuning for the material."""

import numpy as np
import pytest
from helpers import SMALL_STRIP, STRIP, longest_segment, rig_of, run_steps, slope, snug_machine

from utm_ophyd import Specimen
from utm_plans import cycle, hold, ramp

BAND = Specimen.strip(25, 3, grip_distance=30)


@pytest.mark.parametrize("material", ["abs", "aluminium", "mild-steel"])
def test_a_load_that_the_specimen_cannot_carry_does_not_run_away(new_lab, firmware, material):
    lab = new_lab(material, snug_machine(), firmware=firmware)
    table = run_steps(lab, SMALL_STRIP, lambda m: ramp(m, stress_rate=40 if material != "abs" else 8, until_force=9000))
    assert lab.catalog.summary()["end_reason"] == "yield"
    assert table.position.max() - table.position[table.force.idxmax()] < 1.5
    assert not rig_of(lab).train.is_broken


def test_past_its_greatest_load_a_specimen_is_pulled_gently_to_its_break(new_lab):
    lab = new_lab("abs", snug_machine())
    table = run_steps(lab, SMALL_STRIP, lambda m: ramp(m, force_rate=50, until_break=True))
    assert lab.catalog.summary()["end_reason"] == "break"
    last = longest_segment(table)
    assert 60 * slope(last.elapsed, last.position) == pytest.approx(10, rel=0.02)


def test_a_slip_in_the_grips_is_made_up_without_overshoot(new_lab, firmware):
    lab = new_lab("abs", snug_machine(), faults=["grip-slip@9"], firmware=firmware)
    held = longest_segment(run_steps(lab, STRIP, lambda m: hold(m, force=400, seconds=10)))
    assert held.force.min() < 320
    assert held.force.max() < 420
    assert held.force.iloc[-100:-20].mean() == pytest.approx(400, rel=0.005)


@pytest.mark.parametrize(("material", "load"), [("abs", 600), ("hdpe", 250), ("aluminium", 600), ("aluminium", 3000)])
def test_rate_hold_and_peaks_are_on_target(new_lab, firmware, material, load):
    rate = load / 30 / 10
    table = run_steps(
        new_lab(material, snug_machine(), firmware=firmware),
        STRIP,
        lambda m: ramp(m, stress_rate=rate, until_force=load),
        lambda m: hold(m, force=load, seconds=12),
        lambda m: cycle(m, force=(load, 0.6 * load), speed=5, count=2),
    )
    rising, held = [
        rows for _, rows in table[(table.cycle == 0) & (table.force > 3)].groupby("segment") if len(rows) > 600
    ]
    seconds = [rising.iloc[start : start + 80] for start in range(80, len(rising) - 100, 80)]
    assert [slope(rows.elapsed, rows.stress) for rows in seconds] == pytest.approx([rate] * len(seconds), rel=0.05)
    assert held.force.rolling(8).mean().dropna().to_numpy() == pytest.approx(load, rel=0.005)
    cycles = table[table.cycle > 0].groupby("cycle").force
    assert cycles.max().to_numpy() == pytest.approx(load, rel=0.01)
    assert cycles.min().to_numpy() == pytest.approx(0.6 * load, rel=0.01)


def test_rubber_is_held_without_hunting(new_lab, firmware):
    lab = new_lab("rubber", snug_machine(), firmware=firmware)
    held = longest_segment(run_steps(lab, BAND, lambda m: hold(m, force=40, seconds=20, speed=60)))
    assert held.force.rolling(8).mean().dropna().to_numpy() == pytest.approx(40, abs=0.5)
    assert np.ptp(held.position) < 0.5


def test_a_rate_beyond_the_drive_is_reported(new_lab):
    lab = new_lab("rubber", snug_machine())
    run_steps(lab, BAND, lambda m: ramp(m, force_rate=50, until_force=40))
    assert lab.catalog.summary()["end_reason"] == "force"
    assert any("at its speed limit" in warning for warning in lab.catalog.summary()["warnings"])
