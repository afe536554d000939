"""The hydraulic bench: two boards, one run."""

import numpy as np
import pytest
from helpers import rig_of, samples, slope

from utm_ophyd import MachineFault, RefusedError, Specimen
from utm_ophyd._profile_files import load_profile
from utm_ophyd.devices import Machine
from utm_ophyd.link._messages import Fault
from utm_ophyd.sim._materials import MATERIALS
from utm_ophyd.sim._port import InProcessPort
from utm_ophyd.sim._simulation import Simulation
from utm_plans import holding, ramp, tensile, tension_torsion, torsion_sweep

BENCH = "tension-torsion-78kn"
SHORT, LONG = Specimen.rod(10, gauge_length=50, grip_distance=60), Specimen.rod(10, gauge_length=300)


def test_iso_6892_runs_in_its_three_stages_and_the_extensometer_gives_the_modulus(new_lab):
    lab = new_lab("mild-steel", BENCH)
    (uid,) = lab.RE(tensile(lab.machine, SHORT, until_strain="6 %"))
    table, summary = samples(lab, uid), lab.catalog.summary(uid)
    elastic = table[(table.stress > 50) & (table.stress < 250) & (table.gauge_strain < 0.0013)]
    assert 6 <= slope(elastic.elapsed, elastic.stress) <= 30
    for (low, high), (slowest, fastest) in {(0.004, 0.018): (0.00025, 0.0025), (0.035, 0.055): (0.0025, 0.008)}.items():
        stage = table[table.gauge_strain.between(low, high)]
        assert slowest <= slope(stage.elapsed, stage.gauge_strain) <= fastest
    modulus = summary["results"]["modulus"]
    assert (summary["standard"], modulus["strain_source"]) == ("iso6892", "extensometer")
    assert modulus["value"] == pytest.approx(205_000, rel=0.01)
    assert summary["results"]["upper_yield"]["value"] == pytest.approx(285, rel=0.03)
    assert table.torque.abs().max() < 0.2


def test_what_the_bench_cannot_do_is_refused_before_it_moves(new_lab):
    lab = new_lab("mild-steel", BENCH)
    machine = lab.machine
    for plan, words in (
        (lambda: torsion_sweep(machine, LONG, angle=720), "360"),
        (lambda: torsion_sweep(machine, LONG, angle=200, mode="reversing"), "turns only 360"),
        (lambda: ramp(machine, speed=5, until_torque=5), "machine.rotation"),
        (lambda: ramp(machine.rotation, speed=5, until_force=5), "machine.linear"),
        (lambda: tension_torsion(machine, LONG, strain="5 %", seconds=1), "beyond"),
    ):
        with pytest.raises(RefusedError, match=words):
            lab.RE(plan())
    assert not machine.has_worked


def test_a_twist_under_a_held_pull_gives_the_shear_modulus(new_lab):
    lab = new_lab("aluminium", BENCH)
    (uid,) = lab.RE(torsion_sweep(lab.machine, LONG, angle=25, speed=360, pull=3000))
    table = samples(lab, uid)
    assert lab.catalog.results(uid)["shear_modulus"].value == pytest.approx(69_000 / 2.66, rel=0.03)
    assert table[table.torque > 2].force.between(2850, 3150).all()
    assert abs(table.force.iloc[-1]) < 10
    assert lab.catalog.summary(uid)["source"] == BENCH


def test_a_proportional_path_keeps_both_strains_in_step(new_lab):
    lab = new_lab("aluminium", BENCH)
    (uid,) = lab.RE(tension_torsion(lab.machine, LONG, strain="0.2 %", shear_strain="0.4 %", seconds=8))
    table = samples(lab, uid)
    loading = table[: table.shear_strain.idxmax()]
    assert (table.strain.max(), table.shear_strain.max()) == pytest.approx((0.002, 0.004), rel=0.04)
    assert np.abs(loading.shear_strain - 2 * loading.strain).max() < 0.0004
    gripped = loading[loading.shear_stress > 2]  # the slack's zeros would tie the line to where the contact was placed
    assert slope(gripped.shear_strain, gripped.shear_stress) == pytest.approx(69_000 / 2.66, rel=0.01)
    assert lab.catalog.summary(uid)["end_reason"] == "path"
    peaks = {name: result.value for name, result in lab.catalog.results(uid).items()}
    assert peaks == pytest.approx({"max_force": table.force.max(), "max_torque": table.torque.max()}, rel=0.01)


@pytest.mark.parametrize(
    ("failing", "kind", "reason"),
    [(0, "cell-unplugged", "cell-silent"), (1, "limit", "limit"), (1, "unplug", "unplug")],
)
def test_a_fault_on_one_axis_stops_both(new_lab, failing, kind, reason):
    lab = new_lab("aluminium", BENCH)
    rigs = rig_of(lab), rig_of(lab).other
    lab.machine.rotation.axis.listeners.append(
        lambda readings: rigs[1].load > 3 and not rigs[failing].has_had_a_fault and rigs[failing].inject(kind)
    )
    with pytest.raises(MachineFault, match=reason):
        lab.RE(tension_torsion(lab.machine, LONG, strain="0.3 %", shear_strain="0.6 %", seconds=10))
    summary = lab.catalog.summary(-1)
    assert (summary["status"], summary["end_reason"]) == ("fail", reason)
    assert abs(rigs[0].last_step_at - rigs[1].last_step_at) < 1
    assert rigs[0].load < 6000, "it would have gone on to 16 kN"
    with pytest.raises(MachineFault):
        lab.RE(holding(lab.machine, ramp(lab.machine.rotation, speed=90, by=1), force=1000))


def test_the_interlock_stops_the_other_board_with_no_computer_in_between(open_bench, firmware):
    bench = open_bench(specimen=None, profile=load_profile(BENCH), firmware=firmware).connect().cruise(24)
    bench.rig.other.inject("cell-saturated")
    assert bench.stepping_lasts(0.3, tick=0.005) < 0.08
    assert bench.status.fault == Fault.OTHER_AXIS


def test_swapped_ports_are_refused():
    profile = load_profile(BENCH)
    linear, rotary = InProcessPort(Simulation(profile, MATERIALS["brass"])).cables
    machine = Machine(profile, rotary, linear)
    with pytest.raises(RefusedError, match=r"rotary axis's\. Check the order of the ports"):
        machine.connect()
    machine.close()
