"""An operator's day at one machine, in any order, judged by what physically happens and not by our readings."""

import math
import random
from contextlib import closing, suppress
from functools import cache

import bluesky.plan_stubs as bps
from bench import profile_with
from bluesky.utils import FailedStatus
from workshop import Workshop

from utm_ophyd import RefusedError, Specimen, UtmError
from utm_ophyd.link._messages import Switch
from utm_ophyd.sim._materials import MATERIALS
from utm_plans import calibrate_force, creep, home, preload, return_to_start, tare, tensile, unload

ACTS = 9
FAULTS = (
    "cell-burst", "cell-burst", "cell-spike", "cell-unplugged", "cell-saturated", "cell-stuck", "switch-noise",
    "line-noise", "board-reset", "power-cut", "unplug", "grip-slip",
)  # fmt: skip
# Short strokes, little slack and short specimens keep a day short.
SHORT = {"travel": {"stroke": 8}, "frame": {"slack": 0.15}}
MACHINES = {
    "stepper": ("plastics-10kn", SHORT, ("stall", "encoder-unplugged", "limit", "estop")),
    "slow cell": ("plastics-10kn", {**SHORT, "load_cell": {"sample_rate": 10}}, ("stall", "limit", "estop")),
    "open-pull": ("open-pull", {**SHORT, "travel": {"stroke": 8, "min": -8, "max": 8}}, ()),
    "valves": ("tension-torsion-78kn", {**SHORT, "rotation": None, "interlock": None}, ("runaway", "runaway", "estop")),
}


@cache
def machine(kind, gain=1.0, is_encoder_reversed=False):
    name, changes, _ = MACHINES[kind]
    counts = profile_with(name).load_cell.counts_per_unit * gain
    changes = {**changes, "load_cell": {**changes.get("load_cell", {}), "counts_per_unit": counts}}
    return profile_with(name, **changes, **({"encoder": {"reversed": True}} if is_encoder_reversed else {}))


