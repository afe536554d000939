import json
import os
import shutil
import subprocess
import sys
import unicodedata
from datetime import date, timedelta

import pytest
from conftest import leave_out
from helpers import objects, saved_pull
from hypothesis import given
from hypothesis import strategies as st
from quick_catalog import QuickCatalog

from utm_ophyd import RefusedError, open_catalog
from utm_ophyd.catalog._import import import_file
from utm_ophyd.catalog._where import select


def stored(catalog, folder, strength, **details):
    from dataclasses import replace

    path = saved_pull(folder / f"{strength}.csv", strength)
    (run,) = import_file(catalog, path, (), lambda curve: replace(curve, specimen=curve.specimen.replace(**details)))
    return run.uid


@pytest.fixture
def three(tmp_path):
    with QuickCatalog(tmp_path / "catalog") as catalog:
        labels = [{"print-angle": "45", "operator": "José"}, {"print-angle": "0"}, {"año": 'S-001 "x" it\'s'}]
        yield catalog, [stored(catalog, tmp_path, 60 + 10 * n, name=f"bar {n}", meta=labels[n]) for n in range(3)]


def test_runs_are_found_by_any_text_and_by_date(three):
    catalog, uids = three
    today, decomposed = date.today(), unicodedata.normalize("NFD", "José")
    for query, wanted in (
        ({"where": "`print-angle` >= 45"}, [0]),
        ({"where": f"operator = '{decomposed}'"}, [0]),
        ({"where": "año == 'S-001 \"x\" it\\'s'"}, [2]),
        ({"where": "'S-0' in año and simulated == false"}, [2]),
        ({"where": "name == '= `x` or 1 == 1'"}, []),
        ({"print-angle": [0, 45], "where": "tensile_strength > 31"}, [1]),
        ({"since": today - timedelta(1), "until": str(today + timedelta(1))}, [0, 1, 2]),
        ({"until": today - timedelta(2)}, []),
        ({"where": f"date > '{today - timedelta(2)}' and time < '2999'"}, [0, 1, 2]),
    ):
        assert catalog.find(**query).uid.tolist() == [uids[each] for each in wanted], query
    with pytest.raises(RefusedError, match="Did you mean 'material'"):
        catalog.find(materail="PLA")
    with pytest.raises(RefusedError, match="no date"):
        catalog.find(since="31/03/2026")


@given(st.text(max_size=30), st.text("name=<>'\"`() 1.[]_*andotr-\\", max_size=25))
def test_any_text_is_found_as_itself_and_any_condition_is_answered_or_refused(name, condition):
    rows = [{"name": name, "time": 0.0}, {"name": name + "x", "time": 0.0}]
    assert select(rows, f"name == {name!r}", {}) == rows[:1]
    try:
        assert len(select(rows, condition, {})) <= 2
    except RefusedError:
        return


def test_a_condition_is_never_run(three, tmp_path):
    with pytest.raises(RefusedError):
        three[0].find(where=f"open({str(tmp_path / 'made')!r}, 'w') == 1")
    assert not (tmp_path / "made").exists()


def test_notes_and_corrections_have_a_history_and_reach_queries_and_curves(three, utm):
    catalog, uids = three
    past = 1_700_000_000
    os.utime(catalog.path / "runs" / uids[0], (past, past))  # so that its row is cached
    assert catalog.find().tensile_strength[0] == pytest.approx(30)
    raw = (catalog.path / "runs" / uids[0] / "journal.jsonl").read_bytes()
    utm("note", uids[0][:8], "broke in the grip", "--operator", "Ana", "--catalog", catalog.path)
    catalog.reanalyze(uids[0], specimen={"area": 4})
    history = objects(utm("note --json", uids[0], "--catalog", catalog.path).out)
    assert [entry["kind"] for entry in history] == ["recorded", "analysed", "note", "analysed"]
    assert (history[2]["author"], history[3]["changes"]) == ("Ana", {"area": [2, 4]})
    assert catalog.find(where="'grip' in notes").tensile_strength.tolist() == [pytest.approx(15)]
    assert catalog.curves(catalog.find()).groupby("name").stress.max().tolist() == pytest.approx([15, 35, 40])
    assert (catalog.path / "runs" / uids[0] / "journal.jsonl").read_bytes() == raw


