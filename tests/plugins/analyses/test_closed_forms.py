from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from utm_ophyd import Curve, Specimen
from utm_ophyd._analysing import with_choices
from utm_ophyd._curve import TEST_KINDS
from utm_plugins.analyses import utm_analyze

BAR = Specimen.strip(10, 2, gauge_length=50)
COLUMNS = ("time", "force", "extension", "strain")


def made(strain, stress, time=None, specimen=BAR, **details):
    time = np.arange(len(strain)) / 10 if time is None else time
    columns = {"time": time, "force": 20 * stress, "strain": strain, "extension": 50 * strain}
    return Curve(source="", specimen=specimen, compliance_removed=True, **columns | details)


def values(curve):
    return {name: result.value for name, result in utm_analyze(curve).results.items()}


def broken(strain, stress, **details):
    return made(np.append(strain, [strain[-1]] * 3), np.append(stress, [0] * 3), **details)


def metal():
    plastic = np.append(0, np.geomspace(1e-9, 0.15, 3000))
    true = 600 * plastic**0.15
    true, plastic = np.append(np.linspace(0, true[1], 50)[:-1], true[1:]), np.append(np.zeros(49), plastic[1:])
    strain = np.expm1(plastic + true / 200e3)
    return broken(strain, true / (1 + strain))


def plastic(**details):
    strain = np.linspace(0, 0.2, 4001)
    return broken(strain, np.interp(strain, [0, 0.015, 0.03, 0.06, 0.2], [0, 45, 50, 40, 42]), **details)


def flexure():
    sag = np.linspace(0, 4, 2000)  # E = 3000 MPa: P = 4 E b d³ D / L³
    force = np.append(-4 * 3000 * 10 * 4**3 * sag / 64**3, [0] * 3)
    bar = Specimen.strip(10, 4, span=64)
    return Curve(source="", specimen=bar, time=np.arange(2003.0), force=force, extension=-np.pad(sag, (0, 3), "edge"))


def compression():
    strain = np.linspace(0, 0.3, 3001)
    return made(-strain, -np.interp(strain, [0, 0.02, 0.04, 0.08, 0.3], [0, 40, 50, 45, 89]))


def cyclic():
    phase = np.linspace(0, 20 * np.pi, 4001)
    strain = 0.003 - 0.002 * np.cos(phase - 0.1) + 1e-4 * phase / (2 * np.pi) / 100
    return made(strain, 10 - 6 * np.cos(phase))


def creep():
    time = np.append(np.linspace(0, 10, 200), np.linspace(10, 1010, 4001)[1:])
    held = np.maximum(time - 10, 0)
    stress = np.minimum(time, 10)
    return made(stress / 2000 + 0.004 * -np.expm1(-held / 60) + 1e-5 * held, stress, time)


def relaxation():
    time = np.append(np.linspace(0, 2, 200), np.linspace(2, 602, 12001)[1:])
    ramp = np.minimum(time, 2)
    terms = (e * tau * (np.exp(-(time - ramp) / tau) - np.exp(-time / tau)) for e, tau in ((600, 5), (400, 80)))
    return made(0.005 * ramp, 0.005 * (1000 * ramp + sum(terms)), time)


def peel():
    travel = np.linspace(0, 100, 4001)
    force = np.minimum(10 * travel, 25 + 3 * np.sin(2 * np.pi * travel / 5))
    return Curve(source="", specimen=BAR, time=travel, force=force, extension=travel, test="peel")


def shear():
    strain = np.linspace(0, 0.02, 1000)
    return broken(strain, 500 * strain, test="shear")


def rubber():
    stretch = np.linspace(1, 5, 2000)
    return broken(stretch - 1, 2 * (stretch - stretch**-2) * (0.3 + 0.02 / stretch))


CASES = {
    metal: ("tensile", {"hollomon_k": 600, "hollomon_n": 0.15}),
    plastic: ("tensile", {"modulus": 3000, "secant_modulus": 3000, "yield_strength": 50, "strain_at_yield": 3}),
    rubber: ("tensile", {"mooney_rivlin_c10": 0.3, "stress_at_100": 1.085}),
    flexure: ("flexure", {"modulus": 3000, "flexural_strength": 70.31, "strain_at_break": 2.344}),
    compression: ("compression", {"modulus": 2000, "yield_strength": 50, "stress_at_10": 49}),
    cyclic: ("cyclic", {"cycles": 10, "secant_modulus": 3000, "loop_energy_density": np.pi * 0.012 * np.sin(0.1)}),
    creep: ("creep", {"minimum_creep_rate": 1e-3, "creep_strain": 1.4, "creep_modulus": 10 / 0.019}),
    relaxation: ("relaxation", {"instant_modulus": 2000, "long_term_modulus": 1000, "relaxation_time": 5}),
    peel: ("peel", {"peel_strength": 2.5, "peel_force_max": 28}),
    shear: ("shear", {"shear_strength": 10, "energy_to_break": 0.1}),
}


@pytest.mark.parametrize("make", CASES)
def test_each_kind_is_told_and_gives_back_its_closed_form(make):
    (test, expected), analysis = CASES[make], utm_analyze(make())
    assert analysis.test == test
    assert {name: analysis.results[name].value for name in expected} == pytest.approx(expected, rel=0.01)
    assert all(result.reason if result.value is None else result.method for result in analysis.results.values())


