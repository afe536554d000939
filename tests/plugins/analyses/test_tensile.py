from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from utm_ophyd import Curve, Specimen
from utm_plugins.analyses import utm_analyze
from utm_plugins.readers import utm_read

STRIP = Specimen.strip(3, 2, gauge_length=50, grip_distance=50)
FRAME = 0.0004  # mm/N


def record(strain, stress, *, segment=None, broke=True, seed=0, **details):
    """The samples that a small machine takes of this history: slack, filter, noise and rounding."""
    slack, after = np.linspace(-3, 0, 400), 7 * broke
    force = np.concatenate([0 * slack, 6 * stress, np.zeros(after)])
    position = np.concatenate([slack, 50 * strain]) + FRAME * force[: len(force) - after]
    position = np.pad(position, (0, after), "edge") + 1.234
    noisy = force + np.random.default_rng(seed).normal(0, 0.3, len(force))
    force = np.convolve(noisy, np.ones(4) / 4)[: len(force)]
    segment = np.pad(np.ones(len(strain)) if segment is None else segment, (400, after), "edge")
    details = {"test": "tensile", "specimen": STRIP, "end_reason": "break" if broke else "position"} | details
    return Curve(
        source="made up",
        time=np.arange(len(force)) / 80,
        force=force,
        extension=np.round(position - FRAME * force, 3),
        segment=segment,
        compliance_removed=True,
        **details,
    )


def plastic(strain):
    """3000 MPa of modulus, yield at 50 MPa and 3 %, drawing at 40 MPa, and 45 MPa at 30 %."""
    return np.interp(strain, [0, 0.012, 0.02, 0.03, 0.06, 0.2, 0.3], [0, 36, 47, 50, 40, 40, 45])


def pulled(end=0.3, rows=9000, law=plastic, **details):
    strain = np.linspace(0, end, rows)
    return record(strain, law(strain), **details)


def values(curve):
    return {name: result.value for name, result in utm_analyze(curve).results.items()}


@pytest.mark.parametrize(
    "force", [[], [np.nan] * 50, [1.0], [0.0] * 50, np.random.default_rng(0).normal(size=500), -np.arange(50.0)]
)
def test_record_without_a_pull_has_no_strength(force):
    curve = Curve(source="", force=np.array(force), specimen=STRIP, test="tensile")
    assert utm_analyze(curve).results["tensile_strength"].reason


@given(
    st.lists(st.tuples(st.floats(-9, 99) | st.just(np.nan), st.floats(-1, 9) | st.just(np.nan)), max_size=40),
    st.sampled_from([None, "iso527", "iso6892", "d412"]),
    st.booleans(),
)
def test_any_record_gives_numbers_or_reasons(rows, standard, as_strain):
    force, travel = np.round(np.reshape(rows, (-1, 2)), 4).T
    columns = {"strain": travel / 50} if as_strain else {"extension": travel}
    for result in utm_analyze(
        Curve(source="", force=force, specimen=STRIP, standard=standard, **columns)
    ).results.values():
        assert result.reason if result.value is None else np.isfinite(result.value)


def test_without_dimensions_there_is_peak_load_and_the_options_to_give():
    results = utm_analyze(pulled(specimen=Specimen())).results
    assert results["max_force"].value == pytest.approx(300, rel=0.003)
    assert "--area" in results["tensile_strength"].reason
    assert "--gauge-length" in results["strain_at_break"].reason


def test_run_that_ended_early_has_no_strength_until_a_maximum_is_passed():
    early, late = values(pulled(0.015, broke=False)), values(pulled(0.1, broke=False))
    assert early["tensile_strength"] is early["yield_strength"] is late["strain_at_break"] is None
    assert late["tensile_strength"] == pytest.approx(50, rel=0.003)


@pytest.mark.parametrize(("end_reason", "back"), [("cell-unplugged", 0.01), (None, 0)])
def test_fault_or_unloading_is_no_break(end_reason, back):
    strain = np.append(np.linspace(0, 0.01, 900), np.linspace(0.01, back, 30))
    stress = np.append(3000 * strain[:900], 3000 * strain[900:] * (back == 0))
    assert values(record(strain, stress, broke=False, end_reason=end_reason))["stress_at_break"] is None


