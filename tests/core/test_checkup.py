import pytest
from bench import profile_with
from helpers import wait_until

from utm_ophyd._checkup import check_up
from utm_ophyd.link._messages import Switch
from utm_ophyd.sim._materials import MATERIALS
from utm_ophyd.sim._port import InProcessPort
from utm_ophyd.sim._simulation import Simulation


def problems(findings):
    return {finding.check: finding.text for finding in findings if finding.verdict == "fix"}


def test_a_dead_cell_is_named_and_nothing_is_moved():
    simulation = Simulation(profile := profile_with(), MATERIALS["pla"])
    simulation.rig.inject("cell-unplugged")
    found = problems(check_up(InProcessPort(simulation), profile, move=True))
    assert "converter does not answer" in found["fault"]
    assert simulation.rig.position == 0


def test_a_board_that_was_never_configured_asks_for_a_profile():
    simulation = Simulation(profile_with(), MATERIALS["pla"], configured=False)
    assert "--machine" in problems(check_up(InProcessPort(simulation), None))["configuration"]


def test_trying_the_switches_finds_swapped_wires_and_jogs_nothing():
    simulation = Simulation(profile := profile_with(), MATERIALS["pla"])
    port = InProcessPort(simulation, realtime=True)
    wiring = {"upper_limit": Switch.LOWER_LIMIT, "lower_limit": Switch.UPPER_LIMIT, "emergency_stop": Switch.ESTOP}
    wiring |= {"jog_up": Switch.JOG_UP, "jog_down": Switch.JOG_DOWN, "jog_fast": Switch.JOG_FAST}

    def operator(prompt):
        simulation.rig.buttons, pressed_at = int(wiring.get(prompt.split()[1], 0)), simulation.rig.time
        wait_until(lambda: simulation.rig.time > pressed_at + 0.4)
        return ""

    found = problems(check_up(port, profile, switches=True, ask=operator))
    assert list(found) == ["upper_limit", "lower_limit"]
    assert "sees lower_limit. Check the wire to D7" in found["upper_limit"]
    assert simulation.rig.position == 0


def test_a_flow_regulator_that_is_set_wrong_is_measured():
    slow = profile_with("tension-torsion-78kn", travel={"max_speed": 15, "jog_fast": 15})
    port = InProcessPort(Simulation(slow.model_copy(update={"rotation": None}), MATERIALS["pla"]))
    found = problems(check_up(port, profile_with("tension-torsion-78kn"), move=True))
    assert list(found) == ["flow"]
    assert float(found["flow"].split()[0]) == pytest.approx(15, rel=0.1)
