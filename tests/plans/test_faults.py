"""Whatever goes wrong, the machine stops and the run keeps its data."""

import numpy as np
import pytest
from helpers import SMALL_STRIP, rig_of, samples, snug_machine

from utm_ophyd import MachineFault, RefusedError
from utm_plans import tensile


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("cell-unplugged", "cell-silent"),
        ("cell-saturated", "cell-saturated"),
        ("encoder-unplugged", "stall"),
        ("stall", "stall"),
        ("limit", "limit"),
        ("estop", "estop"),
        ("board-reset", "board-reset"),
        ("unplug", "unplug"),
    ],
)
def test_a_fault_ends_the_run_as_failed_with_its_data(new_lab, firmware, fault, reason):
    lab = new_lab(machine=snug_machine(), faults=[f"{fault}@2.5"], firmware=firmware)
    with pytest.raises(MachineFault, match=reason):
        lab.RE(tensile(lab.machine, SMALL_STRIP, speed=10))
    summary, table = lab.catalog.summary(), samples(lab)
    assert (summary["status"], summary["end_reason"], summary["lost_samples"]) == ("fail", reason, 0)
    assert len(table) == summary["samples"] >= 2.3 * 80
    assert 50 < table.force.max() < 400  # a dead cell's readings are NaN, and no load
    assert summary["results"].get("strain_at_break", {}).get("value") is None
    assert not rig_of(lab).train.is_broken
    with pytest.raises(RefusedError, match="clear_fault"):
        lab.RE(tensile(lab.machine, SMALL_STRIP))


def test_after_a_reset_the_machine_can_be_used_again(new_lab):
    lab = new_lab(machine=snug_machine(), faults=["board-reset@1"])
    with pytest.raises(MachineFault, match="position was lost"):
        lab.RE(tensile(lab.machine, SMALL_STRIP))
    lab.machine.clear_fault()
    lab.RE(tensile(lab.machine, SMALL_STRIP, speed=20))
    assert lab.catalog.summary()["end_reason"] == "break"


def test_the_rigid_bar_trips_the_overload_in_time(new_lab, firmware):
    lab = new_lab("rigid", firmware=firmware)
    with pytest.raises(MachineFault, match="overload"):
        lab.RE(tensile(lab.machine, SMALL_STRIP, speed=50))
    assert 9500 < samples(lab).force.max() < 1.03 * 9807


@pytest.mark.parametrize("fault", ["cell-spike", "grip-slip"])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_spike_or_a_slip_is_not_a_break(new_lab, fault, seed):
    lab = new_lab(machine=snug_machine(), faults=[f"{fault}@3"], seed=seed)
    lab.RE(tensile(lab.machine, SMALL_STRIP, speed=10))
    assert rig_of(lab).train.is_broken
    assert lab.catalog.results()["tensile_strength"].value == pytest.approx(60, rel=0.04)


def test_on_a_noisy_line_every_lost_sample_is_counted(new_lab, firmware):
    lab = new_lab(machine=snug_machine(), faults=["line-noise@0"], firmware=firmware)
    lab.RE(tensile(lab.machine, SMALL_STRIP, speed=10))
    summary, table = lab.catalog.summary(), samples(lab)
    by_the_clock = round(table.elapsed.iloc[-1] * 80) + 1
    assert summary["lost_samples"] == by_the_clock - len(table) > 10
    assert summary["end_reason"] == "break"
    assert any("samples were lost" in warning for warning in summary["warnings"])
    assert np.diff(table.position).min() >= 0


def test_a_run_crosses_the_wrap_of_the_boards_clock_and_counters(new_lab, firmware):
    lab = new_lab(machine=snug_machine(), firmware=firmware)
    port = lab.machine.axis.link.transport
    with port.news:
        port.simulation.board.wind_counters(2**32 - 9_000_000, 2**16 - 600)
    lab.machine.axis.feeder.segments_sent = 2**16 - 3
    lab.RE(tensile(lab.machine, SMALL_STRIP, speed=10))
    table = samples(lab)
    assert table.elapsed.iloc[-1] > 12
    assert np.diff(table.elapsed) == pytest.approx(0.0125, abs=1.5e-3)
    assert (np.diff(table.sequence) == 1).all()
    assert set(np.diff(table.segment)) <= {0, 1}


def test_with_no_specimen_the_search_for_it_ends(new_lab):
    lab = new_lab()
    lab.machine.on_mount = lambda specimen, test: rig_of(lab).mount(None, 40)
    with pytest.raises(MachineFault, match="Check that the specimen is gripped"):
        lab.RE(tensile(lab.machine, SMALL_STRIP, speed=100))
    assert rig_of(lab).position < 30


def test_a_cell_that_is_wired_backwards_is_noticed(new_lab):
    lab = new_lab(machine=snug_machine(), sim_machine=snug_machine(load_cell={"counts_per_unit": -438}), realtime=True)
    with pytest.raises(MachineFault, match="cell-reversed"):
        lab.RE(tensile(lab.machine, SMALL_STRIP))
    assert not rig_of(lab).train.is_broken


def test_it_is_noticed_even_if_the_specimen_breaks_between_two_looks(new_lab):
    backwards = snug_machine(load_cell={"sample_rate": 10, "counts_per_unit": -438})
    lab = new_lab(machine=snug_machine(load_cell={"sample_rate": 10}), sim_machine=backwards)
    with pytest.raises(MachineFault, match="cell-reversed"):
        lab.RE(tensile(lab.machine, SMALL_STRIP, speed=10))


@pytest.mark.parametrize("seconds", [2, 4, 6])
def test_a_slip_is_reported_and_spoils_no_result(new_lab, seconds):
    results = []
    for faults in ([], [f"grip-slip@{seconds}"]):
        lab = new_lab("aluminium", snug_machine(), faults=faults)
        results.append(lab.catalog.results(*lab.RE(tensile(lab.machine, SMALL_STRIP, speed=5))))
        assert any("slipped" in warning for warning in lab.catalog.summary()["warnings"]) == bool(faults)
    for name, tolerance in (("tensile_strength", 0.002), ("proof_strength", 0.005), ("modulus", 0.03)):
        assert results[1][name].value == pytest.approx(results[0][name].value, rel=tolerance)
