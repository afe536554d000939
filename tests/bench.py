"""A host that speaks bytes to a simulated board in lock-step, so that every time is the board's."""

import shutil
from pathlib import Path

import numpy as np
from conftest import leave_out

from utm_ophyd import Specimen
from utm_ophyd._firmware import firmware_symbols
from utm_ophyd._profile_files import load_profile, validate_profile
from utm_ophyd.link import _messages as m
from utm_ophyd.link._configuration import configuration, frame_points
from utm_ophyd.link._framing import Deframer, frame
from utm_ophyd.link._messages import Control, Reply, Shape, State, Until
from utm_ophyd.sim._emulated.chip import CLOCK_HZ, OPTIBOOT, RAM_END, RAM_START, UNTOUCHED
from utm_ophyd.sim._materials import MATERIALS
from utm_ophyd.sim._simulation import Simulation

STRIP = Specimen.strip(10, 3, grip_distance=100)
CYCLES_PER_US = CLOCK_HZ // 1_000_000


def profile_with(machine="plastics-10kn", **changes):
    """A machine with some keys changed: `profile_with(load_cell={"sample_rate": 10})`."""
    table = load_profile(machine).model_dump()
    for key, value in changes.items():
        table[key] = {**table[key], **value} if isinstance(value, dict) else value
    return validate_profile(table, "test")


def require_tools(*tools):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        leave_out(f"{' and '.join(missing)} missing")


def require_emulator():
    """Only a missing tool leaves a test out: sources that do not compile fail it."""
    require_tools("avr-gcc", "gcc")
    if not any(Path(prefix, "include/simavr/sim_avr.h").exists() for prefix in ("/usr", "/usr/local")):
        leave_out("libsimavr-dev missing")


def install_optiboot(chip):
    """From the next reset on, the emulated chip starts as an Uno does."""
    if not OPTIBOOT.exists():
        leave_out("arduino-core-avr missing")
    chip.install_optiboot()


def hang(chip, *, has_interrupts=True):
    """Send the main loop into a jump to itself, placed in unused flash."""
    chip.flash[0x7B00:0x7B04] = bytes.fromhex("f894 ffcf")  # cli; rjmp .-2
    chip.await_sleep()
    chip.jump(0x7B02 if has_interrupts else 0x7B00)


def ram_in_use(chip):
    """Bytes of variables, and the most that the stack has held."""
    variables_end = firmware_symbols()["_end"]
    return variables_end - RAM_START, len(bytes(chip.ram[variables_end:RAM_END]).lstrip(bytes([UNTOUCHED])))


