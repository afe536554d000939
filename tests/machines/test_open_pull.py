"""CNC Kitchen's tester: a cell that reads lower in tension, no encoder and no switches."""

import pytest
from helpers import objects, slope

from utm_ophyd import open_catalog
from utm_ophyd._profile_files import load_profile
from utm_ophyd.cli import main
from utm_ophyd.link._messages import Fault, Switch

PROFILE = load_profile("open-pull")


def test_it_has_the_designs_drive_and_pins():
    assert PROFILE.steps_per_unit == pytest.approx(2746.7, abs=0.05)
    assert {key.partition(".")[2]: pin.pin for key, pin in PROFILE.pins.items()} == {
        "step": "D2", "direction": "D3", "jog_up": "D4", "jog_fast": "D5", "jog_down": "D6",
        "data": "A0", "clock": "A1",
    }  # fmt: skip


def test_it_pulls_a_bar_to_its_break_and_tension_is_positive(capsys):
    command = "run tensile --machine open-pull --sim pla --specimen d638-IV --thickness 3 --json"
    with pytest.raises(SystemExit) as ending:
        main(command.split())
    (run,) = objects(capsys.readouterr().out)
    assert (ending.value.code, run["status"], run["end_reason"], run["lost_samples"]) == (0, "success", "break", 0)
    assert run["results"]["tensile_strength"]["value"] == pytest.approx(60, rel=0.03)
    with open_catalog() as catalog:
        table = catalog[run["uid"]]["primary"].base["internal"].read()
    assert slope(table.force, table.raw_force) == pytest.approx(-874.8)


@pytest.mark.parametrize(("button", "end"), [(Switch.JOG_UP, 50), (Switch.JOG_DOWN, -50)])
def test_with_no_computer_the_soft_limit_stops_a_held_button(open_bench, button, end):
    bench = open_bench(specimen=None, profile=PROFILE)
    bench.has_heartbeat = False
    bench.run(1.5)
    assert bench.hold_buttons(button | Switch.JOG_FAST, 46) == pytest.approx(end, abs=0.01)


def test_a_stall_goes_unnoticed_as_its_page_warns(open_bench):
    bench = open_bench(specimen=None, profile=PROFILE).connect().cruise(70)
    bench.rig.inject("stall")
    bench.run(2)
    assert bench.status.fault == Fault.NONE
    assert bench.samples[-1].position / bench.steps - bench.rig.position > 2
