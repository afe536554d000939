import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from utm_ophyd import Curve, Specimen
from utm_plugins.analyses import utm_analyze

G, YIELD = 80_000, 200


def torque_of(twist, specimen, law):
    """N·m, by adding up the rings of the section."""
    outer, inner = specimen.diameter / 2, (specimen.inner_diameter or 0) / 2
    radii = inner + (outer - inner) * (np.arange(200) + 0.5) / 200
    strain = np.outer(np.radians(np.maximum(twist, 0)), radii) / specimen.gauge_length
    return (law(strain) * 2 * np.pi * radii**2).mean(axis=1) * (outer - inner) / 1000


def perfectly_plastic(strain):
    return np.minimum(G * strain, YIELD)


def hardening(strain):
    return np.minimum(G * strain, YIELD * (G * strain / YIELD) ** 0.15)


def analysed(angle, torque, specimen, **details):
    return utm_analyze(
        Curve(
            source="", angle=angle, torque=torque, specimen=specimen, test="torsion", compliance_removed=True, **details
        )
    )


@pytest.mark.parametrize("bore", [None, 6, 9.5])
@pytest.mark.parametrize("sense", [1, -1])
def test_nadai_gives_back_the_law_of_a_rod_or_a_tube(bore, sense):
    specimen = Specimen(diameter=10, inner_diameter=bore, gauge_length=100)
    twist = np.linspace(-2, 400, 8000)
    torque = np.append(torque_of(twist, specimen, hardening), np.zeros(9))
    torque += np.random.default_rng(0).normal(0, 0.002, len(torque))
    analysis = analysed(sense * (np.pad(twist, (0, 9), "edge") + 7), sense * torque, specimen)
    found = {name: result.value for name, result in analysis.results.items()}
    assert found["shear_modulus"] == pytest.approx(G, rel=0.005)
    assert found["shear_strength"] == pytest.approx(hardening(np.radians(400) * 5 / 100), rel=0.005)
    assert found["modulus_of_rupture"] == pytest.approx(
        16e3 * torque.max() * 10 / np.pi / (1e4 - (bore or 0) ** 4), rel=1e-3
    )
    assert (found["twist_at_break"], found["turns"]) == pytest.approx((400, 400 / 360), rel=0.001)
    assert YIELD * 0.97 < found["proportional_limit"] < YIELD * 1.1 < found["modulus_of_rupture"]
    assert "hysteresis" not in found
    strain, stress = analysis.tables["nadai"].values()
    assert stress[strain > 0.005] == pytest.approx(hardening(strain[strain > 0.005]), rel=0.02)


@given(
    st.integers(10, 40),
    st.floats(0, 3),
    st.sampled_from([(6, 400), (8, 400), (10, 600), (6, 100)]),
    st.floats(0.6, 2.5),
    st.sampled_from([perfectly_plastic, hardening]),
)
def test_hand_readings_give_the_shear_modulus_within_3_percent(count, slack, size, reach, law):
    specimen = Specimen.rod(size[0], gauge_length=size[1])
    twist = np.linspace(0, slack + reach * np.degrees(YIELD / G * size[1] / (size[0] / 2)), count)
    scale_step = 0.05 * 1.4715
    torque = np.round(torque_of(twist - slack, specimen, law) / scale_step) * scale_step
    modulus = analysed(np.round(twist, 1), torque, specimen).results["shear_modulus"]
    assert modulus.value == pytest.approx(G, rel=0.03)
    assert abs(modulus.value - G) < 3 * modulus.uncertainty


def test_unloading_gives_the_plastic_work_and_twist_and_no_break():
    specimen = Specimen.rod(10, gauge_length=100)
    first_twist, first_torque = np.degrees(YIELD / G * 100 / 5), YIELD * np.pi * 1000 / 16 / 1000
    out = np.linspace(0, 3 * first_twist, 900)
    loading = torque_of(out, specimen, perfectly_plastic)
    unloading = np.linspace(loading[-1], 0, 300)
    back = out[-1] - (loading[-1] - unloading) * first_twist / first_torque
    results = analysed(np.append(out, back), np.append(loading, unloading), specimen).results
    # T / Ty = 4/3 − (φy/φ)³/3, integrated to 3φy, less the elastic triangle.
    top = 4 / 3 - 1 / 81
    work = first_torque * np.radians(first_twist) * (0.5 + 8 / 3 - (1 - 1 / 9) / 6 - top**2 / 2)
    assert results["hysteresis"].value == pytest.approx(work, rel=0.005)
    assert results["permanent_twist"].value == pytest.approx((3 - top) * first_twist, rel=0.005)
    assert results["yield_strength"].value == pytest.approx(YIELD * 1.297, rel=0.005)  # where x − T/Ty = 0.8
    assert results["twist_at_break"].value is results["modulus_of_rupture"].value is None


def test_elastic_twist_of_unknown_size_has_a_stiffness_and_no_yield():
    twist = np.linspace(0, 5, 12)
    results = analysed(twist, 1.78 * twist, Specimen()).results
    assert results["torsional_stiffness"].value == pytest.approx(1.78)
    assert "--diameter" in results["shear_modulus"].reason
    assert results["yield_range_start"].value is results["yield_strength"].value is None
