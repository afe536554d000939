"""The console in its own process, on a simulated machine in another, seen through a real Chromium."""

import shutil
from contextlib import ExitStack
from typing import NamedTuple

import pytest
from conftest import leave_out
from helpers import SimProcess, process, utm_sim


class Running(NamedTuple):
    link: str
    watching_link: str
    sim: SimProcess
    folder: object

    @property
    def address(self):
        return self.link.partition("/?")[0]


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        leave_out("Chromium is not installed")
    # It resolves no name, so a page that needed the internet would fail.
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=offline) as browser:
        yield browser


@pytest.fixture(scope="module")
def console(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    (folder / "snug.toml").write_text('based_on = "plastics-10kn"\nframe.slack = 0.2')
    with ExitStack() as stack:
        machine = folder / "snug.toml"
        sim = stack.enter_context(utm_sim(folder, "--material", "nylon", machine=machine))
        options = ("--machine", machine, "--port", sim.link, "--http-port", 0, "--catalog", folder / "catalog")
        child = stack.enter_context(process("gui", *options))
        links = [child.stdout.readline().split()[-1:] for _ in range(2)]
        assert all(links), child.stderr.read()
        yield Running(links[0][0], links[1][0], sim, folder)
        child.terminate()
        assert child.wait(60) == 0
        assert "Traceback" not in child.stderr.read()
