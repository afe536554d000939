"""The simulator against closed forms."""

import math

import numpy as np
import pytest
from bench import profile_with

from utm_ophyd import Curve, RefusedError, Specimen
from utm_ophyd._profile import Frame
from utm_ophyd.link._messages import State
from utm_ophyd.sim._load_train import LoadTrain
from utm_ophyd.sim._materials import MATERIALS, Material, find_material, measured_material
from utm_ophyd.sim._rig import Rig
from utm_ophyd.sim._sections import backbone

STIFF_FRAME = Frame(load=[1e9], deflection=[1e-3])
UNIT_BAR = Specimen(area=1, gauge_length=1)  # load is stress, and travel is strain
PLASTIC = Material("ideal", 200e3, np.array([0, 0.001, 0.5]), np.array([0.0, 200, 200]), tires=False)


def train(material, specimen=UNIT_BAR, frame=STIFF_FRAME):
    return LoadTrain(material, backbone(material, specimen, "tensile"), frame, pushed=False)


def test_an_unknown_material_or_a_curve_without_strain_is_refused():
    with pytest.raises(RefusedError, match="Did you mean 'aluminium'"):
        find_material("aluminum")
    with pytest.raises(RefusedError, match="gives no strain"):
        measured_material(Curve(source="x", stress=np.arange(9.0)))


def test_the_dummy_bar_shows_the_slack_and_the_frames_curve():
    bar = train(MATERIALS["rigid"], frame=profile_with().frame)
    assert bar.update(2.99, 1) == 0
    assert bar.update(3 + 0.9020 + 5000 / 1_590_000, 1) == pytest.approx(5000)


@pytest.mark.parametrize(("name", "modulus"), [("pla", 3300), ("abs", 2200), ("hdpe", 1200), ("aluminium", 69000)])
def test_a_test_at_the_data_sheets_rate_gives_its_modulus(name, modulus):
    bar, strain = train(MATERIALS[name]), np.arange(1, 1201) * 0.0125 * 0.01 / 60
    stress = np.interp([0.0005, 0.0025], strain, [bar.update(each, 0.0125) for each in strain])
    assert np.diff(stress)[0] / 0.002 == pytest.approx(modulus, rel=0.01)


def test_unloading_is_elastic_and_leaves_a_set():
    bar = train(PLASTIC)
    assert bar.update(0.01, 1) == pytest.approx(200)
    assert bar.update(0.0095, 1) == pytest.approx(100, rel=1e-5)
    assert bar.update(0.009, 1) == pytest.approx(0, abs=1e-3)
    assert bar.update(0.0, 1) == pytest.approx(-200)


def test_a_held_strain_relaxes_to_the_sum_of_the_compliances():
    bar = train(hdpe := MATERIALS["hdpe"])
    first = bar.update(0.002, 1e-6)
    last = [bar.update(0.002, 4.0) for _ in range(60_000)][-1]
    assert last / first == pytest.approx(1 / (1 + 5 * hdpe.creep), rel=1e-3)


def test_a_ductile_bar_necks_and_then_breaks_for_good():
    bar = train(MATERIALS["mild-steel"])
    stress = np.array([bar.update(strain, 0.01) for strain in np.linspace(0, 0.32, 3000)])
    assert stress.max() == pytest.approx(420, rel=1e-3)
    assert stress[stress > 0][-1] < 0.8 * stress.max()
    assert bar.update(0.1, 1) == stress[-1] == 0


def test_torsion_and_bending_reach_their_plastic_limits():
    twisted = backbone(PLASTIC, Specimen.rod(6, gauge_length=100), "torsion")
    assert twisted.stiffness == pytest.approx(1.78 * PLASTIC.shear_modulus / 80e3, rel=2e-3)
    assert twisted.load[-1] == pytest.approx(2 / 3 * math.pi * 3**3 * 200 / math.sqrt(3) / 1000, rel=1e-3)
    bent = backbone(PLASTIC, Specimen.strip(10, 4, span=64), "flexure")
    assert bent.load[1] / bent.travel[1] == pytest.approx(48 * 200e3 * (10 * 4**3 / 12) / 64**3, rel=1e-3)
    assert bent.load[-1] == pytest.approx(4 * (200 * 10 * 4**2 / 4) / 64, rel=1e-3)


def test_scatter_is_seeded():
    strengths = [MATERIALS["pla"].drawn(np.random.default_rng(seed)).stress.max() for seed in (1, 1, 2)]
    assert strengths[0] == strengths[1] != strengths[2]


@pytest.mark.parametrize("rate", [10, 80])
def test_the_converter_smears_a_step_over_four_readings_and_is_noisy(rate):
    rig = Rig(profile_with(load_cell={"sample_rate": rate}))

    def read(count):
        readings = []
        for _ in range(count):
            rig.advance(rig.next_conversion - rig.time, 0)
            readings.append(rig.convert())
        return np.array(readings) / 438

    rest = read(2000)
    rig.hung_load = 1000
    assert rig.time == pytest.approx(2000 / rate)
    assert rest.std() == pytest.approx(0.15, rel=0.1)
    assert read(6) - rest.mean() == pytest.approx([125, 375, 625, 875, 1000, 1000], abs=1)


@pytest.mark.parametrize(
    ("name", "strength", "falls"), [("copper", 230, 0), ("filled-rubber", 9.46, 0), ("gfrp", 400, 3)]
)
def test_the_awkward_materials_have_their_strengths_and_their_cracks(name, strength, falls):
    material = MATERIALS[name]
    bar, strain = train(material), np.linspace(0, 0.999 * material.strain[-1], 20_000)
    stress = np.array([bar.update(each, 1e-6) for each in strain])
    assert stress.max() == pytest.approx(strength, rel=0.01)
    assert np.count_nonzero(np.diff(stress) < -0.05 * strength) == falls
    assert (stress[-1] > 0, bar.update(1.01 * material.strain[-1], 1e-6)) == (True, 0)


@pytest.mark.parametrize("machine", ["plastics-10kn", "polymer-49kn"])
def test_the_board_is_idle_when_the_simulated_operator_has_jogged_back(open_bench, machine):
    bench = open_bench(specimen=None, profile=profile_with(machine)).connect()
    bench.do(rate=bench.profile.travel.max_speed, position=2)
    bench.sim.jog_back()
    bench.run(0.001, tick=0.001)
    assert (bench.status.state, round(bench.rig.position)) == (State.IDLE, 0)
