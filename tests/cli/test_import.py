import json
import shutil
from dataclasses import fields

import numpy as np
import pytest

from utm_ophyd import Curve
from utm_ophyd._reading import read_curves
from utm_ophyd.catalog._journal import JournalWriter
from utm_ophyd.catalog._run import StoredRun

CURVE = "x (mm),F (N)\n" + "".join(f"{i / 10},{min(i, 20) * 12.5}\n" for i in range(30))


@pytest.fixture
def store(utm, catalog):
    """Runs a command on the shared catalog, and gives its JSON."""

    def store(line, *more):
        done = utm(f"{line} --json --catalog", catalog.path, *more)
        return [json.loads(each) for each in done.out.splitlines()], done

    return store


def assert_same(one, other):
    for name in {field.name for field in fields(Curve)} - {"source", "reading"}:
        np.testing.assert_equal(getattr(one, name), getattr(other, name), name)


def test_an_imported_file_is_an_ordinary_run_stored_once(store, utm, catalog, lab_data, tmp_path):
    original = lab_data / "iwm-42crmos4/46NT71.csv"
    (run,), _ = store("import --meta lot=imported-7", original)
    (direct,), _ = store("analyze", original)
    assert (run["source"], run["status"], run["samples"]) == ("46NT71.csv", "success", 768)
    assert run["results"] == direct["results"]
    assert run["results"]["tensile_strength"]["value"] == pytest.approx(1198.73, rel=0.003)
    assert list(catalog.find(lot="imported-7").uid) == [run["uid"]]

    stored = catalog[run["uid"]]
    np.testing.assert_array_equal(stored["primary"].read()["force"], read_curves(original)[0].force)
    assert (catalog.path / stored.start["imported"]["original"]).read_bytes() == original.read_bytes()

    assert utm(f"export {run['uid']} --to again.csv --catalog", catalog.path).status == 0
    assert_same(read_curves(tmp_path / "again.csv")[0], catalog.curve(run["uid"]))

    count = len(catalog)
    (again,), done = store("import", shutil.copy(original, tmp_path / "renamed.txt"))
    assert (again["uid"], again["already_imported"], len(catalog), done.status) == (run["uid"], True, count, 0)
    assert "Nothing new was stored" in done.err


def test_each_specimen_is_a_run_and_a_bad_file_does_not_hold_up_the_rest(store, catalog, tmp_path):
    (tmp_path / "two.csv").write_text(CURVE + CURVE.replace("250.0", "251.0"))
    (tmp_path / "empty.csv").touch()
    runs, done = store("import empty.csv two.csv --area 10 --gauge-length 20 --standard iso527")
    assert (done.status, "empty" in done.err) == (2, True)
    assert [(run["source"], run["standard"]) for run in runs] == [("two.csv #1", "iso527"), ("two.csv #2", "iso527")]
    samples = catalog[runs[1]["uid"]]["primary"].read()
    assert (samples["stress"][-1], samples["strain"][-1]) == pytest.approx((25.1, 2.9 / 20))
    curve = catalog.curve(runs[1]["uid"])
    assert (curve.stress, curve.strain, curve.end_reason, curve.compliance_removed) == (None, None, None, False)

    _, done = store("import two.csv --area 12")
    assert "give them to `utm analyze" in done.err
    corrected, _ = store("import two.csv --column force=2:kN")
    assert not any(run["already_imported"] for run in corrected)
    assert catalog.curve(corrected[0]["uid"]).force.max() == 250_000
    assert len(list(catalog.path.glob("originals/*/two.csv"))) == 1


def test_a_full_disk_leaves_no_half_of_a_run(store, catalog, tmp_path, monkeypatch):
    def write_rows(journal, rows):
        raise OSError(28, "No space left on device")

    (tmp_path / "one.csv").write_text("Specimen,full disk\n" + CURVE)
    before = set(catalog.path.glob("runs/*"))
    with monkeypatch.context() as patch:
        patch.setattr(JournalWriter, "write_rows", write_rows)
        _, done = store("import one.csv")
    assert (done.status, "No space left" in done.err) == (2, True)
    assert set(catalog.path.glob("runs/*")) == before


@pytest.mark.parametrize(("gauge_strain", "strain"), [([0.1, np.nan], [0.1, np.nan]), ([np.nan, np.nan], None)])
def test_a_machines_run_gives_its_extensometer_as_strain_and_never_its_nominal_strain(gauge_strain, strain):
    columns = {"force": np.ones(2), "strain": np.ones(2), "gauge_strain": np.array(gauge_strain)}
    curve = StoredRun({"uid": "a", "specimen": {}, "profile": {}}, None, columns, {}, {}, 0).curve()
    np.testing.assert_equal(curve.strain, strain)
    assert curve.strain_source == "extensometer"
