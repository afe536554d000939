import os
import signal
import threading
from contextlib import contextmanager

import bluesky.plan_stubs as bps
import event_model
import numpy as np
import pytest
from bluesky import RunEngine
from bluesky.utils import RunEngineInterrupted
from helpers import SMALL_STRIP, STRIP, rig_of, run_steps, samples, snug_machine, wait_until

from utm_ophyd import MachineFault
from utm_ophyd._engine import close_engine
from utm_plans import hold, mechanical_test, ramp, tensile


@pytest.fixture(params=["ours", "stock"])
def lab_and_engine(request, new_lab):
    lab = new_lab(machine=snug_machine(), realtime=True)
    if request.param == "ours":
        yield lab, lab.RE
    else:
        yield lab, (engine := RunEngine({}))
        close_engine(engine)


@contextmanager
def once_past(lab, position, action):
    thread = threading.Thread(target=lambda: wait_until(lambda: rig_of(lab).position > position) and action())
    thread.start()
    yield
    thread.join()


def stands_still(lab):
    readings = lab.machine.axis.next_readings(25).result(30)
    return readings[10].position == readings[-1].position


@mechanical_test
def two_steps(machine, specimen):
    yield from ramp(machine, speed=60, by=0.3)
    yield from ramp(machine, speed=20, seconds=3)


def test_a_pause_holds_and_records_and_a_resume_goes_on_from_there(lab_and_engine):
    lab, engine = lab_and_engine
    with once_past(lab, 0.4, engine.request_pause), pytest.raises(RunEngineInterrupted):
        engine(two_steps(lab.machine, STRIP))
    assert stands_still(lab)
    held_at = lab.machine.encoder.readback.get()
    engine.resume()
    table, summary = samples(lab), lab.catalog.summary()
    assert (table.position == held_at).sum() >= 15
    assert np.diff(table.position).min() >= 0
    assert table.position.iloc[-1] == pytest.approx(1.3, abs=0.01)  # no move was repeated, and none cut short
    assert (summary["status"], summary["lost_samples"]) == ("success", 0)


@pytest.mark.parametrize("ending", ["abort", "halt", "stop"])
def test_a_paused_test_can_be_ended_in_any_way(lab_and_engine, ending):
    lab, engine = lab_and_engine
    with once_past(lab, 0.4, engine.request_pause), pytest.raises(RunEngineInterrupted):
        engine(two_steps(lab.machine, STRIP))
    assert stands_still(lab)
    getattr(engine, ending)()
    assert stands_still(lab)
    assert lab.catalog.summary()["end_reason"] == "operator"
    assert samples(lab).position.max() > 0.4
    engine(ramp(lab.machine, speed=60, until_position=0.2))  # and nothing of it is left to run
    assert rig_of(lab).position == pytest.approx(0.2, abs=1e-3)


def test_an_abort_stops_the_drive_and_keeps_the_last_samples(lab_and_engine):
    lab, engine = lab_and_engine
    with once_past(lab, 0.4, engine.abort), pytest.raises(RunEngineInterrupted):
        engine(two_steps(lab.machine, STRIP))
    assert stands_still(lab)
    assert lab.catalog.summary()["status"] == "abort"
    assert samples(lab).position.iloc[-1] == pytest.approx(rig_of(lab).position, abs=2e-3)


def test_one_ctrl_c_ends_the_test_and_the_next_can_run(new_lab):
    lab = new_lab(machine=snug_machine(), realtime=True)
    with once_past(lab, 0.1, lambda: os.kill(os.getpid(), signal.SIGINT)), pytest.raises(MachineFault, match="Ctrl-C"):
        lab.RE(tensile(lab.machine, STRIP))
    assert stands_still(lab)
    assert lab.catalog.summary()["status"] == "abort"
    lab.RE(ramp(lab.machine, speed=60, until_position=0))


