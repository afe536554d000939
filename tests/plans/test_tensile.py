import csv

import pytest
from helpers import (
    BAR,
    SMALL_STRIP,
    STRIP,
    longest_segment,
    rig_of,
    run_steps,
    samples,
    samples_in_tiled,
    slope,
    snug_machine,
)

from utm_ophyd import Specimen
from utm_plans import hold, ramp, tare, tensile


@pytest.mark.parametrize(
    ("material", "modulus", "specimen", "least_flex"),
    [("pla", 3300, STRIP, 0.15), ("abs", 2200, SMALL_STRIP, 0.08), ("aluminium", 69000, SMALL_STRIP, 2)],
)
def test_a_strip_gives_back_its_modulus_although_the_frame_flexes(new_lab, material, modulus, specimen, least_flex):
    lab = new_lab(material)
    (uid,) = lab.RE(tensile(lab.machine, specimen, speed=5))
    result, table = lab.catalog.results(uid)["modulus"], samples(lab, uid)
    rising = table.iloc[: table.force.idxmax()]
    elastic = rising[rising.force.between(0.1 * table.force.max(), 0.5 * table.force.max())]
    assert slope(elastic.extension, elastic.position) - 1 > least_flex
    assert result.value == pytest.approx(modulus, rel=0.03)
    assert result.strain_source == "crosshead"
    assert "apparent" in result.method


def test_a_measured_curve_comes_back_through_the_whole_chain(new_lab, lab_data):
    name = "iwm-42crmos4/46NT71.csv"
    with (lab_data / "answers.csv").open(encoding="utf-8") as file:
        published = {row["quantity"]: float(row["value"]) for row in csv.DictReader(file) if row["file"] == name}
    lab = new_lab(lab_data / name)
    strip = Specimen.strip(3, 2, gauge_length=50, grip_distance=50)
    results = lab.catalog.results(*lab.RE(tensile(lab.machine, strip, speed=2, standard="iso6892")))
    assert results["tensile_strength"].value == pytest.approx(published["Rm"], rel=0.01)
    assert results["proof_strength"].value == pytest.approx(published["Rp0.2"], rel=0.01)


@pytest.mark.parametrize("firmware", [True], indirect=True)
def test_both_boards_give_the_same_results(new_lab, firmware):
    results = []
    for is_emulated in (False, firmware):
        lab = new_lab(machine=snug_machine(), firmware=is_emulated)
        results.append(lab.catalog.results(*lab.RE(tensile(lab.machine, STRIP, speed=10))))
    for name in ("tensile_strength", "modulus", "proof_strength", "stress_at_break", "strain_at_break", "toughness"):
        assert results[1][name].value == pytest.approx(results[0][name].value, rel=0.005)


def test_the_run_holds_every_sample_and_what_is_needed_to_redo_it(new_lab):
    lab = new_lab()
    (uid,) = lab.RE(tensile(lab.machine, BAR, speed=20, md={"operator": "A"}))
    start, table = lab.catalog[uid].start, samples_in_tiled(lab, uid)
    assert table.sequence.tolist() == list(range(round(table.elapsed.iloc[-1] * 80) + 1))
    counts = start["profile"]["load_cell"]["counts_per_unit"]
    assert table.force.to_numpy() == pytest.approx((table.raw_force - start["zero_counts"]) / counts, abs=1e-5)
    assert table.stress.to_numpy() == pytest.approx(table.force / 41.6, abs=1e-5)
    assert table.strain.to_numpy() == pytest.approx(table.extension / 115, abs=1e-7)
    assert table[table.position < 2.9].extension.abs().max() < 0.02  # the slack stretches nothing
    assert (start["plan_args"]["speed"], start["operator"], start["simulated"]) == (20, "A", True)
    assert start["standard"] == "d638"
    zeros = lab.catalog[uid]["zero"].read()
    assert list(zeros["when"].values) == ["before", "after"]
    assert abs(zeros["load"].values).max() < 0.2


@pytest.mark.parametrize(
    ("standard", "material", "specimen", "speeds"),
    [
        ("d638", "pla", Specimen.standard("d638-V", thickness=3), [1]),
        ("iso527", "pla", Specimen.standard("iso527-1A"), [1, 5]),
        ("iso6892", "aluminium", SMALL_STRIP, [0.6, 16.08]),
        ("e8", "aluminium", SMALL_STRIP, [0.6, 8]),
    ],
)
def test_each_standard_sets_its_speeds(new_lab, standard, material, specimen, speeds):
    lab = new_lab(material, snug_machine())
    table = samples(lab, *lab.RE(tensile(lab.machine, specimen, standard=standard)))
    pulls = [rows for _, rows in table[table.force > 15].groupby("segment") if len(rows) > 100]
    assert [60 * slope(rows.elapsed, rows.position) for rows in pulls] == pytest.approx(speeds, rel=0.01)


def test_a_specimen_that_outlasts_the_stroke_ends_short_of_the_switch(new_lab):
    lab = new_lab("rubber")
    lab.RE(tensile(lab.machine, Specimen.strip(6, 2, grip_distance=150), standard="d412"))
    summary = lab.catalog.summary()
    assert (summary["status"], summary["end_reason"]) == ("success", "position")
    assert any("asks for 500 mm/min" in warning for warning in summary["warnings"])
    assert summary["results"]["strain_at_break"]["value"] is None


def test_ten_samples_a_second_are_enough_for_a_plastic(new_lab):
    lab = new_lab(machine=snug_machine(load_cell={"sample_rate": 10}))
    results = lab.catalog.results(*lab.RE(tensile(lab.machine, STRIP, speed=5)))
    assert results["modulus"].value == pytest.approx(3300, rel=0.03)


def test_a_load_on_the_specimen_is_not_tared_away_silently(new_lab):
    lab = new_lab()
    rig_of(lab).hung_load = 300  # a heavy fixture, as far as the cell can tell
    assert run_steps(lab, STRIP, lambda machine: hold(machine, seconds=1)).force.abs().max() < 1
    assert any("was tared away" in warning for warning in lab.catalog.summary()["warnings"])
    rig_of(lab).hung_load = 340  # closing the grips
    assert run_steps(lab, STRIP, lambda machine: hold(machine, seconds=1)).force.mean() == pytest.approx(40, abs=1)
    assert any("not tared" in warning for warning in lab.catalog.summary()["warnings"])
    lab.RE(tare(lab.machine))
    assert run_steps(lab, STRIP, lambda machine: hold(machine, seconds=1)).force.abs().max() < 1


def test_a_zero_that_drifts_in_mid_test_is_reported(new_lab):
    lab = new_lab(machine=snug_machine())

    def drift(machine):
        rig_of(lab).hung_load = 8
        return ramp(machine, speed=30, until_break=True)

    assert len(longest_segment(run_steps(lab, SMALL_STRIP, drift))) > 100
    assert any("zero drifted" in warning for warning in lab.catalog.summary()["warnings"])
