import csv
import re
from dataclasses import replace

import pytest

from utm_plugins.analyses import utm_analyze
from utm_plugins.readers import utm_read

STEELS = [f"bam-s355/{name}.csv" for name in ("Zx2", "Zx3", "Zy1", "Zy3", "Zd2")] + [
    f"iwm-42crmos4/46NT{name}.csv" for name in ("71", "99", "A1", "AT", "BL")
]
AGREEMENT = {
    "Rm": ("tensile_strength", 0.003),
    "Rp0.2": ("proof_strength", 0.005),
    "ReH": ("upper_yield", 0.005),
    "E": ("modulus", 0.025),
    "uniform_elongation": ("uniform_elongation", 0.05),
}


@pytest.mark.parametrize("file", STEELS)
def test_steel_agrees_with_its_laboratory_without_the_results_in_its_header(lab_data, tmp_path, file):
    rows = csv.DictReader((lab_data / "answers.csv").read_text("utf-8").splitlines())
    lab = {r["quantity"]: float(r["value"]) * (1000 if r["unit"] == "GPa" else 1) for r in rows if r["file"] == file}
    cut = tmp_path / "cut.csv"
    cut.write_bytes(re.sub(rb"(?m)^.*:\t.*\t(MPa|%)\r?\n", b"", (lab_data / file).read_bytes()))
    (curve,) = utm_read(cut)
    specimen = curve.specimen.replace(area=lab["area"]) if file.startswith("bam") else curve.specimen
    results = utm_analyze(replace(curve, specimen=specimen, standard="iso6892")).results
    for quantity in AGREEMENT.keys() & lab.keys():
        name, tolerance = AGREEMENT[quantity]
        print(f"{file} {name}: {100 * (results[name].value / lab[quantity] - 1):+.2f} %")
        assert results[name].value == pytest.approx(lab[quantity], rel=tolerance), name


def test_no_strain_is_given_after_the_extensometer_came_off(lab_data):
    analysis = utm_analyze(utm_read(lab_data / STEELS[0])[0])
    assert analysis.standard == "iso6892"
    assert "strain reading ends" in analysis.results["strain_at_break"].reason


def test_cyclic_test_is_not_taken_for_a_tensile_one(lab_data):
    (curve,) = utm_read(next((lab_data / "relaxation-cyclic/steel").glob("*.csv")))
    assert utm_analyze(curve).test == "cyclic"
