"""A positioner and a force signal as an axis. These run in real time, so the stage is quick and the bar short."""

import math
import signal
import threading
import time
from types import SimpleNamespace

import pytest
from helpers import run_steps, samples, slope, wait_until
from ophyd import Signal, SoftPositioner

from utm_ophyd import MachineFault, RefusedError, Specimen
from utm_ophyd._profile_files import validate_profile
from utm_plans import cycle, hold, home, ramp, tensile

pytestmark = pytest.mark.usefixtures("_own_machine_states")

BAR = Specimen.strip(5, 2, grip_distance=50)
MODULUS, FRAME, SLACK, HOME = 2000, 4000, 0.05, 12.5  # MPa, N/mm, mm, and the stage's own reading at the start
STIFFNESS = 1 / (1 / (MODULUS * 10 / 50) + 1 / FRAME)


def profile(**drive):
    table = {
        "name": "stage",
        "capacity": 400,
        "travel": {"stroke": 100, "max_speed": 120, "acceleration": 50, "jog_slow": 30, "jog_fast": 60},
        "drive": {"kind": "positioner", "resolution": 0.0001, "following_error": 0.5, **drive},
        "load_cell": {"capacity": 500, "noise": 0.05, "sample_rate": 50},
        "frame": {"slack": SLACK, "load": [400], "deflection": [400 / FRAME]},
    }
    return validate_profile(table, "test")


class Stage(SoftPositioner):
    """Each move takes a while. Past 0.2 mm it has its `trouble`, if it was given one."""

    def __init__(self, **options):
        self.trouble, self.stops, self.targets = None, 0, []
        super().__init__(name="stage", **{"egu": "mm", **options})
        self._set_position(HOME)

    @property
    def travel(self):
        return self.position - HOME

    def has(self, trouble):
        return self.trouble == trouble and self.travel > 0.2

    def stop(self, *, success=False):
        self.stops += 1
        super().stop(success=success)

    def _setup_move(self, position, status):
        self.targets.append(position - HOME)
        if self.has("refuses"):
            raise RuntimeError("the amplifier is off")
        time.sleep(0.025)
        if not (self.has("hangs") or self.has("slips")):
            self._set_position(position)
        if not self.has("hangs"):
            self._done_moving(success=not self.has("fails"))


class Force(Signal):
    """A linear bar that breaks at `strength`, in a frame with some give."""

    def __init__(self, stage):
        super().__init__(name="force", value=0.0)
        self.stage, self.strength, self.is_broken = stage, math.inf, False

    @property
    def connected(self):
        return not self.stage.has("disconnected")

    @property
    def alarm_severity(self):
        return 3 * self.stage.has("alarm")

    def read(self):
        while self.stage.has("blocks"):
            time.sleep(0.02)
        load = max(0.0, self.stage.travel - SLACK) * STIFFNESS
        self.is_broken |= load > self.strength
        if not self.stage.has("stale"):
            self.put(math.nan if self.stage.has("nan") else 1.5 + load * (not self.is_broken))
        return super().read()


@pytest.fixture
def new_rig(new_lab):
    def new_rig(**drive):
        stage = Stage()
        force = Force(stage)
        return SimpleNamespace(stage=stage, force=force, lab=new_lab(None, profile(**drive), axis=(stage, force)))

    return new_rig


def assert_stays_stopped(rig):
    wait_until(lambda: rig.stage.stops)
    rig.lab.machine.axis.next_readings(1).result()
    orders = len(rig.stage.targets)
    rig.lab.machine.axis.next_readings(1).result()
    assert len(rig.stage.targets) == orders


@pytest.mark.parametrize(
    ("trouble", "kind", "farthest"),
    [
        ("nan", "signal-invalid", 0.4),
        ("disconnected", "signal-invalid", 0.4),
        ("alarm", "signal-invalid", 0.4),
        ("stale", "signal-stale", 0.4),
        ("blocks", "signal-stale", 0.4),
        ("fails", "move-failed", 0.4),
        ("refuses", "move-failed", 0.4),
        ("hangs", "move-failed", 0.4),
        ("slips", "stall", 0.9),
    ],
)
def test_trouble_stops_the_positioner_until_it_is_cleared(new_rig, trouble, kind, farthest):
    rig = new_rig(stale_after=0.5, move_timeout=0.5)
    machine, rig.stage.trouble = rig.lab.machine, trouble
    with pytest.raises(MachineFault, match=f"^{kind}"):
        rig.lab.RE(ramp(machine, speed=30, by=1))
    assert_stays_stopped(rig)
    assert max(rig.stage.targets) < farthest
    if kind.startswith("signal"):
        assert math.isnan(machine.load_cell.readback.get())
        with pytest.raises(MachineFault, match=f"^{kind}"):
            machine.clear_fault()

    rig.stage.trouble = None
    wait_until(lambda: not math.isnan(machine.load_cell.readback.get()))
    machine.clear_fault()
    rig.lab.RE(ramp(machine, speed=60, until_position=0.1))
    assert rig.stage.travel == pytest.approx(0.1)


