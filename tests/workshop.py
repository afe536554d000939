"""One simulated machine that outlives its connections, as a real one does, with a computer that can be killed."""

import logging
from contextlib import suppress

from utm_ophyd import UtmError
from utm_ophyd._calibration import Calibration
from utm_ophyd._checkup import check_up
from utm_ophyd._engine import close_engine, make_engine
from utm_ophyd._errors import MachineFault
from utm_ophyd.devices import Machine
from utm_ophyd.sim._materials import MATERIALS
from utm_ophyd.sim._port import InProcessPort
from utm_ophyd.sim._simulation import Simulation


class Run:
    def __init__(self, start):
        self.start, self.stop, self.rows, self.notes = start, None, [], []

    def column(self, name):
        place = 1 + self.columns.index(name)
        return [row[place] for row in self.rows]

    @property
    def warnings(self):
        return [*self.start["warnings"], *self.notes]


class Runs(list):
    """What a catalog would be given."""

    def __init__(self):
        self.calibrations = []

    def __call__(self, name, document):
        if name == "start":
            self.append(Run(document))
        elif name == "stop":
            self[-1].stop = document
        elif name == "event" and "note" in document["data"]:
            self[-1].notes.append(document["data"]["note"])
        elif name == "event" and "calibration" in document["data"]:
            self.calibrations.append(Calibration.model_validate_json(document["data"]["calibration"]))

    def open_rows(self, uid, columns):
        self[-1].columns = columns
        return self[-1].rows.extend

    def __bool__(self):
        return True


class Cable(InProcessPort):
    """`due` is a condition and what to do, once, when it is met. A cable that is cut carries not even a last stop."""

    due = None
    is_cut = False

    def read(self):
        if self.due and self.due[0]():
            (_, action), self.due = self.due, None
            action()
        if self.is_cut:
            raise OSError("the program was killed")
        return super().read()

    def write(self, data):
        if not self.is_cut:
            super().write(data)


class Heard(logging.Handler):
    def __init__(self, rig):
        super().__init__()
        self.rig, self.lines = rig, []

    def emit(self, record):
        self.lines.append((record.getMessage(), self.rig.position))


class Workshop:
    """The host believes `profile`, and the machine is `truth`. `answers` go by a word of the question."""

    def __init__(self, profile, truth=None, material="pla", **simulation):
        self.profile = profile
        self.sim = Simulation(truth or profile, MATERIALS[material], **simulation)
        self.rig, self.cable = self.sim.rig, Cable(self.sim)
        self.runs, self.answers, self.questions = Runs(), {}, []
        self.machine = self.RE = self.spare = None
        self.greatest_load = self.greatest_on_cell = 0.0
        self._update_load, self.rig.update_load = self.rig.update_load, self._watch_load
        self._heard = Heard(self.rig)
        logging.getLogger("utm_ophyd").addHandler(self._heard)
        self.wait(0.3 + 5 * self.rig.period)  # for the board to come up

    def _watch_load(self):
        load = self._update_load()
        self.greatest_load = max(self.greatest_load, abs(load))
        self.greatest_on_cell = max(self.greatest_on_cell, abs(load + self.rig.hung_load))
        return load

    @property
    def said(self):
        """What the user has been told, each with where the crosshead was."""
        return self._heard.lines

    def has_said(self, words):
        return any(words in line for line, _ in self.said)

    def connect(self, *, has_catalog=True):
        """As each command does."""
        self.disconnect()
        self.cable.open()
        machine = Machine(self.profile, self.cable)
        self.cable.is_host_waiting, machine.axis.state.spare = lambda: machine.axis.awaited, self.spare
        try:
            machine.connect(self.runs.calibrations if has_catalog else ())
        except BaseException:
            machine.close()
            raise
        machine.store = self.runs
        self.machine, self.RE = machine, make_engine(machine, lambda: None, self._answer)
        return machine

    def disconnect(self):
        if self.machine:
            self.machine.close()
            close_engine(self.RE)
        self.cable.is_host_waiting = lambda: False
        self.machine = self.RE = None
        if self.cable.is_cut:
            self.wait(1.2)
        self.cable.is_cut, self.cable.due = False, None

    def close(self):
        self.disconnect()
        self.sim.close()
        logging.getLogger("utm_ophyd").removeHandler(self._heard)

    def run(self, plan, *arguments, **keywords):
        try:
            return self.RE(plan(self.machine, *arguments, **keywords))
        finally:
            self.cable.due = None
            self.machine.release()

    def command(self, plan, *arguments, **keywords):
        """A plan on a connection of its own."""
        due = self.cable.due
        self.connect()
        self.cable.due = due
        try:
            return self.run(plan, *arguments, **keywords)
        finally:
            self.disconnect()

    def doctor(self, *, has_catalog=True, **options):
        self.disconnect()
        self.cable.is_host_waiting = lambda: True
        try:
            calibrations = self.runs.calibrations if has_catalog else ()
            findings = check_up(self.cable, self.profile, calibrations=calibrations, **options)
            return {finding.check: finding for finding in findings}
        finally:
            self.cable.is_host_waiting = lambda: False

    def when(self, condition, action):
        self.cable.due = condition, action

    def stop(self):
        self.machine.interlock(MachineFault("operator", "stopped by Ctrl-C."))

    def kill(self):
        self.cable.is_cut = True

    def wait(self, seconds):
        if self.machine and not self.machine.axis.link.lost:
            until = self.rig.time + seconds
            with suppress(UtmError):
                while self.rig.time < until:
                    self.machine.axis.next_readings(0).result()
        else:
            with self.cable.news:
                self.sim.advance(seconds)
                self.sim.read()

    def press(self, buttons, seconds):
        self.wait(0.05)
        self.rig.buttons = int(buttons)
        self.wait(seconds)
        self.rig.buttons = 0
        self.wait(0.3)

    def mount(self, specimen, *, is_first=False):
        with self.cable.news:
            self.sim.mount(specimen, is_first=is_first) if specimen else self.sim.take_out()

    async def _answer(self, message):
        prompt = message.kwargs["prompt"]
        self.questions.append((prompt, self.rig.position))
        chosen = next((answer for word, answer in self.answers.items() if word in prompt), "")
        return self.cable.stand_in(message) or chosen
