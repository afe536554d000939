"""`utm run`, `doctor` and `shell` as processes of their own, against `utm sim` over a pty.

How soon each stop comes is measured by benchmarks/stops.py.
"""

import os
import pty
import signal
from pathlib import Path

import numpy as np
import pytest
from helpers import objects, process, utm_sim, wait_until

from utm_ophyd import RefusedError, open_catalog, open_lab

SPECIMEN = ["--specimen", "d638-I", "--thickness", "3.2"]


def slow_pull(sim, folder):
    options = ["--port", sim.link, "--catalog", folder / "catalog", "--speed", "0.5", "--json", *SPECIMEN]
    return process("run", "tensile", "--machine", "snug.toml", *options)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_one_signal_stops_the_machine_and_keeps_the_run(utm, tmp_path, number):
    with utm_sim(tmp_path, machine="snug.toml") as sim, slow_pull(sim, tmp_path) as test:
        sim.wait_for_load()
        test.send_signal(number)
        out, err = test.communicate(timeout=120)
        (run,), truth = objects(out), sim.truth()
        assert (test.returncode, run["status"], run["end_reason"]) == (1, "abort", "operator")
        assert "Traceback" not in err
        assert truth.moving.iloc[-1] == 0
        assert run["results"]["max_force"]["value"] == pytest.approx(truth.force.max(), abs=1.5)
        assert "cleared an old one" not in utm("doctor --port", sim.link).out  # it never came to the heartbeat


def test_after_kill_9_the_board_stops_and_the_run_is_recovered(utm, tmp_path):
    with utm_sim(tmp_path, machine="snug.toml") as sim, slow_pull(sim, tmp_path) as test:
        sim.wait_for_load()
        with pytest.raises(RefusedError, match="another program is using it"):
            open_lab("snug.toml", port=sim.link)
        with open_catalog(tmp_path / "catalog") as meanwhile:  # a second process reads, and leaves the run alone
            assert len(meanwhile[-1]["primary"].read()["force"]) > 0
            assert meanwhile.find().status.tolist() == ["running"]
        test.kill()
        test.wait()
        wait_until(lambda: sim.truth().moving.iloc[-1] == 0)
        truth = sim.truth()
        assert "stopped hearing the computer" in utm("doctor --port", sim.link).out
    (run,) = objects(utm("runs --json --catalog catalog").out)
    assert (run["status"], run["end_reason"], run["lost_samples"]) == ("fail", "interrupted", 0)
    with open_catalog(tmp_path / "catalog") as catalog:
        position = catalog[-1]["primary"].read()["position"].values
    assert len(position) == run["samples"]
    # The drive went on for at most the time-out after the last heartbeat, and the record reaches to that.
    assert 0 < truth.position.max() - position[-1] <= 0.5 / 60 * 1.0 + 0.001


def test_a_whole_test_over_the_wire_and_then_an_unplugged_cable(utm, tmp_path, firmware):
    strip = "--width 5 --thickness 2 --gauge-length 40"
    options = [*strip.split(), "--material", "pla", *["--firmware"] * firmware]
    with utm_sim(tmp_path, *options, machine="snug.toml") as sim:
        (run,) = objects(utm(f"run tensile --machine snug.toml {strip} --speed 40 --json --port", sim.link).out)
        truth = sim.truth()
    assert (run["end_reason"], run["simulated"], run["lost_samples"]) == ("break", True, 0)
    assert run["results"]["max_force"]["value"] == pytest.approx(truth.force.max(), rel=0.005)
    assert np.median(np.diff(truth.wall_time)) == pytest.approx(0.01, abs=0.005)
    (second := tmp_path / "second").mkdir()
    with utm_sim(second, *options, "--fault", "unplug@3", machine="snug.toml") as sim:
        status, out, _ = utm(f"run tensile --machine snug.toml {strip} --json --port", sim.link)
        wait_until(lambda: sim.truth().moving.iloc[-1] == 0)
        assert sim.truth().fault.iloc[[0, -1]].tolist() == [0, 1]
    assert (status, objects(out)[0]["end_reason"]) == (1, "unplug")
    assert objects(out)[0]["samples"] > 70


@pytest.mark.parametrize(
    ("truth", "check", "advice"),
    [
        ("", None, None),
        ("load_cell.sample_rate = 10", "sample rate", "RATE pin"),
        ("load_cell.noise = 2", "noise", "Shield"),
        ("load_cell.zero_counts = 900000", "zero", "zero_counts = 90"),
        ("encoder.reversed = true", "encoder", "counts backwards"),
        ("drive.pulses_per_turn = 800", "encoder", "pulses_per_turn"),
    ],
)
def test_the_doctor_says_what_to_fix(utm, tmp_path, truth, check, advice):
    Path("true.toml").write_text(f'based_on = "plastics-10kn"\n{truth}')
    with utm_sim(tmp_path, machine="true.toml") as sim:
        status, out, _ = utm("doctor --machine plastics-10kn --move --json --port", sim.link)
    problems = {finding["check"]: finding["text"] for finding in objects(out) if finding["verdict"] == "fix"}
    assert (status, list(problems)) == ((1, [check]) if check else (0, []))
    assert advice is None or advice in problems[check]


def test_the_shell_has_everything_ready_and_shows_results(utm, tmp_path):
    lines = (
        "bar = Specimen.strip(5, 2, gauge_length=40)\nRE(tensile(machine, bar, speed=500))\n"
        "RE(tensile(machine, bar, speed=30))\nprint('runs:', len(catalog))\n"
    )
    options = ["--machine", "snug.toml", "--sim", "pla", "--catalog", "catalog"]
    with process("shell", *options, stdin=-1, env={**os.environ, "IPYTHONDIR": str(tmp_path)}) as shell:
        out, err = shell.communicate(lines, timeout=200)
    assert all(words in out for words in ("RefusedError: speed 500", "tensile strength", "runs: 1"))
    assert (shell.returncode, "Traceback" in out + err) == (0, False)


def test_in_a_terminal_a_test_is_plotted_live_and_can_be_paused(utm):
    master, slave = pty.openpty()
    os.set_blocking(master, False)
    screen = bytearray()

    def shows(text):
        try:
            screen.extend(os.read(master, 65536))
        except BlockingIOError:
            return text.encode() in screen
        return False

    line = "run ramp --machine snug.toml --sim pla --realtime --speed 10 --until-force 500"
    terminal = {"stdin": slave, "stdout": slave, "stderr": slave, "env": {**os.environ, "TERM": "xterm"}}
    with process(*line.split(), **terminal) as test:
        wait_until(lambda: shows("Stress (MPa)"))
        test.send_signal(signal.SIGTSTP)
        wait_until(lambda: shows("Enter resumes"))
        os.write(master, b"\n")
        wait_until(lambda: shows("success, force"))
        wait_until(lambda: shows("Plot saved") and test.poll() is not None)
        assert test.returncode == 0
    os.close(master)
    os.close(slave)
