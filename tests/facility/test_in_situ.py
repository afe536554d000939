"""Our plans under a facility's own RunEngine, with its detectors."""

import asyncio
import subprocess
import sys
import threading
from collections import defaultdict

import event_model
import numpy as np
import pandas as pd
import pytest
from bluesky import RunEngine
from bluesky.callbacks.zmq import Publisher, RemoteDispatcher
from bluesky.preprocessors import SupplementalData
from bluesky.utils import FailedStatus, RunEngineInterrupted
from helpers import STRIP, rig_of, run_steps, samples, snug_machine, wait_until
from ophyd import Signal
from ophyd.sim import TrivialFlyer
from ophyd.status import Status

from utm_ophyd import MachineFault, RefusedError
from utm_ophyd._engine import close_engine
from utm_ophyd.link._messages import State
from utm_plans import hold, mechanical_test

PROXY = """
from bluesky.callbacks.zmq import Proxy
proxy = Proxy("tcp://127.0.0.1", "tcp://127.0.0.1")
print(proxy.in_port, proxy.out_port, flush=True)
proxy.start()
"""


class Detector(Signal):
    """Exposes until `expose` returns, and then reads the simulated specimen's true load."""

    def __init__(self, lab, expose):
        super().__init__(name="peak_shift", value=0.0)
        self.lab, self.expose, self.states = lab, expose, []

    def trigger(self):
        status = Status(self)

        def run():
            try:
                self.expose()
            except OSError as error:
                return status.set_exception(error)
            self.states.append(self.lab.machine.axis.status.state)
            self.put(float(rig_of(self.lab).load))
            return status.set_finished()

        threading.Thread(target=run, daemon=True).start()
        return status


@pytest.fixture
def lab(new_lab):
    return new_lab("hdpe", snug_machine())


def samples_go_by(lab, count):
    lab.machine.axis.next_readings(count).result()


def holds(lab):
    return pd.DataFrame(lab.catalog._stored(-1).events.get("holds", []))


@pytest.fixture
def through_a_proxy():
    """A publisher, and the documents that have come out at the far end."""

    with subprocess.Popen([sys.executable, "-c", PROXY], stdout=subprocess.PIPE, text=True) as proxy:
        try:
            inward, outward = proxy.stdout.readline().split()
            received = []
            dispatcher = RemoteDispatcher(outward, strict=True)
            dispatcher.subscribe(lambda name, document: received.append((name, document)))

            def listen():
                with pytest.raises(asyncio.CancelledError):
                    dispatcher.start()

            listener = threading.Thread(target=listen, daemon=True)
            listener.start()
            publisher = Publisher(inward)
            # 0MQ drops what is sent before both ends have joined.
            wait_until(lambda: publisher("datum", {}) or received)
            yield publisher, lambda: [pair for pair in received if pair[1]]
            publisher.close()
            dispatcher.stop()
            listener.join()
        finally:
            proxy.kill()


def test_a_stock_run_engine_records_detectors_monitors_flyers_and_a_baseline(lab, through_a_proxy):
    ring, temperature = Signal(name="ring_current", value=400.0), Signal(name="temperature", value=23.0)
    detector = Detector(lab, lambda: (ring.put(ring.get() - 1), samples_go_by(lab, 40)))

    @mechanical_test
    def in_situ(machine, specimen):
        for force in (100, 200):
            yield from hold(machine, force=force, seconds=2, speed=50, detectors=[detector])

    engine, sent, (publisher, received) = RunEngine({}), [], through_a_proxy
    engine.preprocessors.append(SupplementalData(baseline=[temperature], monitors=[ring], flyers=[TrivialFlyer()]))
    lab.attach(engine)
    engine.subscribe(lambda name, document: sent.append((name, document)))
    engine.subscribe(publisher)
    try:
        (uid,) = engine(in_situ(lab.machine, STRIP))
    finally:
        close_engine(engine)

    wait_until(lambda: received() and received()[-1][0] == "stop")
    assert [(name, each["uid"]) for name, each in received()] == [(name, each["uid"]) for name, each in sent]
    streams, names = defaultdict(list), {}
    for name, document in received():
        event_model.schema_validators[event_model.DocumentNames[name]].validate(document)
        if name == "descriptor":
            names[document["uid"]] = document["name"]
        elif name in ("event", "event_page"):
            events = event_model.unpack_event_page(document) if name == "event_page" else [document]
            streams[names[document["descriptor"]]] += [event["data"] for event in events]
    assert [each["ring_current"] for each in streams["ring_current_monitor"]][-2:] == [399, 398]
    assert (len(streams["baseline"]), len(streams["stream_name"])) == (2, 100)

    primary, seen = pd.DataFrame(streams["primary"]), pd.DataFrame(streams["holds"])
    assert primary.force.tolist() == samples(lab, uid).force.tolist()
    assert detector.states == [State.RUNNING] * 2
    assert seen.peak_shift.tolist() == pytest.approx([100, 200], rel=0.01)
    for row in seen.itertuples():
        exposed = primary[np.abs(primary.elapsed - row.elapsed) <= row.duration / 2 + 1e-4]
        assert (exposed.force.mean(), exposed.stress.mean()) == pytest.approx((row.force, row.stress), rel=1e-6)
        assert (exposed.force.min(), exposed.force.max()) == pytest.approx((row.min_force, row.max_force))
        assert exposed.position.iloc[-1] > exposed.position.iloc[0]  # the drive follows the creep
        assert exposed.elapsed.min() - primary[primary.segment == exposed.segment.iloc[0]].elapsed.min() >= 1.999
    assert lab.catalog[uid]["holds"].read()["peak_shift"].values.tolist() == seen.peak_shift.tolist()


