import pytest
from helpers import wait_until

from utm_ophyd import MachineFault, RefusedError
from utm_ophyd._profile_files import load_machine


def test_the_board_stops_the_platen_and_the_relays_when_the_host_falls_silent(new_shop, firmware):
    shop = new_shop("polisher-analogue", firmware=firmware)
    machine, mechanics = shop.machine, shop.mechanics
    machine.drive.line.may_hurry = lambda: False
    for signal, value in ((machine.set_speed, 150), (machine.direction, "opposite"), (machine.water, True)):
        signal.put(value)
    turning = machine.set(600)
    wait_until(lambda: machine.speed.get() == -150)
    with machine.drive.lock, machine.drive.line._lock:  # the host neither speaks nor moves the clock
        shop.simulation.advance(0.3)
        assert (mechanics.frequency, mechanics.relays) == (pytest.approx(-12.5, abs=0.1), 0b10)
        shop.simulation.advance(0.7)
        assert mechanics.relays == 0
        shop.simulation.advance(12.5 / 60 * 3)  # the drive's own ramp
        assert not mechanics.is_moving
    with pytest.raises(MachineFault, match="host-silent"):
        turning.wait(60)


def test_the_board_times_a_step_and_works_both_relays(new_shop, firmware):
    shop = new_shop("polisher-analogue", firmware=firmware)
    seen = set()
    shop.machine.drive.line.may_hurry = lambda: seen.add(shop.mechanics.relays) or shop.machine.is_waiting
    shop.polish(seconds=2)
    assert shop.mechanics.angle / 360 == pytest.approx(150 * 2 / 60, rel=0.03)
    assert (seen, shop.mechanics.relays) == ({0, 0b11}, 0)
    assert "Switch" not in "".join(shop.prompts)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("[board]\nhead = 'D2'", "run and head are on the same pin"),
        ("[board]\nspeed = 'D10'", "speed must be D9"),
        ("[uss]\naddress = 1", "either"),
        ("[platen]\nmax_speed = 800", "lower it to 720"),
        ("[head]\nmin_force = 30", "min_force"),
    ],
)
def test_a_profile_that_cannot_work_is_refused(tmp_path, change, cause):
    (path := tmp_path / "mine.toml").write_text(f"based_on = 'polisher-analogue'\n{change}")
    with pytest.raises(RefusedError, match=cause):
        load_machine(path)
