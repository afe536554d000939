"""Install the package first: its machine and its plan are found as a user's would be."""

from pathlib import Path

import numpy as np
import pytest
from utm_example import utm_analyze, utm_read

from utm_ophyd import Curve, RefusedError
from utm_ophyd.testing import check_machine

LOG = Path(__file__).with_name("pull.gauge")


def test_the_machine_keeps_the_contract():
    seen = check_machine("desk-500n", options={"step": 100, "steps": 4, "dwell": 0.5})  # it breaks on the way up
    assert seen["usual test"] == "staircase on pla: break"


def test_a_staircase_beyond_the_capacity_is_refused():
    with pytest.raises(AssertionError, match="needs 600 N"):
        check_machine("desk-500n", options={"step": 200})


def test_a_spring_takes_half_its_force_times_its_stretch():
    (curve,) = utm_read(LOG)
    assert utm_analyze(curve).results["work_to_max_force"].value == pytest.approx(20 * 9.80665 * 0.002 / 2)


def test_a_force_that_never_rose_gives_a_reason_and_no_number():
    flat = Curve(source="flat", test="tensile", force=np.zeros(5), extension=np.arange(5.0))
    result = utm_analyze(flat).results["work_to_max_force"]
    assert (result.value, result.reason) == (None, "The force never rose.")


def test_other_files_and_tests_are_left_to_other_plugins():
    assert utm_read(Path("pull.csv")) is None
    assert utm_analyze(Curve(source="twist", test="torsion", torque=np.arange(5.0))) is None


def test_a_damaged_log_is_refused_at_its_line(tmp_path):
    (path := tmp_path / "cut.gauge").write_text(LOG.read_text() + "t=6.0 x=")
    with pytest.raises(RefusedError, match="line 14"):
        utm_read(path)
