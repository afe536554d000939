"""The zero of load."""

from bluesky import plan_stubs as bps

from utm_ophyd._relay import Plan
from utm_ophyd.devices import Machine

from ._motion import Measurement, measure, record
from ._stub import active_test, stub

# Shares of the capacity.
_STANDING_LOAD = 0.001  # more than this, from a zero found since connecting, is a load and not drift
_UNKNOWN_OFFSET = 0.02  # more than this, from the profile's zero, is worth a look
_DRIFT = 0.005  # of the test's peak load


@stub
def tare(machine: Machine) -> Plan:
    """Call the present load zero. Do it with at least one grip open; the overload limit does not move."""

    def run() -> Plan:
        measured = yield from measure(machine)
        yield from bps.mv(machine.load_cell.zero, measured.raw)
        machine.has_trusted_zero = True
        yield from record_zero(machine, "tare", measured)

    return run()


def zero_before(machine: Machine, *, may_tare: bool) -> Plan:
    """Tare for a test, unless that would hide a load on the specimen. Returns what was measured."""
    measured = yield from measure(machine)
    profile, notes = machine.profile, active_test(machine).notes
    standing, share = f"{measured.load:.4g} {profile.units.load}", abs(measured.load) / profile.load_limit
    if may_tare and machine.has_trusted_zero and share > _STANDING_LOAD:
        may_tare = False
        notes.append(
            f"The cell read {standing} before the test. That was taken as a load on the specimen, and not tared; "
            "after changing a fixture, run `tare` first."
        )
    elif may_tare and share > _UNKNOWN_OFFSET:
        notes.append(f"{standing} was tared away. If that was a load on the specimen, every load is off by as much.")
    yield from bps.mv(machine.load_cell.zero, measured.raw if may_tare else machine.axis.scale.zero)
    machine.has_trusted_zero |= may_tare
    return measured


def zero_after(machine: Machine) -> Plan:
    """Record what the cell reads at the end. Where nothing can be loading it, that is its drift."""
    test, profile = active_test(machine), machine.profile
    is_unloaded = test.is_unloaded
    measured = yield from measure(machine)
    yield from record_zero(machine, "after" if is_unloaded else "after, under load", measured)
    if is_unloaded and abs(measured.load) > max(_DRIFT * machine.recorder.peak_load, 10 * profile.load_cell.noise):
        test.notes.append(
            f"At the end, the cell read {measured.load:.3g} {profile.units.load}: its zero drifted, "
            "or the specimen was loaded when it was tared, or still is."
        )
        machine.has_trusted_zero = False


def record_zero(machine: Machine, when: str, measured: Measurement) -> Plan:
    load = (measured.raw - machine.axis.scale.zero) / machine.profile.load_cell.counts_per_unit
    yield from record(machine, "zero", when=when, counts=measured.raw, load=load)
