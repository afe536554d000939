import csv

import numpy as np
import pytest

from utm_ophyd import RefusedError
from utm_plugins.readers import utm_read

SIZES = {
    "width": "width",
    "thickness": "thickness",
    "diameter": "diameter",
    "extensometer_gauge_length": "gauge_length",
}


def test_every_curve_file_opens_with_no_options_and_agrees_with_its_source(lab_data):
    answers = list(csv.DictReader((lab_data / "answers.csv").read_text("utf-8").splitlines()))
    files = [path for path in lab_data.glob("*/**/*") if path.suffix in (".csv", ".dat", ".LIS")]
    files = [path for path in files if "dic-challenge" not in path.parts and path.name != "example3.csv"]
    assert len(files) >= 23
    for path in files:
        (curve,) = utm_read(path)
        lab = {row["quantity"]: row for row in answers if row["file"] == path.relative_to(lab_data).as_posix()}
        for quantity, row in lab.items():
            value = float(row["value"])
            # Where only columns were picked out of a source, its header did not come with them.
            if quantity in SIZES and "header" in row["origin"] and "source's header" not in row["origin"]:
                assert getattr(curve.specimen, SIZES[quantity]) == value, path
            elif quantity == "Fmax":
                assert curve.force.max() == pytest.approx(value * (1000 if row["unit"] == "kN" else 1), rel=0.002), path
            elif quantity == "creep_rupture_time":
                assert (curve.test, curve.time[-1] / 3600) == ("creep", pytest.approx(value, abs=0.05)), path
                assert set(curve.stress) == {float(lab["initial_stress"]["value"])}
                assert 100 * curve.strain[-1] == pytest.approx(float(lab["creep_extension"]["value"]), abs=0.05)


@pytest.mark.parametrize(
    ("file", "rows", "area", "source"),
    [
        ("bam-s355/Zx2.csv", 12781, None, "extensometer"),
        ("iwm-42crmos4/46NT71.csv", 768, 19.658523, "extensometer"),
        ("zwick-matolab/example.csv", 18876, 2.28, "crosshead"),
        ("bluehill-metals/bezborodow/St1594.csv", 1285, 33.93, "extensometer"),
        ("bluehill-dialects/joints/firstsample_1.csv", 340, None, "crosshead"),
        ("mts-shimadzu/mts793/Aluminium.dat", 1245, None, "extensometer"),
        ("rubber/silicones/RTV615.csv", 84, 18, "crosshead"),
    ],
)
def test_real_export_keeps_every_row(lab_data, file, rows, area, source):
    (curve,) = utm_read(lab_data / file)
    assert (len(curve), curve.specimen.area, curve.strain_source) == (rows, area and pytest.approx(area), source)
    assert curve.warnings == ()


def test_raw_log_gives_its_clip_gauge_and_no_idle_channel(lab_data):
    (curve,) = utm_read(lab_data / "zwick-matolab/example2.csv")
    assert (curve.force.max(), curve.gauge_extension[-1], curve.torque) == (pytest.approx(23371.8), 2.89051, None)
    assert "time: column 9 'Zeit', in s" in curve.reading


def test_cyclic_log_gives_the_engineering_columns(lab_data):
    (curve,) = utm_read(next((lab_data / "relaxation-cyclic/steel").glob("*.csv")))
    assert curve.stress == pytest.approx(curve.force / 78.54, rel=1e-4)
    assert (np.diff(curve.time) > 0).all()
    assert curve.strain[-1] == pytest.approx(-1.04504358768463 / 20)


def test_settings_file_is_refused(lab_data):
    with pytest.raises(RefusedError, match="holds no curve"):
        utm_read(lab_data / "zwick-matolab/example3.csv")
