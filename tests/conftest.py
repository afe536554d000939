import os
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

os.environ["OPHYD_CONTROL_LAYER"] = "dummy"  # no EPICS broadcasts
os.environ["MPLBACKEND"] = "agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the workers already fill the cores

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def leave_out(reason):
    """Skip a test for want of something outside the project, except in CI."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def lab_data():
    """The folder of real laboratories' files."""
    folder = Path(os.environ.get("UTM_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        leave_out("the public test data is missing; set UTM_TEST_DATA")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _keep_out_of_the_users_catalog(tmp_path_factory):
    os.environ["UTM_CATALOG"] = str(tmp_path_factory.mktemp("default-catalog"))
    os.environ["XDG_DATA_HOME"] = str(tmp_path_factory.mktemp("data"))


@pytest.fixture
def _own_machine_states(monkeypatch, tmp_path):
    """For machines whose state is kept in the user's data folder, under a name that many tests use."""
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))


@pytest.fixture(scope="session")
def catalog(tmp_path_factory):
    """Shared by the tests that only add runs, since opening one takes seconds."""
    from quick_catalog import QuickCatalog

    with QuickCatalog(tmp_path_factory.mktemp("catalog")) as opened:
        yield opened


@pytest.fixture
def new_lab(catalog):
    """Opens simulated labs, closes them, and fails a test that leaves one of their threads running."""
    from utm_ophyd import open_lab

    threads_before = set(threading.enumerate())
    with ExitStack() as labs:

        def new_lab(sim="pla", machine="plastics-10kn", **options):
            return labs.enter_context(open_lab(machine, sim=sim, **{"catalog": catalog, **options}))

        yield new_lab
    left_running = {thread.name for thread in set(threading.enumerate()) - threads_before}
    assert not left_running & {"utm-link", "utm-signals", "bluesky-run-engine"}


@pytest.fixture(params=[False, True], ids=["virtual", "emulated"])
def firmware(request):
    """Runs a test on the virtual board, and again on the real firmware in its emulator."""
    from bench import require_emulator

    if request.param:
        require_emulator()
    return request.param


@pytest.fixture
def open_bench():
    """Makes benches, and closes their simulations."""
    from bench import Bench

    with ExitStack() as simulations:

        def open_bench(*arguments, **keywords):
            bench = Bench(*arguments, **keywords)
            simulations.callback(bench.sim.close)
            return bench

        yield open_bench


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def utm(capsys, monkeypatch, tmp_path):
    """The command, in this process and in an empty folder."""
    from utm_ophyd.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    (tmp_path / "snug.toml").write_text('based_on = "plastics-10kn"\nframe.slack = 0.2')

    def utm(line, *more):
        with pytest.raises(SystemExit) as ending:
            main([*line.split(), *map(str, more)])
        return Outcome(ending.value.code, *capsys.readouterr())

    return utm
