import os
import re
import signal
import time

import pytest
from bluesky import plan_stubs as bps
from bluesky.utils import FailedStatus, RunEngineInterrupted
from helpers import wait_until

from utm_ophyd import MachineFault, RefusedError, Specimen

both_machines = pytest.mark.parametrize("machine", ["polisher", "polisher-analogue"])


@both_machines
def test_each_step_turns_as_far_as_its_speed_and_time_say_and_never_under_a_prompt(new_shop, recipe_file, machine):
    shop = new_shop(machine)
    shop.answers = []
    shop.polish(
        recipe=recipe_file(
            "seconds = 12; rpm = 300; abrasive = 'paper'; water = true; renew_every = 7",
            "seconds = 6; rpm = 120; abrasive = 'silica'; direction = 'opposite'; head = false",
        )
    )
    steps, samples = shop.stream("steps"), shop.stream("primary")
    assert list(steps.revolutions) == pytest.approx([300 * 12 / 60, 120 * 6 / 60], rel=0.03)
    assert list(steps.seconds_turned) == pytest.approx([12, 6], abs=0.3)
    assert shop.mechanics.angle / 360 == pytest.approx(60 - 12, rel=0.05)  # the profile's rpm/Hz ignores slip
    running = samples[samples.set_speed != 0].sort_values("speed", key=abs)  # the last sample may be on the ramp down
    running = running.groupby("step")[["speed", "head", "water"]].last()
    assert running.to_numpy().ravel() == pytest.approx([300, 1, 1, -120, 0, 0], abs=0.1)
    assert len(shop.prompts) == 4
    assert set(shop.speeds_at_prompts) == {0}
    prompts = shop.stream("prompts").prompt
    assert all(want in text for want, text in zip(("Apply paper", "Add paper", "to silica"), prompts, strict=True))


def test_the_operator_may_skip_an_optional_step_only_and_may_end_the_run(new_shop, recipe_file):
    shop = new_shop()
    shop.answers = ["", "s", "", "S", "q"]
    steps = [f"seconds = 2; rpm = 99; abrasive = '{name}'; optional = {str(name == 'b').lower()}" for name in "abc"]
    with pytest.raises(MachineFault, match="operator"):
        shop.polish(recipe=recipe_file(*steps))
    assert list(shop.stream("steps").abrasive) == ["a"]
    assert list(shop.stream("prompts").answer) == ["start", "skip"]
    assert shop.last("stop")["exit_status"] == "abort"


@both_machines
def test_a_pause_stops_the_platen_and_keeps_the_steps_time(new_shop, machine):
    shop = new_shop(machine, realtime=True)
    shop.once_turning(shop.RE.request_pause)
    with pytest.raises(RunEngineInterrupted):
        shop.polish(seconds=2.5)
    wait_until(lambda: not shop.mechanics.is_moving)
    assert shop.machine.state.get() == "paused"
    time.sleep(1.5)
    assert not shop.mechanics.is_moving
    shop.RE.resume()
    assert shop.mechanics.angle / 360 == pytest.approx(150 * 2.5 / 60, rel=0.12)
    assert (shop.last("stop")["exit_status"], len(shop.stream("steps"))) == ("success", 1)


def test_an_abort_during_a_pause_closes_the_run_with_what_was_done(new_shop):
    shop = new_shop(realtime=True)
    shop.once_turning(shop.RE.request_pause)
    with pytest.raises(RunEngineInterrupted):
        shop.polish()
    shop.RE.abort()
    assert (shop.last("stop")["exit_status"], list(shop.stream("steps").is_complete)) == ("abort", [False])
    assert (shop.mechanics.is_moving, shop.machine.state.get()) == (False, "idle")


@pytest.mark.parametrize(
    ("machine", "number", "ending"),
    [("polisher", signal.SIGTERM, SystemExit), ("polisher-analogue", signal.SIGINT, FailedStatus)],
)
def test_a_signal_stops_the_platen_and_keeps_the_data(new_shop, machine, number, ending):
    shop = new_shop(machine, realtime=True)
    shop.once_turning(lambda: os.kill(os.getpid(), number))
    with pytest.raises(ending):
        shop.polish()
    speeds = shop.stream("primary").speed
    assert (shop.last("stop")["exit_status"], speeds.max() > 100, speeds.iloc[-1]) == ("abort", True, 0)
    assert not shop.mechanics.is_moving


