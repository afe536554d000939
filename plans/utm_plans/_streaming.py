"""Fast channels in a test."""

from bluesky import plan_stubs as bps

from utm_ophyd import RefusedError
from utm_ophyd._relay import Plan
from utm_ophyd.catalog._preparations import catalog_folder
from utm_ophyd.devices import FastStream, Machine

from ._motion import record, wait_collecting
from ._stub import active_test, stub

_TAKEN = ("primary", "zero", "notes", "camera", "frames", "holds", "readings")


@stub
def stream(machine: Machine, source: FastStream) -> Plan:
    """Record whatever is pushed into `source`, from now until the test ends, as a stream of that name."""
    if not isinstance(source, FastStream) or source.name in _TAKEN:
        raise RefusedError(f"stream takes a FastStream that is not named {', '.join(_TAKEN)}.")

    def run() -> Plan:
        test, folder = active_test(machine), catalog_folder(machine.store)
        if not (test.uid and folder):
            raise RefusedError("stream records into a test's run. Use it under @mechanical_test.")
        test.fast_streams.append(recording := source._record(folder / "runs" / test.uid))
        yield from bps.declare_stream(recording, name=source.name, collect=True)
        test.side_streams.append(recording)

    return run()


def end_streams(machine: Machine) -> Plan:
    test = active_test(machine)
    for recording in test.fast_streams:
        recording.end()
    for recording in test.fast_streams:
        yield from wait_collecting(machine, recording.ended)
        name, lost = recording.name, recording.offered - recording.written
        yield from record(machine, f"{name}_counts", samples=recording.written, lost=lost, first_at=recording.first_at)
        if lost:
            test.notes.append(f"{lost} of the {recording.offered} samples of {name} were lost: {recording.problem}.")