class Day:
    def __init__(self, seed, firmware=False):
        self.chance = chance = random.Random(seed)
        self.kind = chance.choices(list(MACHINES), weights=(3, 3, 3, 1))[0]
        self.gain = chance.choice((1, 1, 1, 1, 0.8, 1.2)) * chance.choice((1, 1, 1, 1, -1))
        self.is_encoder_reversed = self.kind == "stepper" and chance.random() < 0.05
        self.profile = machine(self.kind)
        truth = machine(self.kind, self.gain, self.is_encoder_reversed)
        self.shop = shop = Workshop(self.profile, truth, seed=seed, firmware=firmware)
        self.rig, self.diary = shop.rig, [f"day {seed}: {self.kind}, gain {self.gain}"]
        self.counts = {"successes": 0, "refusals": 0, "stops": 0, "returns": 0}
        self.strength = 0.12 * self.profile.load_limit
        self.specimen = Specimen.strip(self.strength / 60 / 2, 2, grip_distance=4)
        self.mounting_places = [0.0]
        self.declared_fixture = 0.0  # the weight that the software has been told is no load
        self.has_run_away, self.mishaps = False, []
        shop.mount(self.specimen, is_first=True)

    def play(self):
        acts = (
            (self.creep, 5), (self.tensile, 4), (self.tare, 2), (self.unload, 2), (self.go_back, 2), (self.remount, 3),
            (self.jog, 2), (self.move, 1), (self.preload, 1), (self.home, 1), (self.calibrate, 1), (self.doctor, 1),
            (self.reconnect, 2), (self.change_fixture, 1), (self.cut_power, 1), (self.rewire, 0.3),
        )  # fmt: skip
        with closing(self.shop):
            try:
                for act in self.chance.choices(*zip(*acts, strict=True), k=ACTS):
                    self.diary.append(f"{act.__name__}, at {self.rig.position:.3f} mm and {self.rig.load:.1f} N")
                    act()
                    self.check_the_cell_and_the_stillness()
            except Exception as error:
                error.add_note("\n".join(self.diary))
                raise
        return self.counts

    # What is judged.

    def check_the_cell_and_the_stillness(self):
        self.shop.wait(1.1 if self.shop.sim.is_unplugged else 0.2)  # the board has to miss the heartbeat; a ram runs on
        position = self.rig.position
        if "runaway" in self.rig.faults and not self.has_run_away:
            self.shop.wait(4)  # the board has to see it move
            self.has_run_away, position = (
                self.rig.position != position or not self.rig.outputs.enable,
                self.rig.position,
            )
        self.shop.wait(0.3)
        assert self.rig.position == position, "it moved unasked"
        # A valve that sticks open is beyond software, until the board has seen the ram go too far.
        if not self.has_run_away:
            assert self.shop.greatest_on_cell <= 1.03 * self.profile.load_cell.capacity
        self.shop.greatest_on_cell = 0.0

    def still(self, action):
        position, is_about_to_run_away = self.rig.position, "runaway" in self.rig.faults and not self.has_run_away
        with suppress(UtmError):
            action()
        assert self.rig.position == position or is_about_to_run_away, "it moved unasked"

    def attempt(self, plan, *arguments, asked, speed, **keywords):
        """Run a plan, perhaps with a mishap, and return whether it ended well. It may put on the load `asked`."""
        shop, rig, chance = self.shop, self.rig, self.chance
        self.still(self.get_ready)
        if not shop.machine:
            return False
        position, load, runs, began = rig.position, abs(rig.load), len(shop.runs), rig.time
        is_known = "force" in shop.machine.calibrations
        scale = shop.machine.profile.load_cell.counts_per_unit / rig.profile.load_cell.counts_per_unit
        self.mishaps = []
        shop.answers = chance.choice(({}, {"nothing explains": "load" if abs(rig.load) > 1 else "fixture"}))
        if chance.random() < 0.45:
            mishap, delay = (
                chance.choice(("stop", "stop", "kill", "kill", *chance.sample(FAULTS + MACHINES[self.kind][2], 4))),
                chance.uniform(0, 5),
            )
            self.diary.append(f"  {mishap} after {delay:.2f} s")
            action = {"stop": shop.stop, "kill": shop.kill}.get(mishap, lambda: self.inject(mishap))
            shop.when(lambda: rig.time > began + delay, action)
        shop.said.clear()
        shop.greatest_load = load
        try:
            shop.run(plan, *arguments, **keywords)
        except RefusedError as error:
            self.diary.append(f"  refused: {error}")
            self.counts["refusals"] += "is loaded" in str(error)
            assert rig.position == position or "runaway" in rig.faults, "it refused, and moved"
            return False
        except (UtmError, FailedStatus) as error:
            self.diary.append(f"  {error.__cause__ or error}")
            is_done = False
        else:
            is_done = True
        self.diary += [f"  said: {line}" for line, _ in shop.said]
        run = shop.runs[-1] if len(shop.runs) > runs else None
        # These name the place as they begin, even if a mishap then cuts them short.
        is_a_test = self.specimen in arguments or plan is calibrate_force
        if is_a_test or plan is preload or keywords.get("to") == "here":
            self.mounting_places.append(position)
        if shop.has_said("was tared away"):
            self.declared_fixture = rig.hung_load if plan is not calibrate_force else self.fixture
        if shop.cable.is_cut:
            shop.disconnect()
        elif not is_done and abs(rig.load) > 0.01 * self.profile.load_limit and rig.position != position:
            self.counts["stops"] += 1
            assert shop.has_said("loaded") or "runaway" in rig.faults or self.is_fixture_undeclared, (
                "load was left in silence"
            )
        if asked is not None and "runaway" not in rig.faults:
            # The readings lag by four conversions, and a reversed cell shows only once it has some load.
            stiffness = self.profile.frame.load[0] / self.profile.frame.deflection[0]
            lag = (
                stiffness * (speed / 60 * 6 * rig.period + 2 * self.profile.least_move)
                + 0.002 * self.profile.load_limit
            )
            doubt = abs(rig.hung_load - self.declared_fixture)
            assert shop.greatest_load <= 1.03 * max((asked + doubt) * abs(scale), load) + lag, (
                "more load than was asked"
            )
        if run and is_done and plan is not calibrate_force:
            self.check_the_stored_force(run, abs(scale), is_known)
        return is_done

    def check_the_stored_force(self, run, scale, is_calibrated):
        assert run.stop["exit_status"] == "success"
        self.counts["successes"] += 1
        said = " ".join(run.start["warnings"])
        if run.stop["reason"].startswith("break"):
            assert self.rig.train.is_broken, "a whole specimen is stored as broken"
        if not is_calibrated and abs(scale - 1) > 0.001:
            assert "No force calibration" in said
        elif self.is_fixture_undeclared:
            assert "The cell read" in said or "The test began at" in said
        elif "runaway" not in self.rig.faults:
            forces = [force for force in run.column("force") if not math.isnan(force)]
            peak = max(map(abs, forces))
            floor = 6 * self.profile.load_cell.noise
            # The cell's own offset shows if the test was told to keep it, and is all that empty grips can show.
            if ("The test began at" in said and not run.start["plan_args"]["tare"]) or not self.shop.greatest_load:
                floor += 0.0005 * self.profile.load_cell.capacity
            is_said = "would read low" in said and any("too quickly for the converter" in each for each in run.notes)
            # A peak that a slip cuts short is over before the converter's filter can show it.
            if is_said or "grip-slip" in self.mishaps:
                peak = max(peak, self.shop.greatest_load)
            assert abs(peak - self.shop.greatest_load) <= 0.01 * self.shop.greatest_load + floor, (
                peak,
                self.shop.greatest_load,
            )
            assert abs(forces[-1] - self.rig.load) <= 0.01 * self.shop.greatest_load + floor

    @property
    def is_fixture_undeclared(self):
        return self.rig.hung_load != self.declared_fixture

    # What the operator does.

    def inject(self, fault):
        with self.shop.cable.news:
            self.rig.inject(fault)
        self.mishaps.append(fault)

    def get_ready(self):
        """Mostly, the operator mends what went wrong. Half of the commands are on a connection of their own."""
        shop, chance = self.shop, self.chance
        if chance.random() < 0.8:
            self.rig.mend()
            shop.wait(0.2 + 12 * self.rig.period) if shop.machine is None or shop.machine.fault else None
        if shop.machine is None or shop.machine.axis.link.lost or chance.random() < 0.5:
            self.diary.append("  connects")
            shop.connect(has_catalog=chance.random() < 0.8)
        fault = shop.machine.fault
        if fault and (fault.kind != "runaway" or "runaway" not in self.rig.faults):
            shop.machine.clear_fault()
            self.has_run_away &= "runaway" in self.rig.faults

    def creep(self):
        force, speed = self.chance.uniform(0.1, 0.7) * self.strength, min(10, self.profile.travel.max_speed)
        options = {"force": force, "seconds": 1, "tare": self.chance.random() < 0.8}
        self.attempt(lambda *given: creep(*given, speed=speed, **options), self.specimen, asked=force, speed=speed)

    def tensile(self):
        speed = self.chance.choice((0.2, 0.5)) * self.profile.travel.max_speed
        options = {"tare": self.chance.random() < 0.8}
        self.attempt(lambda *given: tensile(*given, speed=speed, **options), self.specimen, asked=None, speed=speed)

    def preload(self):
        force = 0.05 * self.strength
        self.attempt(preload, force, asked=force, speed=self.profile.travel.jog_slow)

    def unload(self):
        is_done = self.attempt(unload, asked=0, speed=self.profile.travel.jog_slow)
        if is_done and not self.is_fixture_undeclared and "runaway" not in self.rig.faults:
            assert abs(self.rig.load) < 0.002 * self.profile.load_limit, "it is not unloaded"

    def go_back(self):
        if self.chance.random() < 0.7:
            self.shop.mount(None)
        is_untried = len(self.mounting_places) == 1  # and then it goes to the zero of position
        if self.attempt(return_to_start, asked=0.004 * self.profile.load_limit, speed=self.profile.travel.jog_fast):
            self.counts["returns"] += 1
            near = 1.1 * self.profile.encoder.following_error if self.profile.encoder else 0.001
            is_there = any(abs(self.rig.position - place) <= near for place in self.mounting_places)
            is_there |= is_untried and (not self.shop.machine or abs(self.shop.machine.motor.position) <= near)
            assert is_there or "runaway" in self.rig.faults, (
                f"it returned to {self.rig.position}, not {self.mounting_places}"
            )

    def home(self):
        self.shop.mount(None)
        place = self.chance.choice(("here", "lower", "upper") if self.profile.switches.upper_limit else ("here",))
        if self.attempt(home, to=place, asked=0, speed=0):
            self.mounting_places.append(self.rig.position)

    def move(self):
        def plan(machine):
            yield from bps.mv(machine.motor.velocity, self.profile.travel.jog_fast / 2)
            yield from bps.mvr(machine.motor, self.chance.uniform(-0.5, 1))

        position, was_slack = self.rig.position, not self.rig.load
        self.attempt(plan, asked=None, speed=0)
        if was_slack and self.rig.load:  # it served as a preload
            self.mounting_places.append(position)

    def jog(self):
        if self.chance.random() < 0.5:
            self.shop.disconnect()
        buttons = self.chance.choice((Switch.JOG_UP, Switch.JOG_UP, Switch.JOG_DOWN)) | Switch.JOG_FAST
        for _ in range(self.chance.randint(1, 4)):
            self.shop.press(buttons, self.chance.choice((0.15, 0.5, 1.5)))

    def tare(self):
        def action():
            self.get_ready()
            self.shop.run(tare)
            assert abs(self.rig.load) < 0.002 * self.profile.load_limit, "a load was tared away"
            self.declared_fixture = self.rig.hung_load

        self.still(action)

    def remount(self):
        self.shop.sim.material = MATERIALS[self.chance.choice(("pla", "pla", "pla", "rigid", "gfrp", "copper"))]
        self.shop.mount(self.specimen)

    def change_fixture(self):
        def declare():
            self.get_ready()
            self.shop.run(tare, new_fixture=True)
            self.declared_fixture = self.rig.hung_load

        self.shop.mount(None)
        self.rig.hung_load = self.chance.uniform(0.004, 0.01) * self.profile.load_limit * (not self.rig.hung_load)
        if self.chance.random() < 0.5:
            self.still(declare)
        self.remount()

    def calibrate(self):
        weights = [share * self.profile.load_limit for share in (0.15, 0.3, 0.5)]
        self.shop.mount(None)
        self.fixture = 0.0  # it asks for everything to be taken off
        self.attempt(calibrate_force, weight=weights, series=1, asked=0, speed=0)
        self.rig.hung_load = 0.0
        self.remount()

    def doctor(self):
        if self.chance.random() < 0.7:
            self.still(lambda: self.shop.doctor(has_catalog=self.chance.random() < 0.5))
        else:
            with suppress(UtmError):
                self.shop.doctor(move=True)

    def reconnect(self):
        self.still(self.shop.connect)

    def cut_power(self):
        def action():
            self.shop.disconnect()
            self.shop.wait(0.4)
            self.shop.sim.board.cut_power()
            self.shop.wait(1.6)

        self.still(action)

    def rewire(self):
        """The cell's signal wires are swapped."""
        self.shop.disconnect()
        self.gain, self.declared_fixture = -self.gain, -self.declared_fixture
        self.rig.profile = machine(self.kind, self.gain, self.is_encoder_reversed)
