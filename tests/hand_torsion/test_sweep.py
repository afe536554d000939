"""The torsion machine that is read by hand."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from utm_ophyd import MachineFault, RefusedError, Specimen
from utm_ophyd._profile_files import load_machine
from utm_ophyd.hand_torsion._sheet import Sheet
from utm_ophyd.hand_torsion._typed import dial_text, parse
from utm_plans import torsion_sweep

NAME = "torsion-50nm"
PROFILE, ROD = load_machine(NAME), Specimen.rod(6, gauge_length=100)
SHEAR_MODULI = {"mild-steel": 205_000 / 2.58, "aluminium": 69_000 / 2.66, "brass": 100_000 / 2.68}


def typing(lab, *lines):
    """Have the operator type these, and return the prompts that are shown."""
    prompts, waiting = [], list(lines)

    def answer(question):
        prompts.append(question.kwargs["prompt"])
        line = waiting.pop(0)
        return line() if callable(line) else line

    lab.machine.stand_in = answer
    return prompts


def test_with_no_terminal_or_with_options_of_a_motor_it_is_refused(new_lab):
    lab = new_lab(None, NAME)
    for options, words in (
        ({}, "no terminal"),
        ({"speed": 5}, "worked by hand"),
        ({"mode": "reversing"}, "only pulls"),
    ):
        with pytest.raises(RefusedError, match=words):
            lab.RE(torsion_sweep(lab.machine, ROD, **options))
    assert not lab.machine.has_worked


def test_the_designs_worked_values():
    sheet = Sheet(PROFILE, ROD)
    assert [sheet.worked_out(0, 0, kg).torque for kg in (0.2, 34)] == pytest.approx([0.294, 50.03], abs=0.002)
    assert 80_000 * ROD.strain_per_travel("torsion") / ROD.stress_per_load("torsion") == pytest.approx(1.78, abs=0.005)


@given(st.integers(0, 200_000), st.floats(-2.4, 2.4), st.sampled_from([" ", "; ", ", "]), st.booleans())
def test_dials_unwrap_however_they_are_read_and_typed(tenths, miss, gap, has_commas):
    angle = tenths / 10
    mark, fine = dial_text(PROFILE, angle)
    assert parse(PROFILE, f"{mark} {fine} 0", "kg", None)[0] == pytest.approx(angle % 360), "the first reading"
    for dials in ([mark, fine], [f"{round(angle) % 360}", fine], [f"{angle % 360:.1f}"]):
        text = gap.join(part.replace(".", "," if has_commas else ".") for part in [*dials, "2.2lb"])
        assert parse(PROFILE, text, "kg", angle + miss) == pytest.approx((angle, 0.9979), abs=1e-3)


def test_slips_are_queried_or_undone_and_each_reading_is_saved_at_once(new_lab):
    lab = new_lab(None, NAME)

    def saved_so_far():
        assert len(lab.catalog._stored(uids[0]).columns["torque"]) == 3
        return "0 0,3 1,05"

    uids = []
    lab.RE.subscribe(lambda _, start: uids.append(start["uid"]), "start")
    lines = ["354 5.4 0", "354 5.7 3.5", "354 5.7 0.35", "what?", "0 0 0.7", saved_so_far, "0 0.6 1.5", "u"]
    prompts = typing(lab, *lines, "0 0.6 3.1 lb", "r", "0 0.3 1.05", "q")
    (uid,) = lab.RE(torsion_sweep(lab.machine, ROD))
    assert "from 0.00 to 3.50 kg" in prompts[2]
    assert "Type the coarse dial" in prompts[4]
    assert "BACK" in prompts[-2]
    curve = lab.catalog.curve(uid)
    assert curve.torque / 1.4715 == pytest.approx([0, 0.35, 0.7, 1.05, 1.406, 1.05], abs=1e-3)
    assert curve.angle[3] == pytest.approx(0.9 - 1.05 * 1.4715 * 1.2 / 50), "less the wind-up"
    assert lab.catalog[uid]["primary"].read()["scale"].size == 7, "the slip itself is kept"


def test_an_interrupted_sweep_keeps_its_readings(new_lab):
    lab = new_lab(None, NAME)
    typing(lab, "0 0 0", lambda: lab.machine.interlock(MachineFault("operator", "Ctrl-C.")) or "0 0.3 0.35")
    with pytest.raises(MachineFault):
        lab.RE(torsion_sweep(lab.machine, ROD))
    assert [lab.catalog.summary(-1)[key] for key in ("status", "samples")] == ["abort", 2]


@pytest.mark.parametrize("material", SHEAR_MODULI)
@pytest.mark.parametrize(("diameter", "length"), [(6, 100), (10, 400), (16, 600)])
def test_the_simulation_gives_its_shear_modulus_and_stays_within_the_rating(new_lab, material, diameter, length):
    lab, prompts = new_lab(material, NAME, seed=diameter), []
    simulated = lab.machine.stand_in
    lab.machine.stand_in = lambda question: prompts.append(question.kwargs["prompt"]) or simulated(question)
    (uid,) = lab.RE(torsion_sweep(lab.machine, Specimen.rod(diameter, gauge_length=length), scale_unit="lb"))
    results = lab.catalog.results(uid)
    assert results["shear_modulus"].value == pytest.approx(SHEAR_MODULI[material], rel=0.03)
    assert results["max_torque"].value < 50
    assert any("CAUTION" in prompt for prompt in prompts) == (results["max_torque"].value >= 40)
