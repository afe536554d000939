"""Recording less than the cell gives, and far more."""

import threading
from itertools import pairwise

import numpy as np
import pytest
from helpers import SMALL_STRIP, STRIP, run_steps, samples, snug_machine

from utm_ophyd import RefusedError
from utm_ophyd.devices import FastStream
from utm_ophyd.devices._fast_stream import Recording
from utm_plans import cyclic, hold, stream, tensile


def every_load(lab):
    """By time: what the board sent, whatever was recorded."""
    seen = []
    lab.machine.axis.listeners.append(seen.extend)
    return seen


def test_a_lower_rate_keeps_every_cycles_peaks_and_counts_nothing_as_lost(new_lab):
    lab = new_lab("abs", snug_machine())
    seen = every_load(lab)
    (uid,) = lab.RE(cyclic(lab.machine, STRIP, force=(50, 400), speed=5, count=6, record_rate=2))
    table, summary = samples(lab, uid), lab.catalog.summary(uid)
    seen = seen.copy()  # the board goes on sending
    loads = np.array([each.load for each in seen])
    peaks = [max(range(len(seen)), key=lambda at: (seen[at].cycle == cycle, loads[at])) for cycle in range(1, 7)]
    valleys = [first + loads[first:last].argmin() for first, last in pairwise(peaks)]
    kept = set(zip(table.raw_force, table.position, strict=True))
    assert {(seen[at].raw, round(seen[at].position, 6)) for at in (*peaks, *valleys)} <= kept
    assert len(table) < 6 * table.elapsed.max()
    assert (summary["lost_samples"], summary["results"]["cycles"]["value"]) == (0, 6)
    assert not [each for each in summary["warnings"] if "gaps" in each or "spikes" in each]


def test_a_lower_rate_keeps_the_break(new_lab):
    found = []
    for rate in (None, 5):
        lab = new_lab("pla", snug_machine())
        found.append(lab.catalog.results(*lab.RE(tensile(lab.machine, SMALL_STRIP, speed=3, record_rate=rate))))
    for name in ("tensile_strength", "modulus", "stress_at_break", "strain_at_break"):
        assert found[1][name].value == pytest.approx(found[0][name].value, rel=0.01)
    with pytest.raises(RefusedError, match="at least"):
        tensile(lab.machine, SMALL_STRIP, record_rate=0.001)


def test_fast_channels_are_read_back_whole_and_a_slow_disk_is_counted(new_lab, monkeypatch):
    lab, data = new_lab(), np.random.default_rng(0).normal(size=(200_000, 2))
    daq, disk_is_free, write = (
        FastStream("daq", {"left": "V", "right": "V"}, buffer=4),
        threading.Event(),
        Recording._write_some,
    )
    monkeypatch.setattr(Recording, "_write_some", lambda self: disk_is_free.wait() and write(self))

    def push(machine):
        for block in np.split(data, 20) * 2:  # the buffer holds 25 of these
            daq.push(block)
        disk_is_free.set()
        return hold(machine, seconds=1)

    daq.push(data[:5])  # before the test, which is not recorded
    run_steps(lab, STRIP, lambda machine: stream(machine, daq), push)
    stored = lab.catalog[-1]["daq"].read()
    assert np.array_equal(stored["daq_right"], np.tile(data[:, 1], 2)[:250_000])
    assert np.array_equal(stored["daq_sample"], np.arange(250_000))
    assert "150000 of the 400000 samples of daq were lost: the disk was too slow." in lab.catalog.summary()["warnings"]
    with pytest.raises(RefusedError, match="rows of 2"):
        daq.push([1, 2, 3])
