"""The drive on a pty. With Siemens's number as its maker, the host takes it for a real one."""

import time
from contextlib import closing

import pandas as pd
import pytest
from bluesky.utils import FailedStatus
from helpers import process, utm_sim, wait_until

from utm_ophyd import RefusedError, polisher
from utm_ophyd._profile_files import load_machine

REAL = {964: 42}


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({2014: 0}, "time-out is off.*Set P2014 to 1000"),
        ({2014: 1001}, "1001 ms is too long"),
        ({2014: 100}, "100 ms is too short"),
        ({2014: None}, "cannot be read"),
        ({700: 2}, "Set P0700 to 5"),
        ({1000: 2}, "Set P1000 to 5"),
        ({2000: 25.0}, "Set P2000 to 60"),
        ({2011: 7}, "No drive answers"),
    ],
)
def test_a_drive_that_is_not_set_up_safely_is_refused(serving, new_shop, parameters, cause):
    with serving(parameters=parameters) as served, pytest.raises(RefusedError, match=cause):
        new_shop(served=served)
    assert served.simulation.mechanics.angle == 0


def test_the_drives_own_reference_frequency_scales_the_speed(serving, new_shop):
    with serving(parameters={2000: 100.0}) as served:
        shop = new_shop(served=served)
        shop.machine.set_speed.put(150)
        shop.machine.set(30)
        wait_until(lambda: shop.machine.speed.get() == pytest.approx(150, abs=0.1))
        assert shop.mechanics.frequency == pytest.approx(12.5, abs=0.01)
        assert shop.machine.is_simulated
        shop.machine.close()
        wait_until(lambda: not shop.mechanics.is_moving)


def test_with_no_terminal_the_command_confirms_the_start_but_no_restart(serving, new_shop, recipe_file):
    with serving(parameters=REAL) as served:
        shop = new_shop(served=served)
        with pytest.raises(RefusedError, match="Step 2 needs the operator"):
            shop.polish(recipe="astm-e3")
        assert (shop.documents, shop.mechanics.angle) == ([], 0)
        shop.polish(recipe=recipe_file("seconds = 1.5; rpm = 150; abrasive = 'alumina'; renew_every = 1"))
    start = shop.last("start")
    assert (start["simulated"], list(shop.stream("prompts").answer)) == (False, ["nobody was asked"])
    assert "did not stop for fresh abrasive" in start["warnings"][0]
    assert pd.read_csv(served.truth).moving.diff().eq(1).sum() == 1


def test_a_host_that_stalls_past_the_time_out_does_not_call_the_step_done(serving, new_shop):
    with serving() as served:
        shop = new_shop(served=served)

        def stall():
            with shop.machine.drive.lock:
                wait_until(lambda: not shop.mechanics.is_moving)
                time.sleep(1)

        shop.once_turning(stall)
        with pytest.raises(FailedStatus):
            shop.polish(seconds=2.5)
        assert shop.last("stop")["reason"].startswith("host-silent: the drive reports F0072")
        shop.polish(seconds=0.2)
        assert shop.last("stop")["exit_status"] == "success"


def test_a_pulled_cable_ends_the_run_and_the_drive_stops_by_itself(serving, new_shop):
    with serving(faults=("unplug@0.5",)) as served:
        shop = new_shop(served=served)
        with pytest.raises(FailedStatus):
            shop.polish()
        wait_until(lambda: not shop.mechanics.is_moving)
    assert shop.last("stop")["reason"].startswith("unplug")


def test_killing_the_host_stops_the_platen_and_the_next_host_starts_it_again(tmp_path):
    with utm_sim(tmp_path, machine="polisher") as sim:
        with process("run", "polish", "--machine", "polisher", "--port", sim.link, "--catalog", tmp_path) as host:
            wait_until(lambda: host.poll() is not None or sim.truth().position.max() > 720)
            assert host.poll() is None, host.stderr.read()
            host.kill()
        wait_until(lambda: not sim.truth().moving.iloc[-1])
        truth = sim.truth()
        last_telegram = truth[truth.samples_sent == truth.samples_sent.max()].iloc[0]
        # By the platen's own travel, which the load on this computer cannot stretch: 1 s at speed, and the coast.
        assert 900 < truth.position.iloc[-1] - last_telegram.position < 900 * 1.5
        assert '"rows"' in next(tmp_path.glob("runs/*/journal.jsonl")).read_text()
        with closing(polisher.connect(load_machine("polisher"), str(sim.link), None)) as machine:
            machine.set_speed.put(150)
            machine.set(1).wait(60)
        assert sim.truth().position.iloc[-1] > truth.position.iloc[-1] + 720