@pytest.mark.parametrize("make", CASES)
@settings(max_examples=4)
@given(st.floats(-1e3, 1e6), st.floats(0.7, 3), st.sampled_from([0.25, 4.448]))
def test_results_do_not_change_with_a_time_offset_resampling_or_the_unit_of_force(make, offset, density, unit):
    curve = make()
    whole = len(curve) - 3 * (curve.force[-1] == 0)  # the break stays as sudden
    at = np.append(np.linspace(0, whole - 1, int(density * whole)), np.arange(whole, len(curve)))
    columns = {name: getattr(curve, name) for name in COLUMNS if getattr(curve, name) is not None}
    columns = {name: np.interp(at, np.arange(len(curve)), column) for name, column in columns.items()}
    columns |= {"time": columns["time"] + offset, "force": columns["force"] * unit}
    wider = curve.specimen.replace(width=10 * unit)
    before, after = (
        utm_analyze(curve),
        values(replace(curve, specimen=wider, standard=utm_analyze(curve).standard, **columns)),
    )
    for name in CASES[make][1].keys() - {"peel_force_max", "energy_to_break"}:
        assert after[name] == pytest.approx(before.results[name].value, rel=0.01), name


@settings(max_examples=150)
@given(
    st.lists(st.tuples(*[st.floats(-9, 99) | st.just(np.nan)] * 2), max_size=30),
    st.sampled_from([None, *TEST_KINDS]),
    st.booleans(),
)
def test_any_record_of_any_kind_gives_numbers_or_reasons(rows, test, is_sorted):
    load, travel = np.round(np.reshape(rows, (-1, 2)), 3).T
    travel = np.sort(travel) if is_sorted else travel
    columns = {"torque": load, "angle": travel} if test == "torsion" else {"force": load, "extension": travel}
    rod = Specimen.rod(5, gauge_length=50)
    analysis = utm_analyze(Curve(source="", specimen=rod, time=np.arange(len(load), dtype=float), test=test, **columns))
    for result in analysis.results.values():
        assert result.reason if result.value is None else np.isfinite(result.value)


def test_ramberg_osgood_is_given_back_and_its_curved_start_is_warned_of():
    stress = np.linspace(0, 400, 4000)
    curve = broken(stress / 70e3 + 0.002 * (stress / 300) ** 12, stress)
    found = values(curve)
    assert (found["ramberg_osgood_stress"], found["ramberg_osgood_n"]) == pytest.approx((300, 12), rel=0.005)
    assert utm_analyze(curve).results["modulus"].warning is None
    soft = broken(stress / 70e3 + 0.002 * (stress / 300) ** 4, stress)
    assert "depends on the window" in utm_analyze(soft).results["modulus"].warning
    assert values(with_choices(soft, modulus_stress=(0, "20 MPa")))["modulus"] == pytest.approx(70e3, rel=0.001)


def test_first_serration_of_a_hardening_alloy_is_no_yield_point():
    strain = np.linspace(0, 0.15, 6000)
    stress = np.minimum(70e3 * strain, 150 + 300 * np.sqrt(strain)) - 6 * (strain > 0.02) * (400 * strain % 1 < 0.3)
    found = values(broken(strain, stress))
    assert (found["upper_yield"], found["yield_strength"]) == (None, pytest.approx(169.96, rel=0.001))


def test_uncertainty_adds_the_cell_and_the_dimensions_in_quadrature():
    strength = utm_analyze(plastic(load_accuracy=0.005)).results["tensile_strength"]
    assert strength.uncertainty == pytest.approx(50 * np.sqrt((0.005**2 + 0.002**2 + 0.01**2) / 3), rel=0.001)


def test_camera_gives_the_modulus_and_poissons_ratio_and_the_crosshead_the_break():
    curve = plastic(strain_source="camera", standard="iso527")
    frames = np.where((np.arange(len(curve)) % 3 == 0) & (curve.strain < 0.05), curve.strain, np.nan)
    results = utm_analyze(replace(curve, strain=frames, transverse_strain=-0.36 * frames)).results
    found = [results[name] for name in ("modulus", "poisson_ratio", "strain_at_break")]
    assert [each.value for each in found] == pytest.approx([3000, 0.36, 20], rel=0.002)
    assert [each.strain_source for each in found] == ["camera", "camera", "crosshead"]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda curve: {"force": curve.force.clip(max=700)}, "clipped"),
        (lambda curve: {"force": np.round(curve.force / 6.25) * 6.25}, "160 steps"),
        (lambda curve: {"load_capacity": 500_000}, "below the load cell's range"),
        (lambda curve: {"time": curve.time + 5 * (curve.time > 100)}, "50 samples were lost"),
        (lambda curve: {"strain": curve.strain - 0.002 * (curve.strain > 0.008)}, "extensometer slipped"),
        (lambda curve: {"strain": np.where(curve.strain > 0.02, -0.1, curve.strain)}, "extensometer was removed"),
        (lambda curve: {"end_reason": "position"}, "no break"),
    ],
)
def test_each_fault_is_warned_of_and_spares_the_modulus(fault, words):
    curve = plastic()
    analysis = utm_analyze(replace(curve, **fault(curve)))
    assert words in " ".join(analysis.warnings)
    assert words not in " ".join(utm_analyze(curve).warnings)
    assert analysis.results["modulus"].value == pytest.approx(3000, rel=0.005)
    assert analysis.results["yield_strength"].value == (None if words == "clipped" else pytest.approx(50, rel=0.005))


def test_creep_that_was_only_stopped_has_no_rupture_and_ratcheting_is_per_cycle():
    assert values(creep())["rupture_time"] is None
    assert values(replace(creep(), end_reason="break"))["rupture_time"] == pytest.approx(1000, rel=0.001)
    assert values(cyclic())["ratcheting_rate"] == pytest.approx(1e-4, rel=0.1)
