import errno
import os
import shutil
import subprocess
import sys

import pytest
from helpers import SMALL_STRIP, rig_of, run_steps, samples_in_tiled, snug_machine

from utm_ophyd import MachineFault, RefusedError, open_catalog
from utm_ophyd.catalog._journal import JournalWriter
from utm_ophyd.catalog._run_indexer import RunIndexer
from utm_plans import ramp, tensile
from utm_plans._stub import active_test


def pull(lab, **options):
    return lab.RE(tensile(lab.machine, SMALL_STRIP, speed=30, **options))[0]


def test_a_place_that_cannot_hold_a_catalog_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(RefusedError, match="Choose another folder"):
        open_catalog(tmp_path / "file")
    with pytest.raises(RefusedError, match="cannot hold #"):
        open_catalog(tmp_path / "lab #1")
    (tmp_path / "catalog.json").write_text('{"format": 99}')
    with pytest.raises(RefusedError, match="Upgrade"):
        open_catalog(tmp_path)


def test_a_journal_that_cannot_be_written_stops_the_test(new_lab, monkeypatch):
    write_rows = JournalWriter.write_rows

    def fill_up(journal, rows):
        if rows[-1][1] > 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        write_rows(journal, rows)

    monkeypatch.setattr(JournalWriter, "write_rows", fill_up)
    lab = new_lab()
    with pytest.raises(MachineFault, match="disk"):
        pull(lab)
    assert rig_of(lab).position < 1
    assert 60 < len(samples_in_tiled(lab)) == lab.catalog.summary()["samples"]


def test_a_journal_that_fails_between_steps_lets_no_later_step_run(new_lab, monkeypatch):
    def fill_up(machine):
        monkeypatch.setattr(JournalWriter, "write_rows", lambda *_: os.write(-1, b""))
        machine.axis.next_readings(1).result(30)
        yield from ()

    lab = new_lab()
    with pytest.raises(MachineFault, match="disk"):
        run_steps(lab, SMALL_STRIP, fill_up, lambda machine: ramp(machine, speed=50, by=1))
    assert rig_of(lab).position == 0


def test_the_index_can_fail_be_lost_be_damaged_or_be_copied_and_no_sample_is_lost(
    new_lab, tmp_path, monkeypatch, caplog
):
    first, second = tmp_path / "a földer", tmp_path / "copy"
    with monkeypatch.context() as patch, new_lab(machine=snug_machine(), catalog=first) as lab:
        patch.setattr(lab.catalog.writer, "_on_news", lambda: None)  # so that only this process indexes
        patch.setattr(RunIndexer, "_write", lambda *_, **__: 1 / 0)
        uid = pull(lab)
        with pytest.raises(RefusedError, match="not wholly in Tiled"):
            lab.catalog[uid]
        summary, forces = lab.catalog.summary(uid), lab.catalog.curve(uid).force.tolist()
    assert summary["end_reason"] == "break"
    assert "could not be indexed. ZeroDivisionError" in caplog.text
    journal = (first / "runs" / uid / "journal.jsonl").read_bytes()

    def check(folder):
        with open_catalog(folder) as catalog:
            assert catalog[-1]["primary"].read()["force"].values.tolist() == forces
            assert catalog.find().tensile_strength.tolist() == [summary["results"]["tensile_strength"]["value"]]
        assert (folder / "runs" / uid / "journal.jsonl").read_bytes() == journal

    check(first)
    shutil.copytree(first, second)
    shutil.rmtree(first)
    check(second)
    (second / "index/sqlite/catalog.db").write_bytes(b"not a database" * 999)
    check(second)


def test_runs_are_found_by_specimen_label_and_result(new_lab, tmp_path):
    with open_catalog(tmp_path) as catalog:
        assert catalog.find(where="tensile_strength > 50").empty
        uids = []
        for material, lot in (("pla", "7"), ("abs", "it's-ñ"), ("pla", "8")):
            lab = new_lab(material, snug_machine(), catalog=catalog)
            specimen = SMALL_STRIP.replace(material=material.upper(), meta={"lot": lot})
            uids += lab.RE(tensile(lab.machine, specimen, speed=60))
        assert catalog.find().uid.tolist() == uids
        assert catalog.find(material="PLA", where="tensile_strength > 50").uid.tolist() == uids[::2]
        assert catalog.find(where='lot == 8 or lot == "it\'s-ñ"').uid.tolist() == uids[1:]
        assert catalog.find(where="not 40 < tensile_strength < 50 and status in ('success',)").uid.tolist() == uids[::2]
        assert (
            catalog[-1].start["uid"] == catalog.tiled[-1].start["uid"] == catalog[uids[2][:6]].start["uid"] == uids[2]
        )
        assert len(catalog.broker[uids[0]].table()) == catalog.summary(-3)["samples"]
        assert sum(name == "stop" for name, _ in catalog[-1].documents()) == 1
        for condition, reason in (
            ("__import__('os').getcwd() == 1", "Cannot read the condition"),
            ("material = PLA", "text needs quotes"),
            ("material == PLA", "text needs quotes"),
            ("tensile_strenght > 1", "Did you mean 'tensile_strength'"),
        ):
            with pytest.raises(RefusedError, match=reason):
                catalog.find(where=condition)
        for name in (-4, "nothing", "../index"):
            with pytest.raises(RefusedError):
                catalog.results(name)


def test_opening_and_closing_the_catalog_again_in_mid_test_disturbs_nothing(new_lab, catalog):
    def look(machine):
        with open_catalog(catalog.path) as again:
            assert again.summary(active_test(machine).uid)["status"] == "running"
        return ramp(machine, speed=50, by=1)

    lab = new_lab(machine=snug_machine())
    assert run_steps(lab, SMALL_STRIP, look).position.max() == 1
    assert catalog.summary()["status"] == "success"


def test_a_script_that_closes_nothing_still_indexes_its_last_run(tmp_path):
    script = (
        "import bluesky, utm_ophyd, utm_plans\n"
        "lab = utm_ophyd.open_lab('plastics-10kn', sim='pla', catalog='.')\n"
        "bar = utm_ophyd.Specimen.strip(5, 2, gauge_length=40)\n"
        "bluesky.RunEngine({})(utm_plans.tensile(lab.machine, bar, speed=100))\n"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stderr) == (0, "")
    assert (len(list(tmp_path.glob("runs/*/analysis-*"))), list(tmp_path.glob("pending/*"))) == (1, [])
    assert [mark.name for mark in tmp_path.glob("outbox/sqlite/*")] == [".filled"]
