"""A host that speaks bytes to a simulated board in lock-step, so that every time is the board's."""

import numpy as np

from utm_ophyd import Specimen
from utm_ophyd._profile_files import load_profile, validate_profile
from utm_ophyd.link import _messages as m
from utm_ophyd.link._configuration import configuration, frame_points
from utm_ophyd.link._framing import Deframer, frame
from utm_ophyd.link._messages import Control, Reply, Shape, State, Until
from utm_ophyd.sim._materials import MATERIALS
from utm_ophyd.sim._simulation import Simulation

STRIP = Specimen.strip(10, 3, grip_distance=100)


def profile_with(**changes):
    """The reference machine with some keys changed: `profile_with(load_cell={"sample_rate": 10})`."""
    table = load_profile("plastics-10kn").model_dump()
    for key, value in changes.items():
        table[key] = {**table[key], **value} if isinstance(value, dict) else value
    return validate_profile(table, "test")


class Bench:
    def __init__(self, material="pla", specimen=STRIP, *, profile=None, test="tensile", **simulation):
        self.profile = profile or profile_with(frame={"slack": 0.1})
        self.sim = Simulation(self.profile, MATERIALS[material], **simulation)
        self.rig = self.sim.rig
        if specimen:
            self.sim.mount(specimen, test)
        self.steps = self.profile.steps_per_unit
        self.counts = abs(self.profile.load_cell.counts_per_unit)
        self.samples, self.truth, self.identities = [], [], []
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

    def history(self, since=0.0):
        """True time, position and load."""
        table = np.array(self.truth)
        return table[table[:, 0] >= since].T
