import json

import pytest
from helpers import saved_pull

from utm_ophyd import RefusedError
from utm_ophyd._statistics import batch_statistics
from utm_ophyd.catalog._import import import_file
from utm_ophyd.cli import main


def test_reanalysis_adds_a_record_that_is_found_and_keeps_the_old_one(catalog, tmp_path):
    (run,) = import_file(catalog, saved_pull(tmp_path / "bar.csv"), (), lambda curve: curve)
    (first,) = catalog.analyses(run.uid)
    catalog.reanalyze(run.uid, specimen={"area": 4}, at_strain="1 %")
    for _ in range(2):  # the same again adds nothing
        assert catalog.reanalyze(run.uid, standard="iso527")["stress_at_1"].value == pytest.approx(7.5)
    with pytest.raises(RefusedError, match="ratio"):
        catalog.reanalyze(run.uid, offset=0.2)
    assert catalog.analyses(run.uid)[:-2] == [first]
    (row,) = catalog.find(uid=run.uid).itertuples()
    assert (row.standard, row.tensile_strength) == ("iso527", pytest.approx(15))
    assert catalog.tables(run.uid)["true_curve"]["true stress (MPa)"].max() == pytest.approx(15 * 1.02)
    assert catalog.reanalyze(run.uid, reset=True)["tensile_strength"].value == pytest.approx(30)


def test_command_gives_statistics_and_tables_only_when_asked(tmp_path, capsys):
    files = [str(saved_pull(tmp_path / f"{n}.csv", strength)) for n, strength in enumerate((60, 61, 59, 60, 30))]

    def printed(*options):
        with pytest.raises(SystemExit, match="0"):
            main(["analyze", *options])
        return capsys.readouterr().out

    assert len(printed(*files, "--json").splitlines()) == 5
    strength = json.loads(printed(*files, "--json", "--statistics"))["results"]["tensile_strength"]
    assert (strength["value"], strength["sd"], strength["outliers"]) == (27, pytest.approx(45.125**0.5), ["4.csv"])
    assert "outlier, included" in printed(*files)
    assert printed(files[0], "--table", "true_curve").startswith("strain,stress (MPa),true strain")


def test_rubber_is_reported_by_its_median_and_too_few_are_warned_of():
    def rubber(value):
        about = {"uid": None, "source": "x", "status": "success", "standard": "d412", "specimen": {}}
        return about | {"results": {"tensile_strength": {"value": value, "unit": "MPa"}}}

    (batch,) = batch_statistics(map(rubber, (10, 11, 15, None)))
    assert (batch["results"]["tensile_strength"]["value"], batch["warnings"]) == (11, [])
    assert batch["results"]["tensile_strength"]["undetermined"] == ["x (no. 4)"]
    assert "at least 3" in batch_statistics(map(rubber, (10, 11)))[0]["warnings"][0]