def test_an_overload_stops_it_and_the_run_is_kept(new_rig):
    rig = new_rig()
    with pytest.raises(MachineFault, match=r"^overload"):
        run_steps(rig.lab, BAR, lambda machine: ramp(machine, speed=60, by=3))
    assert_stays_stopped(rig)
    assert 300 < samples(rig.lab).force.max() < 400 * 1.02
    assert (rig.lab.catalog.summary(-1)["status"], rig.lab.catalog.summary(-1)["end_reason"]) == ("fail", "overload")


def test_ctrl_c_stops_it(new_rig):
    rig = new_rig()

    def interrupt():
        wait_until(lambda: rig.stage.travel > 0.1)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(MachineFault, match="Ctrl-C"):
        rig.lab.RE(ramp(rig.lab.machine, speed=10, by=1))
    assert_stays_stopped(rig)
    assert rig.stage.travel < 0.9


def test_closing_stops_it(new_rig):
    rig = new_rig()
    status = rig.lab.machine.motor.set(1)
    wait_until(lambda: rig.stage.travel > 0.05)
    rig.lab.close()
    assert rig.stage.stops
    assert isinstance(status.exception(10), MachineFault)
    assert not {each.name for each in threading.enumerate()} & {"utm-force", "utm-positioner"}


def test_a_tensile_test_is_stored_and_analysed_as_a_real_one(new_rig):
    rig = new_rig()
    rig.force.strength = 300
    (uid,) = rig.lab.RE(tensile(rig.lab.machine, BAR, speed=30))
    results, start = rig.lab.catalog.results(uid), rig.lab.catalog._stored(uid).start
    assert (start["simulated"], start["board"], rig.lab.catalog.summary(uid)["end_reason"]) == (False, "host", "break")
    assert results["modulus"].value == pytest.approx(MODULUS, rel=0.01)
    assert results["tensile_strength"].value == pytest.approx(30, rel=0.05)


def test_it_holds_a_load_and_cycles_with_no_false_hysteresis(new_rig):
    rig = new_rig()
    table = run_steps(
        rig.lab,
        BAR,
        lambda machine: hold(machine, force=100, seconds=1),
        lambda machine: cycle(machine, force=(50, 150), speed=40, count=1),
    )
    held = table[table.segment == table[table.cycle == 0].query("95 < force < 105").segment.mode()[0]]
    assert held.force.tail(10).mean() == pytest.approx(100, rel=0.01)
    cycled = table[table.cycle == 1]
    assert (cycled.force.min(), cycled.force.max()) == pytest.approx((50, 150), rel=0.05)
    assert slope(cycled.strain, cycled.stress) == pytest.approx(MODULUS, rel=0.01)
    assert (cycled.stress - MODULUS * cycled.strain).std() < 0.05


def test_between_plans_its_owner_may_move_it(new_rig):
    rig = new_rig()
    rig.stage.move(HOME - 2)
    wait_until(lambda: rig.lab.machine.motor.position == pytest.approx(-2))
    rig.lab.RE(ramp(rig.lab.machine, speed=60, by=0.1))
    assert rig.stage.travel == pytest.approx(-1.9)
    assert max(rig.stage.targets) == pytest.approx(-1.9)


def test_a_new_zero_leaves_the_positioners_own_alone(new_rig):
    rig = new_rig()
    machine = rig.lab.machine
    rig.lab.RE(ramp(machine, speed=120, until_position=-0.6))
    rig.lab.RE(home(machine, to="here"))
    rig.lab.RE(ramp(machine, speed=60, until_position=0.1))
    assert (machine.motor.position, rig.stage.travel) == pytest.approx((0.1, -0.5))


def test_other_units_and_directions_take_a_scale(new_lab):
    stage = SoftPositioner(name="stage", egu="um", init_pos=0.0)
    force = Signal(name="force", value=0.0)
    force.trigger = lambda: force.set(stage.position / 1000)
    lab = new_lab(None, profile(position_scale=-0.001, signal_scale=-1000), axis=(stage, force))
    lab.RE(ramp(lab.machine, speed=30, by=0.1))
    lab.machine.load_cell.trigger().wait()
    assert (stage.position, lab.machine.load_cell.readback.get()) == pytest.approx((-100, 100))


def test_mistakes_are_refused(new_lab):
    stage = Stage()
    force = Force(stage)
    for machine, options, words in [
        (profile(), {"sim": "pla"}, "has no board"),
        (profile(), {"port": "COM3", "axis": (stage, force)}, "has no board"),
        ("plastics-10kn", {"axis": (stage, force)}, "a drive of its own"),
        (profile(), {"axis": stage}, "is a pair"),
        (profile(), {"axis": (force, stage)}, "has no stop or position"),
        (profile(), {"axis": (stage, 5.0)}, "cannot be read"),
        (profile(), {"axis": (Stage(egu="um"), force)}, "position_scale"),
        (profile(), {"axis": (stage, Signal(name="force", value=math.nan))}, "reads nan"),
    ]:
        with pytest.raises(RefusedError, match=words):
            new_lab(**{"sim": None, "machine": machine, **options})
    assert stage.targets == []
    with pytest.raises(RefusedError, match="no pins"):
        profile(enable="D4")
    with pytest.raises(RefusedError, match=r"^test: drive.resolution should be greater than 0, not 0\.$"):
        profile(resolution=0)