def test_verify_names_damage_and_rebuild_remakes_the_index(three, utm, tmp_path):
    catalog, uids = three
    assert utm("catalog verify --catalog nowhere").status == 2
    assert utm("catalog verify --catalog catalog").status == 0
    backup = shutil.copytree(catalog.path / "runs" / uids[1], tmp_path / "backup")
    journal = catalog.path / "runs" / uids[1] / "journal.jsonl"
    journal.write_bytes(journal.read_bytes().replace(b"70.0", b"71.0"))
    next(catalog.path.glob("originals/*/80.csv")).unlink()
    outcome = utm("catalog verify --json --catalog catalog")
    problems = {each["uid"]: " ".join(each["problems"]) for each in objects(outcome.out)}
    assert (outcome.status, problems[uids[0]], problems[uids[1]]) == (1, "", "journal.jsonl has changed")
    assert "80.csv is missing" in problems[uids[2]]

    shutil.rmtree(journal.parent)
    assert utm("catalog rebuild --catalog catalog").out.endswith(": 2.\n")
    backup.rename(journal.parent)
    with open_catalog(catalog.path) as restored:
        assert restored[uids[1]]["primary"].read()["force"].max() == 70
        assert len(restored.broker[uids[0]].table()) == 201


def test_a_full_disk_ends_a_test_safely_and_what_was_written_is_read(tmp_path):
    script = """
import json, os, shutil, sys, utm_ophyd, utm_plans
from utm_ophyd.catalog._checksums import damage_in

@utm_plans.mechanical_test
def fill_up(machine, specimen):
    yield from utm_plans.ramp(machine, speed=20, until_force=50)
    with open("disk/filler", "wb") as file:
        file.write(bytes(shutil.disk_usage("disk").free))
    yield from utm_plans.ramp(machine, speed=1, until_break=True)

with utm_ophyd.open_lab("plastics-10kn", sim="pla", catalog="disk") as lab:
    lab.catalog._home.follow = lambda: None
    try:
        lab.RE(fill_up(lab.machine, utm_ophyd.Specimen.strip(10, 3, gauge_length=100)))
    except utm_ophyd.MachineFault:
        pass
    with open("disk/more", "wb") as file:
        file.write(bytes(shutil.disk_usage("disk").free))
    try:
        lab.machine.clear_fault()
        lab.RE(utm_plans.tensile(lab.machine, utm_ophyd.Specimen.strip(10, 3, gauge_length=100)))
    except utm_ophyd.RefusedError as error:
        state = {"refusal": str(error), "moving": lab.machine.motor.moving}
with utm_ophyd.open_catalog("disk") as catalog:
    force = catalog.curve().force
    damage = list(damage_in(catalog._folder, catalog._locate(-1)))
    print(json.dumps({**catalog.summary(), **state, "forces": [len(force), force.max()], "damage": damage}))
"""
    (tmp_path / "disk").mkdir()
    on_a_small_disk = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=6m none disk && exec "$@"', "-"]
    if not shutil.which("unshare") or subprocess.run([*on_a_small_disk, "true"], cwd=tmp_path).returncode:
        leave_out("a small disk cannot be mounted here")
    done = subprocess.run(
        [*on_a_small_disk, sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    run = json.loads(done.stdout.splitlines()[-1])
    assert (run["status"], run["end_reason"], run["moving"], run["damage"]) == ("fail", "disk", False, [])
    assert run["forces"] == [run["samples"], pytest.approx(60, abs=20)]
    assert "Free some space" in run["refusal"]
