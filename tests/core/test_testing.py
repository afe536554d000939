"""The check of a machine passes every kind of drive, and can fail."""

import pytest

from utm_ophyd import RefusedError, Specimen
from utm_ophyd.link._configuration import configuration
from utm_ophyd.sim import _lock_step
from utm_ophyd.sim._rig import Rig
from utm_ophyd.testing import check_machine

STUB = Specimen.strip(3, 1, grip_distance=20)
SMALL = 'based_on = "open-pull"\n'
SWITCHES = 'switches = { upper_limit = "D8", lower_limit = "D9", emergency_stop = "D10" }\n'
ENCODER = 'encoder = { counts_per_turn = 1000, a = "A2", b = "A3"%s }\n'


@pytest.fixture
def file(tmp_path):
    def file(changes, name="mine"):
        (path := tmp_path / f"{name}.toml").write_text(
            SMALL + ("" if "usual" in changes else "usual.plan = false\n") + changes
        )
        return path

    return file


def failures(*arguments, **keywords):
    with pytest.raises(AssertionError) as failure:
        check_machine(*arguments, **keywords)
    return dict(line.removeprefix("- ").split(": ", 1) for line in str(failure.value).splitlines()[1:])


def test_a_stepper_passes_and_what_it_lacks_is_said():
    seen = check_machine("open-pull", specimen=STUB)
    assert seen["usual test"] == "tensile on pla: break"
    assert "only the soft limit" in seen["upper limit"]
    assert seen["emergency stop"].startswith("not tried")


def test_a_frequency_drive_passes():
    assert check_machine("polymer-49kn", specimen=STUB.replace(width=20), options={"until_strain": 0.01})[
        "lower limit"
    ].startswith("at rest")


def test_both_axes_on_valves_pass():
    seen = check_machine(
        "tension-torsion-78kn", specimen=Specimen.rod(5, grip_distance=20), options={"speed": 24, "until_strain": 0.01}
    )
    assert seen["emergency stop"].startswith("at rest")
    assert seen["rotation: silent host"].startswith("at rest")


def test_a_handwheel_passes():
    assert "steel bar" in check_machine("torsion-50nm-retrofit", options={"angle": 5})["overload"]


def test_a_profile_that_does_not_load_fails_with_its_key(file):
    with pytest.raises(AssertionError, match=r"does not load.*travel\.strok is not a known key"):
        check_machine(file("travel.strok = 3"))
    with pytest.raises(RefusedError, match="another kind"):
        check_machine("open-pull", sim_machine="polisher")


def test_a_bad_profile_is_told_all_that_it_must_mend(file):
    unmet = failures(file("travel = { min = 0, max = 0 }\nframe = { load = [1000], deflection = [0.02] }"))
    assert unmet.keys() == {"moves both ways", "overload", "usual test"}
    assert "travel.max" in unmet["moves both ways"]
    assert "travel.jog_fast" in unmet["overload"]
    assert "usual.plan" in unmet["usual test"]


def test_a_usual_test_that_ends_in_a_fault_fails(file):
    changes = 'usual.plan = "tensile"\nframe.slack = 0'
    unmet = failures(file(changes), material="rigid", specimen=STUB, options={"speed": 70})
    assert unmet.keys() == {"usual test"}
    assert "overload" in unmet["usual test"]


@pytest.mark.parametrize(
    ("believed", "true", "check", "advice"),
    [
        ("", "drive.lead = 4", "moves both ways", "drive.pulses_per_turn"),
        ("", "load_cell.counts_per_unit = -400", "overload", "load_cell.counts_per_unit"),
        ("", "load_cell.counts_per_unit = 874.8", "reads a load", "sign"),
        (ENCODER % "", ENCODER % ", reversed = true", "moves both ways", "encoder.reversed"),
    ],
)
def test_a_machine_that_differs_from_its_profile_fails(file, believed, true, check, advice):
    assert advice in failures(file(believed), sim_machine=file(true, "built"))[check]


def test_a_board_that_misses_its_stops_fails(file, monkeypatch):
    monkeypatch.setattr(Rig, "inject", lambda rig, fault: None)
    monkeypatch.setattr(_lock_step, "configuration", lambda axis: configuration(axis)._replace(heartbeat_ms=9000))
    unmet = failures(file(SWITCHES))
    assert unmet.keys() == {"upper limit", "lower limit", "emergency stop", "dead cell", "silent host", "usual test"}
    assert "switches.lower_limit" in unmet["lower limit"]