def test_ctrl_c_ends_a_plan_that_is_only_waiting(new_lab):
    lab = new_lab()

    def interrupt(machine):
        os.kill(os.getpid(), signal.SIGINT)
        yield from bps.sleep(200)

    with pytest.raises(RunEngineInterrupted):
        run_steps(lab, STRIP, interrupt, lambda machine: ramp(machine, speed=5, by=1))
    assert (lab.catalog.summary()["status"], rig_of(lab).position) == ("abort", 0)


def test_ctrl_z_pauses(new_lab):
    lab = new_lab(machine=snug_machine(), realtime=True)
    with once_past(lab, 0.1, lambda: os.kill(os.getpid(), signal.SIGTSTP)), pytest.raises(RunEngineInterrupted):
        lab.RE(tensile(lab.machine, STRIP))
    assert lab.RE.state == "paused"
    assert stands_still(lab)


def test_an_error_in_the_plan_fails_the_run_and_keeps_it(new_lab):
    lab = new_lab()
    with pytest.raises(ZeroDivisionError):
        run_steps(lab, STRIP, lambda machine: hold(machine, force=100, seconds=1), lambda machine: 1 / 0)
    assert (lab.catalog.summary()["status"], lab.catalog.summary()["end_reason"]) == ("fail", "error")
    assert samples(lab).force.iloc[-1] == pytest.approx(100, abs=2)


def broken_callback(name, document):
    if name == "event_page":
        raise RuntimeError("a plot went wrong")


def test_a_callback_that_raises_costs_nothing(new_lab):
    lab = new_lab(machine=snug_machine())
    pages = []
    lab.RE.subscribe(broken_callback)
    lab.RE.subscribe(lambda name, page: pages.append(page), "event_page")
    with pytest.warns(UserWarning, match="a plot went wrong"):
        lab.RE(tensile(lab.machine, SMALL_STRIP, speed=20))
    assert lab.catalog.summary()["end_reason"] == "break"
    assert samples(lab).force.tolist() == [force for page in pages for force in page["data"]["force"]]


def test_under_a_stock_engine_a_callback_that_raises_stops_the_test_and_loses_no_sample(new_lab):
    lab = new_lab(machine=snug_machine(), realtime=True)
    lab.attach(engine := RunEngine({}))
    engine.subscribe(broken_callback)
    with pytest.raises(RuntimeError, match="a plot went wrong"):
        engine(tensile(lab.machine, SMALL_STRIP))
    close_engine(engine)
    assert stands_still(lab)
    summary = lab.catalog.summary()
    assert (summary["status"], summary["lost_samples"], summary["samples"]) == ("fail", 0, len(samples(lab)))


def test_every_document_is_valid(new_lab):
    lab = new_lab(machine=snug_machine())
    documents = []
    lab.RE(tensile(lab.machine, SMALL_STRIP, speed=50), lambda *pair: documents.append(pair))
    assert {name for name, _ in documents} == {"start", "descriptor", "event", "event_page", "stop"}
    for name, document in documents:
        event_model.schema_validators[event_model.DocumentNames[name]].validate(document)


def test_a_stock_engine_needs_no_setting_up_and_its_own_readings_get_a_stream(new_lab):
    lab, engine, pages = new_lab(machine=snug_machine()), RunEngine({}), []

    @mechanical_test
    def load_and_read(machine, specimen):
        yield from hold(machine, force=100, seconds=1)
        yield from bps.trigger_and_read([machine.load_cell])

    def twice():
        for _ in range(2):
            yield from load_and_read(lab.machine, STRIP)

    uids = engine(twice(), lambda name, page: pages.extend([page] * (name == "event_page")))
    close_engine(engine)
    assert sum(len(samples(lab, uid)) for uid in uids) == sum(len(page["seq_num"]) for page in pages)
    assert lab.catalog[uids[1]]["readings"].read()[lab.machine.load_cell.name].item() == pytest.approx(100, abs=2)
