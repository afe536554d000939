"""One command after another on `utm sim`, whose board restarts at each and whose specimen stays in the grips."""

import os
import pty
import re
import signal
import subprocess

import pytest
from bench import require_emulator
from helpers import objects, process, run_the_tutorial, utm_sim, wait_until

STRIP = "--width 10 --thickness 3 --gauge-length 100"


def test_a_stopped_creep_test_is_refused_until_it_is_unloaded_even_from_another_catalog(utm, tmp_path):
    creep = f"run creep --machine snug.toml {STRIP} --force 900 --speed 40 --json"
    with utm_sim(tmp_path, *STRIP.split(), machine="snug.toml") as sim:
        with process(*creep.split(), "--seconds", 600, "--port", sim.link) as test:
            sim.wait_for_load(890)
            test.send_signal(signal.SIGINT)
            out, err = test.communicate(timeout=120)
        assert "still loaded, at" in objects(out)[0]["message"]
        assert "Unload it before you open the grips" in err
        for line in (f"{creep} --seconds 1 --catalog other", "run tare --machine snug.toml"):
            status, _, err = utm(line, "--port", sim.link)
            assert (status, "The specimen is loaded" in err) == (2, True)
        assert "the specimen is loaded" in utm("doctor --machine snug.toml --port", sim.link).out
        assert utm("run unload --machine snug.toml --speed 30 --port", sim.link).status == 0
        (run,) = objects(utm(f"{creep} --seconds 1 --port", sim.link).out)
        assert utm("run return_to_start --machine snug.toml --port", sim.link).status == 0
        truth = sim.truth()
    assert (run["status"], truth.position.iloc[-1]) == ("success", 0)
    assert truth.force.max() == pytest.approx(900, rel=0.02)


def test_the_simulated_operator_takes_orders_and_a_dropout_ends_with_the_port_back(utm, tmp_path):
    with utm_sim(tmp_path, "--interactive", machine="snug.toml", stdin=subprocess.PIPE) as sim:

        def order(line):
            print(line, file=sim.child.stdin, flush=True)

        assert utm("run tare --machine snug.toml --port", sim.link).status == 0
        order("hang 5 kg\nnonsense\nfault usb-dropout")
        wait_until(lambda: not os.path.lexists(sim.link))
        wait_until(lambda: os.path.lexists(sim.link))
        findings = {
            each["check"]: each["text"]
            for each in objects(utm("doctor --json --machine snug.toml --port", sim.link).out)
        }
    assert re.match(r"nothing explains a reading of 4[89]\.", findings["load"])


def test_in_a_terminal_neither_an_enter_nor_a_calipers_reading_starts_a_batch(utm):
    master, slave = pty.openpty()
    os.set_blocking(master, False)
    screen = bytearray()

    def shows(text, times=1):
        try:
            screen.extend(os.read(master, 65536))
        except BlockingIOError:
            return screen.count(text.encode()) >= times
        return False

    os.write(master, b"\ngo\n")  # typed ahead
    line = f"run batch --repeat 1 --machine snug.toml --sim pla {STRIP} --speed 50"
    with process(*line.split(), stdin=slave, stdout=slave, stderr=slave) as test:
        wait_until(lambda: shows("Type its size"))
        for times, typed in enumerate((b"thickness=3.1\n", b"\n", b"3.12\n"), start=1):
            os.write(master, typed)
            wait_until(lambda: shows("Type go or q", times))  # noqa: B023
        assert objects(utm("runs --json --where", "thickness == 3.1").out) == []
        os.write(master, b"go\n")
        wait_until(lambda: shows("success, break") and test.poll() is not None)
    os.close(master)
    os.close(slave)


def test_the_tutorials_three_tests_run_in_a_row_on_the_emulated_firmware(tmp_path, monkeypatch):
    """In real time, and so faster than the page says. benchmarks/tutorial.py runs it word for word."""
    require_emulator()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "snug.toml").write_text('based_on = "plastics-10kn"\nframe.slack = 0.3')
    changes = {
        '"plastics-10kn"': '"snug.toml"',
        "speed=5": "speed=50",
        "speed=2": "speed=20",
        "speed=10": "speed=60",
        "count=10": "count=2",
        "seconds=60": "seconds=1",
    }
    with utm_sim(tmp_path, "--firmware", machine="snug.toml") as sim:
        runs = run_the_tutorial(sim.link, changes)
        truth = sim.truth()
    assert runs[["plan", "status"]].values.tolist() == [
        [plan, "success"] for plan in ("tensile", "precondition_then_break", "staircase")
    ]
    assert runs.end_reason.tolist()[:2] == ["break", "break"]
    assert runs.max_force.max() == pytest.approx(truth.force.max(), rel=0.005)
    returns = ((truth.position == 0) & (truth.position.shift() > 0)).sum()
    assert (returns, truth.force.iloc[-1], truth.force.min()) == (2, 0, 0)
