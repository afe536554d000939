import runpy

import pytest
from conftest import ROOT

from utm_plugins.analyses import utm_analyze
from utm_plugins.readers import utm_read

AGREEMENT = {
    "tensile_strength": 0.003,
    "proof_strength": 0.005,
    "upper_yield": 0.005,
    "modulus": 0.025,
    "uniform_elongation": 0.05,
    "strain_at_break": 0.01,
    "rupture_time": 0.05 / 74.5,  # published to 0.1 h
    "creep_strain": 0.05 / 26.6,
}


def test_results_agree_with_the_laboratories_without_those_in_the_headers(lab_data):
    found = list(runpy.run_path(str(ROOT / "benchmarks/laboratories.py"))["differences"](lab_data))
    assert len({file for _, _, file, _ in found}) == 13
    for source, name, file, difference in found:
        assert abs(difference) < (0.001 if (source, name) == ("zwick-matolab", "modulus") else AGREEMENT[name]), file


def test_no_strain_is_given_after_the_extensometer_came_off(lab_data):
    analysis = utm_analyze(utm_read(lab_data / "bam-s355/Zx2.csv")[0])
    assert analysis.standard == "iso6892"
    assert "strain reading ends" in analysis.results["strain_at_break"].reason
    assert any("extensometer was removed" in warning for warning in analysis.warnings)


def test_serrations_are_no_yield_point_or_slip_and_a_doubtful_modulus_says_so(lab_data):
    analysis = utm_analyze(utm_read(lab_data / "bluehill-metals/bezborodow/Al5005.csv")[0])
    assert analysis.results["upper_yield"].value is None
    assert "depends on the window" in analysis.results["modulus"].warning
    assert not any("slip" in warning for warning in analysis.warnings)


def test_cyclic_test_is_known_by_its_curve(lab_data):
    analysis = utm_analyze(utm_read(next((lab_data / "relaxation-cyclic/steel").glob("*.csv")))[0])
    assert analysis.test == "cyclic"
    assert analysis.tables["cycles"]["min strain"] == pytest.approx([-0.02, -0.04, -0.06], abs=0.003)
