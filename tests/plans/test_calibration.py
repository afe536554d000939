import time

import pytest
from bench import profile_with
from helpers import STRIP, rig_of, run_steps

from utm_ophyd import MachineFault
from utm_ophyd._calibration import Calibration, calibration_warnings
from utm_plans import calibrate_compliance, calibrate_force, hold, tensile
from utm_plans._force_fit import Point, assess

NOMINAL = profile_with()


@pytest.fixture
def off_by(new_lab, request):
    """Labs on a machine of this test's own name, whose true gain and stiffness are off its profile's."""

    def off_by(gain, stiffness, material, **changes):
        truth = profile_with(
            load_cell={"counts_per_unit": 438 * gain},
            frame={"slack": 1.0, "deflection": [each / stiffness for each in NOMINAL.frame.deflection]},
        )
        return new_lab(material, profile_with(name=request.node.name, **changes), sim_machine=truth)

    return off_by


def answering(lab, distort):
    """An operator who reads the reference cell through `distort`."""

    async def operator(message):
        return distort(rig_of(lab).load, message.kwargs["prompt"]) if message.kwargs.get("task") == "read" else ""

    lab.RE.register_command("input", operator)


def test_readings_that_do_not_lie_on_a_line_are_not_kept(off_by):
    lab = off_by(1, 1, "rigid")
    answering(lab, lambda load, prompt: str(load * (1.3 if 1500 < load < 2500 else 1)))
    with pytest.raises(MachineFault, match="off the line, so nothing was kept"):
        lab.RE(calibrate_force(lab.machine, load=[1000, 2000, 4000], series=1, speed=20))
    assert not lab.machine.calibrations
    assert not off_by(1, 1, "rigid").machine.calibrations


def test_a_typing_slip_is_queried(off_by):
    lab = off_by(1.1, 1, "rigid")
    answering(
        lab,
        lambda load, prompt: "oops" if "2000" in prompt[:14] else f"{load / (100 if 'must be' in prompt else 1000)} kN",
    )
    lab.RE(calibrate_force(lab.machine, load=[1000, 2000, 4000], series=1, speed=20))
    assert lab.machine.profile.load_cell.counts_per_unit == pytest.approx(438 * 1.1, rel=1e-3)


def test_a_bar_said_to_be_softer_than_the_frame_is_no_dummy(off_by):
    lab = off_by(1, 1, "rigid")
    with pytest.raises(MachineFault, match="softer than the frame"):
        lab.RE(calibrate_compliance(lab.machine, max_force=300, bar_stiffness=1000, speed=10))


@pytest.mark.parametrize(
    ("gain", "stiffness", "order"),
    [(1.2, 1.2, (calibrate_force, calibrate_compliance)), (0.8, 0.8, (calibrate_compliance, calibrate_force))],
)
def test_calibration_makes_a_machine_that_is_a_fifth_off_true(off_by, gain, stiffness, order):
    before = off_by(gain, stiffness, "aluminium")
    run_steps(before, STRIP, lambda machine: hold(machine, force=3000, seconds=2))
    assert rig_of(before).load == pytest.approx(3000 / gain, rel=0.005)
    assert sum("utm calibrate" in warning for warning in before.catalog.summary()["warnings"]) == 2
    dummy = off_by(gain, stiffness, "rigid")
    uids = {plan.__name__.removeprefix("calibrate_"): dummy.RE(plan(dummy.machine, speed=10))[0] for plan in order}
    assert dummy.machine.profile.frame.slack == pytest.approx(1, abs=0.01)

    for material, modulus in (("pla", 3300), ("aluminium", 69000)):
        lab = off_by(gain, stiffness, material)  # a later connection
        lab.RE(tensile(lab.machine, STRIP, speed=5, until_strain=0.03 if material == "pla" else 0.005))
        assert lab.catalog.results()["modulus"].value == pytest.approx(modulus, rel=0.03)
    assert {kind: each["uid"] for kind, each in lab.catalog[-1].start["calibrations"].items()} == uids
    assert not any("calibrat" in warning for warning in lab.catalog.summary()["warnings"])
    run_steps(lab, STRIP, lambda machine: hold(machine, force=3000, seconds=2))
    assert rig_of(lab).load == pytest.approx(3000, rel=0.005)
    assert not off_by(gain, stiffness, "pla", load_cell={"name": "another cell"}).machine.calibrations


def test_weights_calibrate_even_a_cell_that_is_wired_backwards(off_by):
    lab = off_by(-0.9, 1, "rigid")
    lab.RE(calibrate_force(lab.machine, weight=["10 kg", "20 kg", "40 kg"]))
    calibration = lab.machine.calibrations["force"]
    assert calibration.counts_per_unit == pytest.approx(-438 * 0.9, rel=1e-3)
    assert (calibration.values["class"], calibration.values["lowest_within_1_percent"]) == (
        1,
        pytest.approx(98.07, abs=0.01),
    )
    assert not calibration.is_for(lab.machine.profile, simulated=False)


@pytest.mark.parametrize(("error", "met"), [(0.002, 0.5), (0.008, 1), (0.018, 2), (0.04, None)])
def test_the_class_follows_the_worst_error_in_the_upper_range(error, met):
    errors = {100: 0.05, 200: 0, 2000: error, 6000: 0, 10000: 0}
    points = [Point(level, load, 400 * load * (1 + each)) for level, (load, each) in enumerate(errors.items())]
    found = assess(points, noise=0.15, counts_per_unit_before=400)
    assert (found["class"], found["lowest_within_1_percent"]) == (met, 200 if error < 0.01 else 6000)


def test_a_calibration_falls_due_after_a_year():
    def aged(days):
        details = {"uid": "", "machine": "", "cell": "", "simulated": False, "counts_per_unit": 1, "values": {}}
        return Calibration(kind="force", time=time.time() - days * 86400, **details)

    assert calibration_warnings({"force": aged(364), "compliance": aged(366)}) == [
        "The compliance calibration is overdue: it is 366 days old. Run `utm calibrate compliance`."
    ]