class Bench:
    def __init__(self, material="pla", specimen=STRIP, *, profile=None, test="tensile", sign=1, **simulation):
        """With a `sign` of -1, the cell is wired backwards."""
        self.profile = profile or profile_with(frame={"slack": 0.1})
        self.sim = Simulation(self.profile, MATERIALS[material], **simulation)
        self.rig = self.sim.rig
        cell = self.profile.load_cell
        wired = cell.model_copy(update={"counts_per_unit": sign * cell.counts_per_unit})
        self.rig.profile = self.profile.model_copy(update={"load_cell": wired})
        if specimen:
            self.sim.mount(specimen, test)
        self.steps = self.profile.steps_per_unit
        self.counts = abs(self.profile.load_cell.counts_per_unit)
        self.samples, self.truth, self.identities, self.memo_pages = [], [], [], []
        self.status = None
        self.has_heartbeat = True
        self.number = self.segment_id = 0
        self._deframer = Deframer()
        self._last_beat = 0.0

    def connect(self):
        self.run(0.05)
        for command in (m.Hello(), configuration(self.profile), *frame_points(self.profile)):
            assert self.ask(command) == Reply.OK
        self.run(0.1 + 14 * self.rig.period + self.profile.drive.enable_delay)
        assert self.ask(m.Tare(round(np.mean([sample.raw for sample in self.samples[-8:]])))) == Reply.OK
        return self

    def reopen(self, *, cutting_power=False):
        """Open the port anew, greet the board, and let its cell settle. Returns how long the bootloader ran."""
        if hasattr(self.sim.board, "chip"):
            install_optiboot(self.sim.board.chip)
        self.run(0.01)
        if cutting_power:
            self.sim.board.cut_power()
        self.sim.open_port()
        self.has_heartbeat, self.status, began = False, None, self.rig.time
        assert self.run(3, until=lambda: self.status)
        booted_in, self.has_heartbeat = self.rig.time - began, True
        assert self.ask(m.Hello()) == Reply.OK
        self.run(0.1 + 14 * self.rig.period + self.profile.drive.enable_delay)
        return booted_in

    def send(self, command, number):
        self.sim.write(frame(m.encode_command(command, number)))

    def ask(self, command):
        """Send a command until it is acknowledged, and return the reply."""
        self.number = (self.number + 1) % 256
        for _ in range(20):
            self.send(command, self.number)
            if self.run(0.1, until=lambda: self.status and self.status.command == self.number, tick=0.002):
                return Reply(self.status.reply)
        raise AssertionError(f"{command} was never acknowledged")

    def run(self, seconds, until=lambda: False, tick=0.0125):
        """Let time pass; returns whether `until` came true first."""
        deadline = self.rig.time + seconds
        while self.rig.time < deadline - 1e-9:
            if self.has_heartbeat and self.rig.time - self._last_beat > 0.1:
                self._last_beat = self.rig.time
                self.send(m.Heartbeat(), 0)
            self.sim.advance(tick)
            self.truth.append((self.rig.time, self.rig.position, self.rig.update_load()))
            for report in map(m.decode_report, self._deframer.feed(self.sim.read())):
                if isinstance(report, m.Status):
                    self.status = report
                elif isinstance(report, m.MemoPage):
                    self.memo_pages.append(report)
                else:
                    (self.samples if isinstance(report, m.Sample) else self.identities).append(report)
            if until():
                return True
        return False

    def segment(self, control=Control.POSITION, shape=Shape.RAMP, *, rate=0.0, chained=False, **ends):
        """A segment in mm, N and s; a position's rate is in mm/min. Each of `ends` is also a target."""
        self.segment_id += 1
        bits = {"position": 1, "load": 2, "extension": 4} if shape == Shape.RAMP else {}
        until = sum(bits.get(key, 0) for key in ends) | Until.TIME * ("seconds" in ends)
        return m.Segment(
            id=self.segment_id,
            control=control,
            shape=shape,
            until=until | Until.BREAK * ends.get("breaks", False),
            chained=chained,
            rate=rate * (self.counts if control == Control.LOAD else self.steps / 60),
            position=round(ends.get("position", 0) * self.steps),
            load=round(ends.get("load", 0) * self.counts),
            extension=round(ends.get("extension", 0) * self.steps),
            duration_ms=round(ends.get("seconds", 0) * 1000),
            break_floor=round(5 * self.counts),
        )

    def start(self, *arguments, **keywords):
        assert self.ask(self.segment(*arguments, **keywords)) == Reply.OK

    def finish(self, within=300, tick=0.0125):
        assert self.run(within, until=lambda: self.status.state == State.IDLE, tick=tick), "still running"
        return m.End(self.status.end)

    def do(self, *arguments, **keywords):
        """Run one segment, and return why it ended."""
        self.start(*arguments, **keywords)
        return self.finish()

    def cruise(self, rate=100, **ends):
        """Start a long ramp, and return when it is up to speed."""
        self.start(rate=rate, **(ends or {"seconds": 600}))
        self.run(0.15)
        assert self.run(1, until=lambda: self.rig.is_driven) if self.rig.mover else self.rig.is_driven
        return self

    def await_fault(self, within=5, tick=0.0125):
        assert self.run(within, until=lambda: self.status.fault, tick=tick), "no fault"
        return m.Fault(self.status.fault)

    def stepping_lasts(self, seconds, tick=0.0001):
        """For how long the drive still moves, of the next so many seconds."""
        began = self.rig.time
        self.run(seconds, tick=tick)
        return max(0.0, self.rig.last_step_at - began)

    def stays_still(self, seconds=0.3):
        before = self.rig.last_step_at
        self.run(seconds)
        return self.rig.last_step_at == before

    def hold_buttons(self, buttons, seconds):
        """Press them, let go, and return how far the crosshead went."""
        before, self.rig.buttons = self.rig.position, int(buttons)
        self.run(seconds)
        self.rig.buttons = 0
        self.run(0.15)
        return self.rig.position - before

    def put_switch(self, ahead):
        """Take out the specimen, and leave a limit switch that far away: above if positive."""
        self.rig.mount(None, self.profile.travel.stroke - ahead if ahead > 0 else -ahead)

    def history(self, since=0.0):
        """True time, position and load."""
        table = np.array(self.truth)
        return table[table[:, 0] >= since].T


def busiest_bench(new_bench):
    """Firmware that is still at its hardest work: top step and encoder rates, closed loops, commands, a button."""
    profile = profile_with(drive={"pulses_per_turn": 2820}, encoder={"counts_per_turn": 23_990}, frame={"slack": 0.1})
    bench = new_bench("hdpe", STRIP, profile=profile).connect()
    bench.sim.board.chip.clear_meters()
    bench.start(Control.EXTENSION, rate=100, load=300, extension=5, breaks=True)
    for load in (20, 300):
        bench.start(Control.LOAD, Shape.WAVE, load=load, seconds=0.6, chained=True)
    bench.start(rate=100, seconds=5, chained=True)
    for _ in range(60):
        bench.rig.buttons ^= int(m.Switch.JOG_FAST)
        bench.ask(m.Resume())
        bench.run(0.04)
    return bench
