"""format-1/ is a catalog as the first release stored it, from a simulated machine. It is never to be made again."""

import shutil
from pathlib import Path

import pytest
from helpers import objects

from utm_ophyd import open_catalog
from utm_ophyd.console._draft import methods_in
from utm_ophyd.polisher._recipe import load_recipe
from utm_ophyd.vision._calibration import load_calibration


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "old")


def test_its_runs_open_whole(old, utm):
    assert "3; all are whole" in utm("catalog verify --catalog old").out
    calibration, test, imported = objects(utm("runs --json --catalog old").out)
    assert test.keys() >= {
        "uid", "source", "specimen", "standard", "status", "end_reason", "samples", "lost_samples", "warnings",
        "results", "time", "plan", "test", "simulated", "operator", "md", "notes", "message",
    }  # fmt: skip
    assert (calibration["end_reason"], test["end_reason"], imported["source"]) == ("calibrated", "break", "bar.csv")
    assert (test["specimen"]["thickness"], test["notes"][0]["text"]) == (2.1, "Medida otra vez, sin daño.")
    with open_catalog(old) as catalog:
        assert [each["kind"] for each in catalog.history(test["uid"])] == ["recorded", "analysed", "analysed", "note"]
        assert catalog.find(operator="Ana", lot=7).uid.tolist() == [test["uid"]]
        force = catalog[test["uid"]]["primary"].read()["force"].values
        assert (len(force), force.sum()) == (356, pytest.approx(71811.9284))
        assert force.tolist() == catalog.curve(test["uid"]).force.tolist()
        strength = catalog.results(test["uid"])["tensile_strength"].value
        assert strength == pytest.approx(force.max() / 10.5, rel=0.002)
        assert len(catalog.tables(test["uid"])["true_curve"]) > 10
        assert catalog.reanalyze(imported["uid"], specimen={"area": 4})["tensile_strength"].value == pytest.approx(15)
    assert utm("report --catalog old --to r.html", test["uid"]).status == 0


def test_its_profile_calibrations_method_and_recipe_still_apply(old, new_lab):
    machine = new_lab(machine=old / "frame.toml", catalog=old).machine
    assert machine.profile.load_cell.counts_per_unit == pytest.approx(437.95437)
    assert machine.profile.load_cell.counts_per_unit != machine.nominal_profile.load_cell.counts_per_unit
    assert load_calibration(old, "virtual", (1920, 1080)).e83_class == "A"
    assert methods_in(old)["quick"]["options"] == {"speed": "50"}
    assert load_recipe(old / "recipes/own.toml").step[0].rpm == 150