def test_a_detector_that_fails_stops_the_test(lab):
    def expose():
        raise OSError("no beam")

    with pytest.raises(FailedStatus):
        run_steps(lab, STRIP, lambda machine: hold(machine, force=50, detectors=[Detector(lab, expose)]))
    assert "no beam" in lab.catalog._stored(-1).stop["reason"]
    assert (lab.machine.motor.moving, len(holds(lab))) == (False, 0)


def test_a_stop_does_not_wait_for_the_detector(lab):
    is_over = threading.Event()
    detector = Detector(lab, lambda: (lab.machine.halt(), is_over.wait(60)))
    with pytest.raises(MachineFault, match="stopped"):
        run_steps(lab, STRIP, lambda machine: hold(machine, force=50, detectors=[detector]))
    assert (detector.states, lab.catalog.summary(-1)["status"]) == ([], "abort")
    is_over.set()


def test_a_break_during_an_exposure_is_recorded_with_it(lab):
    def expose():
        lab.machine.on_mount(None, "tensile")
        wait_until(lambda: not lab.machine.motor.moving)

    run_steps(lab, STRIP, lambda machine: hold(machine, force=100, detectors=[Detector(lab, expose)]))
    (row,) = holds(lab).itertuples()
    assert (lab.catalog.summary(-1)["end_reason"], row.min_force < 10, row.max_force > 90) == ("break", True, True)


def test_a_pause_exposes_nothing_twice(lab):
    def expose():
        lab.RE.request_pause()
        wait_until(lambda: lab.machine.axis.status.state == State.PAUSED)

    detector = Detector(lab, expose)
    with pytest.raises(RunEngineInterrupted):
        run_steps(lab, STRIP, lambda machine: hold(machine, force=50, detectors=[detector]))
    wait_until(lambda: detector.states)
    lab.RE.resume()
    assert (len(detector.states), len(holds(lab)), lab.catalog.summary(-1)["status"]) == (1, 1, "success")


def test_mistakes_are_refused(lab):
    detector = Signal(name="detector")
    with pytest.raises(RefusedError, match="mechanical_test"):
        hold(lab.machine, force=50, detectors=[detector])
    for options, words in [
        ({"detectors": ["pilatus"]}, "cannot be read"),
        ({"detectors": [detector], "stream": "primary"}, "cannot have the stream"),
        ({"detectors": [detector], "until_break": True}, "Give seconds"),
    ]:
        with pytest.raises(RefusedError, match=words):
            run_steps(lab, STRIP, lambda machine, options=options: hold(machine, force=50, **options))


def test_documents_from_several_threads_are_journalled_once_though_the_writer_is_subscribed_twice(catalog):
    run = event_model.compose_run()
    keys = {"x": {"source": "", "dtype": "number", "shape": []}}
    stream = run.compose_descriptor("monitor", keys)
    first, second = (stream.compose_event({"x": x}, {"x": 0}) for x in (1.0, 2.0))
    catalog.writer("start", run.start_doc)
    catalog.writer("descriptor", stream.descriptor_doc)
    catalog.writer("event", first)
    (monitor := threading.Thread(target=catalog.writer, args=("event", second))).start()
    monitor.join()
    catalog.writer("event", first)
    catalog.writer("stop", run.compose_stop())
    assert catalog._stored(run.start_doc["uid"]).events["monitor"] == [{"x": 1.0}, {"x": 2.0}]
