"""The camera's part in a test."""

from collections import deque
from pathlib import Path
from typing import Any

from bluesky import plan_stubs as bps

from utm_ophyd._relay import Plan
from utm_ophyd.devices import Machine
from utm_ophyd.devices._camera_streams import Sightings, StoredFrames
from utm_ophyd.devices._watch import Storage, Watch

from ._motion import record, wait_collecting
from ._stub import active_test

_AXIAL = ("tensile", "compression", "cyclic", "creep", "relaxation", "tension-torsion")


def find_the_gauge(machine: Machine, loading: str) -> Plan:
    """Before the run opens, so that a view with nothing to track is refused with the specimen untouched."""
    test = active_test(machine)
    if machine.camera and loading not in _AXIAL:
        test.notes.append(f"The camera measures axial strain, and was not used in this {loading} test.")
    elif machine.camera:
        test.watch = machine.camera.begin()
        yield from wait_collecting(machine, test.watch.begun)
        test.watch.begun.result()
        if not (machine.camera.calibration or machine.is_simulated):
            test.notes.append(
                "No camera calibration: its noise and distortion are unknown. Run `utm calibrate camera`."
            )


def start_filming(machine: Machine, run_folder: Path | None) -> Plan:
    test, camera = active_test(machine), machine.camera
    if not (camera and (watch := test.watch)):
        return
    streams: list[Any] = [Sightings(watch, machine.recorder.times)]
    if run_folder and camera.store_rate.get():
        watch.storage = Storage(run_folder / "frames", 1 / camera.store_rate.get(), camera.disk_budget.get() * 1e6)
        streams.append(StoredFrames(watch, watch.storage.folder))
    watch.unrecorded = deque()
    for each in streams:
        yield from bps.declare_stream(each, name=each.stream, collect=True)
    test.side_streams += streams


def stop_filming(machine: Machine) -> Plan:
    test = active_test(machine)
    if watch := test.watch:
        watch.end()
        yield from wait_collecting(machine, watch.ended)
        counts = {name: getattr(watch, name) for name in ("frames", "dropped", "lost", "stored")}
        yield from record(machine, "camera_counts", **counts)
        test.notes += _doubts(watch, has_broken=test.end_reason == "break")


def _doubts(watch: Watch, *, has_broken: bool) -> list[str]:
    doubts = list(watch.problems)
    if watch.dropped:
        doubts.append(f"{watch.dropped} camera frames were dropped, beside {watch.frames} taken. Lower its frame rate.")
    if watch.lost and not has_broken:  # the analysis knows where a break was, and speaks of gaps before it
        doubts.append(f"Tracking was lost in {watch.lost} of {watch.frames} frames, which have no strain.")
    return doubts
