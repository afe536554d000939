import asyncio
import threading
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest

from utm_ophyd import Specimen, polisher
from utm_ophyd._engine import close_engine, make_engine
from utm_ophyd._instrument import SimulationOptions
from utm_ophyd._operator import operator_for
from utm_ophyd._profile_files import load_machine
from utm_ophyd.polisher._sim import serve_on_a_pty, simulate
from utm_plans import polish


class Shop:
    """A polisher and a RunEngine, with the documents kept in memory: a catalog costs a second a run."""

    def __init__(self, machine, simulation):
        self.machine, self.simulation, self.mechanics = machine, simulation, simulation.mechanics
        self.documents, self.prompts, self.speeds_at_prompts = [], [], []
        self.answers = None  # typed in turn, and then Enter; None leaves it to the lab's own operator
        self.RE = make_engine(machine, lambda: None, self._answer)
        self.RE.subscribe(lambda name, document: self.documents.append((name, document)))

    async def _answer(self, message):
        self.prompts.append(message.kwargs["prompt"])
        self.speeds_at_prompts.append(self.mechanics.rpm)
        if self.answers is None:
            return await operator_for(self.machine)(message)
        await asyncio.sleep(0.03)
        self.speeds_at_prompts.append(self.mechanics.rpm)
        return self.answers.pop(0) if self.answers else ""

    def polish(self, specimen=None, **options):
        return self.RE(polish(self.machine, specimen or Specimen(material="AISI 1020"), **options))

    def last(self, wanted):
        return [document for name, document in self.documents if name == wanted][-1]

    def stream(self, wanted):
        uids = {each["uid"] for name, each in self.documents if name == "descriptor" and each["name"] == wanted}
        own = [(name, each["data"]) for name, each in self.documents if each.get("descriptor") in uids]
        return pd.concat([pd.DataFrame(data if name == "event_page" else [data]) for name, data in own])

    def once_turning(self, action):
        """Act from another thread, when the platen is at speed."""

        def watch(value, **_):
            if abs(value) > 100:
                self.machine.speed.clear_sub(watch)
                threading.Thread(target=action).start()

        self.machine.speed.subscribe(watch, run=False)


@pytest.fixture
def new_shop():
    with ExitStack() as stack:

        def new_shop(machine="polisher", served=None, **options):
            profile = load_machine(machine)
            if served:
                device, simulation = polisher.connect(profile, str(served.link), None), served.simulation
            else:
                device = polisher.connect(profile, None, SimulationOptions("mild-steel", **options))
                simulation = device.drive.line.simulation
            stack.callback(device.close)
            shop = Shop(device, simulation)
            stack.callback(close_engine, shop.RE)
            return shop

        yield new_shop


class Served:
    def __init__(self, simulation, folder):
        self.simulation, self.link, self.truth = simulation, folder / "port", folder / "truth.csv"


@pytest.fixture
def serving(tmp_path):
    """A simulated polisher in real time on a pty, whose parameters a test may set."""

    @contextmanager
    def serving(machine="polisher", parameters=None, **options):
        served = Served(simulate(load_machine(machine), SimulationOptions("mild-steel", **options)), tmp_path)
        if parameters:
            served.simulation.controller.parameters.update(parameters)
        stopping, is_ready = threading.Event(), threading.Event()
        arguments = (served.simulation, served.link, served.truth, stopping, is_ready.set)
        thread = threading.Thread(target=serve_on_a_pty, args=arguments)
        thread.start()
        try:
            assert is_ready.wait(30)
            yield served
        finally:
            stopping.set()
            thread.join()

    return serving


@pytest.fixture
def recipe_file(tmp_path):
    def write(*steps):
        path = tmp_path / "mine.toml"
        path.write_text("".join(f"[[step]]\n{step.replace('; ', chr(10))}\n" for step in steps), encoding="utf-8")
        return path

    return write