@given(st.integers(500, 2380), st.sampled_from([-400, -30, 30, 900]))
def test_spike_is_no_strength_yield_or_break(at, size):
    curve = pulled(0.01, 2000)
    curve.force[at] += size
    curve.extension[at] -= FRAME * size
    curve.force[at - 9] = np.nan
    found = values(curve)
    assert found["yield_strength"] is found["proof_strength"] is None
    assert found["tensile_strength"] == pytest.approx(30, rel=0.005)
    assert found["strain_at_break"] == pytest.approx(1, rel=0.005)
    assert any("spike" in warning for warning in utm_analyze(curve).warnings)


@pytest.mark.parametrize(("standard", "rows"), [(None, 1500), ("d638", 9000), ("iso527", 9000), (None, 1_000_000)])
def test_plastic_gives_back_its_law(standard, rows):
    analysis = utm_analyze(pulled(rows=rows, standard=standard))
    found = {name: result.value for name, result in analysis.results.items()}
    assert analysis.standard == (standard or "d638")
    assert found["modulus"] == pytest.approx(3000, rel=0.02)
    assert found["strain_at_strength"] == pytest.approx(3, rel=0.03)
    closed_form = {
        "yield_strength": 50,
        "proof_strength": 41.077,
        "stress_at_break": 45,
        "strain_at_break": 30,
        "toughness": 12.233,
    }
    assert {name: found[name] for name in closed_form} == pytest.approx(closed_form, rel=0.01)
    assert "apparent" in analysis.results["modulus"].method
    assert "apparent" in analysis.results["modulus"].warning


def test_plastic_that_is_curved_from_the_start_gives_its_initial_slope():
    found = values(pulled(0.2, law=lambda strain: 25 * np.tanh(40 * strain)))
    assert found["modulus"] == pytest.approx(1000, rel=0.02)
    assert found["yield_strength"] == pytest.approx(25, rel=0.01)


def test_iso527_takes_the_first_maximum_and_d638_the_highest():
    curve = pulled(law=lambda strain: plastic(strain) + 200 * np.maximum(strain - 0.2, 0))
    assert values(replace(curve, standard="iso527"))["tensile_strength"] == pytest.approx(50, rel=0.003)
    assert values(replace(curve, standard="d638"))["tensile_strength"] == pytest.approx(65, rel=0.003)


@pytest.mark.parametrize("has_segments", [True, False])
def test_cycles_and_a_hold_before_the_pull_are_no_yield(has_segments):
    up, down, rest = np.linspace(0.001, 0.008, 300), np.linspace(0.008, 0.001, 300), np.linspace(0.008, 0.3, 9000)
    legs = [np.linspace(0, 0.008, 340), down, up, down, up, np.full(800, 0.008), rest]
    strain = np.concatenate(legs)
    relaxed = np.concatenate([np.zeros(1540), np.linspace(0, 3, 800), 3 * np.exp(-np.arange(9000) / 40)])
    segment = np.repeat(np.arange(7.0), list(map(len, legs))) if has_segments else None
    found = values(record(strain, plastic(strain) - relaxed, segment=segment))
    assert found["modulus"] == pytest.approx(3000, rel=0.02)
    assert found["yield_strength"] == pytest.approx(50, rel=0.003)


def test_rubber_at_a_few_newtons_gives_neo_hookean_stresses():
    analysis = utm_analyze(pulled(4, 2000, lambda strain: 0.4 * (1 + strain - (1 + strain) ** -2)))
    closed_form = {"stress_at_100": 0.7, "stress_at_300": 1.575, "tensile_strength": 1.984, "strain_at_break": 400}
    assert analysis.standard == "d412"
    assert {name: analysis.results[name].value for name in closed_form} == pytest.approx(closed_form, rel=0.02)


def test_measured_steel_survives_the_machine(lab_data):
    (steel,) = utm_read(lab_data / "iwm-42crmos4/46NT71.csv")
    reached = np.maximum.accumulate(steel.strain)
    curve = pulled(0.15, 18_000, lambda strain: np.interp(strain, reached, steel.stress), standard="iso6892")
    found = values(curve)
    assert (found["tensile_strength"], found["proof_strength"]) == pytest.approx((1198.73, 1132.33), rel=0.01)
    total = values(replace(curve, standard="e8"))["uniform_elongation"]
    assert total - found["uniform_elongation"] == pytest.approx(100 * 1198.73 / 201876, rel=0.03)


def test_other_tests_get_their_largest_magnitude_without_spikes():
    torque = -np.linspace(0, 8, 300)
    torque[100] = 90
    assert values(Curve(source="", torque=torque, test="torsion"))["max_torque"] == 8
