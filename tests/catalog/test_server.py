"""A real Tiled server on a real PostgreSQL, both on loopback."""

import os
import shutil
import subprocess
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import pandas as pd
import pytest
from conftest import leave_out
from helpers import STRIP, free_port, objects, process, snug_machine, wait_until

from utm_ophyd import RefusedError, open_catalog
from utm_ophyd.catalog._run import StoredRun
from utm_plans import mechanical_test, ramp

KEY = "secret123"


@pytest.fixture
def database():
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
    if programs is None:
        leave_out("PostgreSQL is not installed")
    port, user = free_port(), "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        options = {"user": user, "cwd": folder, "stdout": subprocess.DEVNULL, "check": True}
        subprocess.run([programs / "initdb", "-D", "db", "-U", "utm", "-A", "trust", "-E", "UTF8", "-N"], **options)
        control = [programs / "pg_ctl", "-D", "db", "-l", "log", "-o", f"-p {port} -h 127.0.0.1 -k {folder} -F"]
        subprocess.run([*control, "start"], **options)
        yield f"postgresql://utm@127.0.0.1:{port}/postgres"
        subprocess.run([*control, "stop", "-m", "immediate"], **options)


@contextmanager
def server(folder, port, database):
    with process("serve", "--catalog", folder, "--port", port, "--api-key", KEY, "--database", database) as child:
        assert "Serving" in child.stdout.readline(), child.stderr.read()
        yield child


def test_two_machines_lose_and_double_nothing_though_the_server_is_killed(
    database, new_lab, utm, tmp_path, monkeypatch
):
    from tiled.client import from_uri

    port, served = free_port(), tmp_path / "served"
    url, stages = f"http://127.0.0.1:{port}", threading.Barrier(3, timeout=120)
    monkeypatch.setenv("UTM_API_KEY", KEY)

    @mechanical_test(kind="tensile")
    def in_stages(machine, specimen):
        for force in (200, 400):
            yield from ramp(machine, speed=5, until_force=force)
            stages.wait()
            stages.wait()
        yield from ramp(machine, speed=30, until_break=True)

    def be(computer):
        monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / computer))

    def primary(runs, uid):
        return runs[uid].v3["primary"].base["internal"].read().sort_values("seq_num", ignore_index=True)

    def is_live_in(runs):
        try:
            return len(runs) == 2 and all(len(primary(runs, uid)) for uid in runs.keys())  # noqa: SIM118
        except KeyError:
            return False

    with ExitStack() as stack:
        first = stack.enter_context(server(served, port, database))
        labs = [be(name) or new_lab(machine=snug_machine(), catalog=url, operator=name) for name in ("Ana", "Bo")]
        pool = stack.enter_context(ThreadPoolExecutor(2))
        stack.callback(stages.abort)
        running = [pool.submit(lab.RE, in_stages(lab.machine, STRIP)) for lab in labs]
        stages.wait()
        with from_uri(url, api_key=KEY).context as context:
            from tiled.client import from_context

            wait_until(lambda: is_live_in(from_context(context)["runs"]))
        first.kill()
        stages.wait()
        stages.wait()
        with pytest.raises(RefusedError, match="does not answer"):
            labs[0].catalog.find()
        stack.enter_context(server(served, port, database))
        stages.wait()
        uids = [each.result()[0] for each in running]
        for lab in labs:
            lab.close()

        be("analyst")
        with open_catalog(url) as catalog:
            assert sorted(catalog.find(where="tensile_strength > 50").operator) == ["Ana", "Bo"]
            for lab, uid in zip(labs, uids, strict=True):
                recorded = pd.DataFrame(StoredRun.read(lab.catalog._folder.run(uid)).columns)
                pd.testing.assert_frame_equal(
                    primary(catalog.tiled, uid)[recorded.columns], recorded, check_dtype=False
                )
                assert recorded.sequence.tolist() == list(range(catalog.summary(uid)["samples"]))
            strength = catalog.results(uids[0])["tensile_strength"].value
            catalog.reanalyze(uids[0], specimen={"thickness": 6})
            catalog.note(uids[0], "measured again")
        be("another analyst")
        (found,) = objects(utm("runs --json --catalog", url, "--where", "'again' in notes").out)
        assert found["results"]["tensile_strength"]["value"] == pytest.approx(strength / 2)
        shutil.rmtree(served / "runs" / uids[1])  # as an older backup would have it
        be("Bo")
        assert utm("catalog sync --catalog", url).status == 0
        assert "2; all are whole" in utm("catalog verify --catalog", served).out

        refused = utm("run tensile --machine snug.toml --sim pla --catalog", f"{url}?api_key=wrong")
        assert (refused.status, "refuses this key" in refused.err, "wrong" in refused.err) == (2, True, False)
        journal, ours = f"{url}/utm/v1/runs/{uids[0]}/journal.jsonl", {"Authorization": f"Apikey {KEY}"}
        end = {"offset": (served / "runs" / uids[0] / "journal.jsonl").stat().st_size, "size": 10**9}
        assert httpx.get(f"{url}/api/v1/search/runs").status_code == 401
        assert httpx.get(journal, params=end).status_code == 401
        assert httpx.put(journal, params=end, content=b"x", headers=ours).status_code == 409
        assert httpx.get(f"{url}/utm/v1/runs/{uids[0]}/lock", params=end, headers=ours).status_code == 409


def test_a_test_goes_on_while_the_server_is_down_and_waits_to_be_sent(utm, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    url = f"http://127.0.0.1:{free_port()}?api_key={KEY}"
    outcome = utm("run tensile --machine snug.toml --sim pla --speed 50 --json --catalog", url)
    (run,) = objects(outcome.out)
    assert (outcome.status, run["end_reason"], "does not answer" in caplog.text) == (0, "break", True)
    assert [mark.name for mark in tmp_path.glob("*/servers/*/outbox/server/[!.]*")] == [run["uid"]]
    assert "does not answer" in utm("catalog sync --catalog", url).err
    assert utm("runs --catalog ftp://127.0.0.1").status == 2
