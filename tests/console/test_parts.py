import ast
import time
from contextlib import closing

import numpy as np
import pytest
from conftest import ROOT
from helpers import rig_of, snug_machine, wait_until

from utm_ophyd._language import Language, _phrases
from utm_ophyd._plan_parameters import parameters_of, summary_line
from utm_ophyd._plugins import plans
from utm_ophyd.console._draft import Draft, keywords_for, plans_for
from utm_ophyd.console._station import Station
from utm_ophyd.link._faults import _FAULTS
from utm_ophyd.link._messages import Fault
from utm_ophyd.report._trace import Trace


@pytest.fixture
def station(catalog):
    with closing(Station(catalog)) as station:
        station.open(machine=snug_machine(), sim="pla", realtime=True)
        yield station


def test_a_jog_ends_when_the_browser_falls_silent_and_a_spent_press_moves_nothing(station):
    station.jog.release("late")
    station.hold("late", 0, 1, is_fast=False)
    assert not station.jog.is_moving
    station.hold("once", 0, 1, is_fast=False)
    wait_until(lambda: not station.jog.is_moving)
    assert (rig_of(station.lab).position > 0, station.message) == (True, "")
    station.hold("once", 0, 1, is_fast=False)
    assert not station.jog.is_moving


def test_a_held_jog_does_not_break_the_specimen(station):
    while "load rose" not in station.message:
        station.hold("long", 0, 1, is_fast=True)
        time.sleep(0.02)
        assert rig_of(station.lab).load < 500


def test_a_stop_that_comes_before_the_plan_still_holds_it_back_and_the_next_may_run(station):
    from utm_plans import ramp

    def late(machine):
        station.stop()
        return ramp(machine, speed=50, by=0.1)

    for plan, position in ((late, 0), (lambda machine: ramp(machine, speed=50, by=0.1), 0.1)):
        station.run("Testing", plan)
        wait_until(lambda: not station.task)
        assert rig_of(station.lab).position == pytest.approx(position, abs=0.002)


def test_forms_come_from_signatures(station):
    offered = plans_for(station.machine)
    assert (next(iter(offered)), offered.keys() & {"torsion_sweep", "polish", "batch"}) == ("tensile", set())
    typed = {"force": "20; 0,5 kN", "count": " 3", "speed": "", "until_break": True, "tare": True}
    assert keywords_for(offered["cyclic"], typed) == {"force": (20, "0,5 kN"), "count": 3, "until_break": True}
    draft = Draft()
    draft.suit(station.machine, None)  # as for a real specimen
    assert "Measure it" in draft.checks(station.machine)[0].text


def test_an_hours_trace_stays_small_and_keeps_every_cycles_peak():
    trace, peaks = Trace("cyclic"), np.random.default_rng(1).uniform(10, 20, 120)
    trace.take("descriptor", {"uid": "d", "name": "primary", "data_keys": {}})
    time = np.arange(3600 * 80) / 80
    stress = peaks[(time // 30).astype(int)] * (1 - np.abs(time % 30 / 15 - 1))
    for page in np.array_split(np.arange(len(time)), 1500):
        data = {"force": stress[page], "stress": stress[page], "strain": time[page]}
        trace.take("event_page", {"descriptor": "d", "data": data})
        assert len(trace.points[0]) <= 1602
    assert set(peaks) <= set(trace.points[1])


def test_spanish_has_every_label_fault_and_plans_help():
    sources = [*ROOT.glob("utm_ophyd/console/*.py"), ROOT / "utm_ophyd/report/_contents.py"]
    calls = [
        node for path in sources for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Call)
    ]
    speaking = [
        each for each in calls if ast.unparse(each.func).split(".")[-1] in ("t", "_t", "RefusedError", "begin", "run")
    ]
    texts = [call.args[0].value for call in speaking if call.args and isinstance(call.args[0], ast.Constant)]
    assert len(texts) > 150
    texts += [f"{text}." for fault, (_, text) in _FAULTS.items() if fault <= Fault.OTHER_AXIS]
    for plan in (plan for name, plan in plans().items() if name != "batch" and plan.__module__.startswith("utm_plans")):
        texts += [summary_line(plan), *(each.name.replace("_", " ") for each in parameters_of(plan, str))]
    assert [text for text in texts if Language("es")(text) == text and text not in _phrases("es")] == []