@pytest.mark.parametrize(
    ("machine", "fault", "reason"),
    [
        ("polisher", "stall", "drive-fault: the drive reports F0001"),
        ("polisher", "estop", "drive-fault: the drive reports F0003"),
        ("polisher", "board-reset", "drive-fault: the drive switched itself off"),
        ("polisher", "unplug", "unplug"),
        ("polisher-analogue", "estop", "estop"),
        ("polisher-analogue", "board-reset", "board-reset"),
        ("polisher-analogue", "unplug", "unplug"),
    ],
)
def test_a_fault_ends_the_run_stops_the_platen_and_keeps_the_data(new_shop, machine, fault, reason):
    shop = new_shop(machine, faults=(f"{fault}@5",))
    with pytest.raises(FailedStatus):
        shop.polish()
    stop, (step,) = shop.last("stop"), shop.stream("steps").itertuples()
    assert (stop["exit_status"], stop["reason"][: len(reason)]) == ("fail", reason)
    assert (step.is_complete, step.seconds_turned) == (False, pytest.approx(5, abs=0.7))
    assert len(shop.stream("primary")) >= 5
    if shop.machine.drive.lost:  # nobody is reading, so time stands still
        for _ in range(20):
            shop.simulation.advance(0.1)
    assert not shop.mechanics.is_moving


def test_a_drive_fault_stays_until_its_cause_has_gone_and_it_is_cleared(new_shop):
    shop = new_shop(faults=("stall@1",))
    with pytest.raises(FailedStatus):
        shop.polish()
    with pytest.raises(RefusedError, match="clear_fault"):
        shop.polish()
    with pytest.raises(RefusedError, match="F0001"):
        shop.machine.clear_fault()
    shop.mechanics.faults.clear()
    shop.machine.clear_fault()
    shop.polish(seconds=2)
    assert shop.last("stop")["exit_status"] == "success"


def test_a_drive_that_falls_short_of_the_speed_ends_the_run(new_shop):
    shop = new_shop()
    shop.simulation.controller.parameters[1082] = 10.0
    with pytest.raises(FailedStatus):
        shop.polish()
    assert shop.last("stop")["reason"].startswith("stall: the drive gives 10.0 Hz for 12.5")


def test_line_noise_costs_no_time(new_shop):
    shop = new_shop(faults=("line-noise@0",))
    shop.polish(seconds=120)
    assert shop.mechanics.angle / 360 == pytest.approx(300, rel=0.01)


def test_the_device_suits_plain_bluesky_plans(new_shop):
    shop = new_shop()
    machine = shop.machine

    def plan():
        yield from bps.mv(machine.set_speed, 150, machine.direction, "Opposite")
        yield from bps.mv(machine, 20)

    shop.RE(plan())
    assert shop.mechanics.angle / 360 == pytest.approx(-50, rel=0.01)
    assert {key: each["value"] for key, each in machine.read().items()} == {
        "polisher_speed": 0,
        "polisher_state": "idle",
    }
    with pytest.raises(RefusedError, match="30 to 600 rpm"):
        machine.set_speed.put(601)


def test_a_terminal_shows_the_time_that_is_left(new_shop, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    new_shop(realtime=True).polish(seconds=1.5)
    assert re.search(r"\r0:0[12] left, at \d+ rpm", capsys.readouterr().err)


def test_mounts_keep_their_names_as_typed(new_shop):
    shop = new_shop()
    shop.polish(Specimen(name="own", material="A36"), mounts='007, "1,5", 1.10', seconds=1)
    assert [each["name"] for each in shop.last("start")["specimens"]] == ["own", "007", "1,5", "1.10"]


def test_a_bad_call_is_refused_before_anything_turns(new_shop):
    shop = new_shop()
    for options, cause in [
        ({"mounts": "a,b,c,d,e"}, "1 to 4 mounts, not 5"),
        ({"mounts": "a, a"}, "Two mounts"),
        ({"mounts": " , "}, "mounts takes names"),
        ({"recipe": "astm-e3", "seconds": 5}, "several steps"),
        ({"seconds": 0}, "seconds must be"),
        ({"md": {"simulated": False}}, "md may not"),
    ]:
        with pytest.raises(RefusedError, match=cause):
            shop.polish(**options)
    assert (shop.documents, shop.mechanics.angle) == ([], 0)
