"""The zero of load."""

from bluesky import plan_stubs as bps

from utm_ophyd import MachineFault, RefusedError
from utm_ophyd._relay import Plan
from utm_ophyd.devices import Machine

from ._motion import Measurement, measure, record
from ._prompts import offer, say
from ._stub import active_test, stub

_NOTABLE = 4  # times the cell's noise
_TOO_MUCH_TO_GUESS = 0.01  # of the capacity
_DRIFT = 0.005  # of the test's peak load


@stub
def tare(machine: Machine, *, new_fixture: bool = False) -> Plan:
    """Call the present load zero. Do it with at least one grip open; the overload limit does not move.

    It refuses to zero a load that the drive has put on the specimen.

    Parameters
    ----------
    new_fixture
        Nothing is gripped, and what the cell reads is the weight of a new fixture.
    """

    def run() -> Plan:
        state, test = machine.axis.state, active_test(machine)
        measured = yield from measure(machine)
        load = state.load_at(measured.raw)
        if test.has_moved and not new_fixture and state.is_a_load(load):
            # The plan put this load on itself, and may count from it. The next test does not.
            machine.axis.tare(measured.raw)
            machine.load_cell.show_zero()
            test.notes.append(f"The plan tared {state.describe_load(load)} away, and later loads leave that out.")
        else:
            if not new_fixture:
                state.catch_up()
                state.check_it_may_be_tared(measured.raw)
            if state.is_a_load(load):
                say(machine, f"{state.describe_load(load)} was tared away, as the weight of a fixture.")
            yield from bps.mv(machine.load_cell.zero, measured.raw)
        yield from record_zero(machine, "tare", measured)

    return run()


def zero_before(machine: Machine, measured: Measurement, *, may_tare: bool, is_slack: bool) -> Plan:
    """Tare for a test, unless that would hide a load on the specimen. Returns the drift that was tared away.

    `is_slack` is the operator's word that nothing loads the cell.
    """
    state = machine.axis.state
    load = state.load_at(measured.raw)
    standing, is_a_load = state.describe_load(load), state.is_a_load(load)
    if may_tare and is_a_load and state.has_leftover_load:
        raise RefusedError(
            f"The specimen is loaded: an earlier run left {standing} on it. Unload it, with `utm run unload`. "
            "Or go on from the true zero, with --no-tare (in Python, tare=False). "
            "If nothing is gripped, and the fixture has changed, run `utm run tare --new-fixture`."
        )
    is_explained = state.has_load_from_the_drive and state.is_preload and state.is_zero_known
    if may_tare and is_a_load and not is_explained:
        may_tare = is_slack or (yield from _is_a_fixture(machine, load))
        if may_tare:
            measured = yield from measure(machine)  # again, since the answer may have been long in coming
            standing = state.describe_load(state.load_at(measured.raw))
            say(
                machine, f"{standing} was tared away. If that was a load on the specimen, every load is off by as much."
            )
        else:
            say(
                machine,
                f"The cell read {standing} before the test. That was taken as a load on the specimen, and not tared; "
                "after changing a fixture, run `utm run tare --new-fixture` first.",
            )
    elif is_a_load or (not may_tare and abs(load) > _NOTABLE * machine.profile.load_cell.noise):
        may_tare = False
        say(machine, f"The test began at {standing}. Loads count from the true zero, and extension from that moment.")
    active_test(machine).began_at = 0.0 if may_tare else abs(load), machine.axis.latest.time
    drift = load if may_tare and state.is_zero_known and not is_a_load else 0.0
    if abs(drift) > _NOTABLE * machine.profile.load_cell.noise:
        say(machine, f"The zero has moved by {standing}, which was tared away as drift.", is_kept=False)
    if may_tare:
        yield from bps.mv(machine.load_cell.zero, measured.raw)
    else:
        machine.axis.tare(state.zero)
        machine.load_cell.show_zero()
    return drift


def _is_a_fixture(machine: Machine, load: float) -> Plan:
    state = machine.axis.state
    if (answer := (yield from ask_about(machine, load))) in ("load", "fixture"):
        return answer == "fixture"
    if not state.is_zero_known:  # it has only the profile's guess of a zero
        return not state.has_load_from_the_drive
    if abs(load) > _TOO_MUCH_TO_GUESS * machine.profile.load_limit:
        raise RefusedError(
            f"The cell reads {state.describe_load(load)}, and nothing explains that. If the specimen is loaded, run "
            "`utm run unload`, or go on from the true zero with --no-tare (in Python, tare=False). "
            "If the fixture has changed, open the grips and run `utm run tare --new-fixture`."
        )
    return False


def ask_about(machine: Machine, load: float) -> Plan:
    """Returns "load" or "fixture", or nothing if there is nobody to ask."""
    choices = {"load": "It is a load on the specimen", "fixture": "It is a fixture: zero it", "q": "Cancel"}
    question = f"The cell reads {machine.axis.state.describe_load(load)}, and nothing explains that."
    if (answer := (yield from offer(machine, question, choices))) == "q":
        raise MachineFault("operator", "cancelled before anything moved.")
    return answer


def zero_after(machine: Machine, drift_before: float) -> Plan:
    """Record what the cell reads at the end. Where nothing can be loading it, that is its drift."""
    test, profile, state = active_test(machine), machine.profile, machine.axis.state
    is_unloaded = test.is_unloaded
    measured = yield from measure(machine)
    yield from record_zero(machine, "after" if is_unloaded else "after, under load", measured)
    notable = _DRIFT * machine.recorder.peak.load
    if abs(drift_before) > max(notable, _NOTABLE * profile.load_cell.noise):
        test.notes.append(
            f"{state.describe_load(drift_before)} was tared away. "
            "If that was a load on the specimen, every load is off by as much."
        )
    if is_unloaded:
        state.note_unloaded()
    if is_unloaded and abs(load := state.load_at(measured.raw)) > max(notable, 10 * profile.load_cell.noise):
        test.notes.append(
            f"At the end, the cell read {load:.3g} {profile.units.load}: its zero drifted, "
            "or the specimen was loaded when it was tared, or still is."
        )


def record_zero(machine: Machine, when: str, measured: Measurement) -> Plan:
    load = (measured.raw - machine.axis.scale.zero) / machine.profile.load_cell.counts_per_unit
    yield from record(machine, "zero", when=when, counts=measured.raw, load=load)
