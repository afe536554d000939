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
    state, notable = machine.axis.state, _NOTABLE * machine.profile.load_cell.noise
    if may_tare and state.has_leftover_load:
        raise RefusedError(
            f"The specimen is loaded: an earlier run left {state.describe_load()} on it. Unload it, with "
            "`utm run unload`. Or go on from the true zero, with --no-tare (in Python, tare=False). "
            "If nothing is gripped, and the fixture has changed, run `utm run tare --new-fixture`."
        )
    # A preload stays. What may be tared is what the cell read before it.
    is_preloaded = state.has_load_from_the_drive and state.is_preload
    raw = (state.resting if is_preloaded else measured.raw) if may_tare else None
    offset, drift, is_said = 0.0 if raw is None else state.load_at(raw), 0.0, False
    if state.is_beyond_drift(offset):
        standing = state.describe_load(offset)
        if not (is_slack or (yield from _is_a_fixture(machine, offset))):
            raw, is_said = None, True
            say(
                machine,
                f"The cell read {standing} before the test. That was taken as a load on the specimen, and not tared; "
                "after changing a fixture, run `utm run tare --new-fixture` first.",
            )
        else:
            if not is_preloaded:  # again, since the answer may have been long in coming
                raw = (measured := (yield from measure(machine))).raw
                standing = state.describe_load(state.load_at(raw))
            say(
                machine, f"{standing} was tared away. If that was a load on the specimen, every load is off by as much."
            )
    elif state.is_zero_known and abs(drift := offset) > notable:
        say(
            machine,
            f"The zero has moved by {state.describe_load(drift)}, which was tared away as drift.",
            is_kept=False,
        )
    if raw is None:
        machine.axis.tare(state.zero)
        machine.load_cell.show_zero()
    else:
        yield from bps.mv(machine.load_cell.zero, raw)
    load = state.load_at(measured.raw)
    if abs(load) > notable and not is_said:
        standing = state.describe_load(load)
        say(machine, f"The test began at {standing}. Loads count from the true zero, and extension from that moment.")
    active_test(machine).began_at = load, machine.axis.latest.time
    return drift


def account_for_the_reading(machine: Machine) -> Plan:
    """Before a step that aims at a load, outside a test. A fixture's weight would make it miss by as much."""
    state = machine.axis.state
    state.restore_zero()
    load = (yield from measure(machine)).load
    if state.is_beyond_drift(load) and not state.mover:
        answer = yield from _ask_about(machine, load)
        if answer == "fixture":
            yield from tare(machine, new_fixture=True)
        elif answer == "load":
            state.note_preload()


def _is_a_fixture(machine: Machine, load: float) -> Plan:
    state = machine.axis.state
    if (answer := (yield from _ask_about(machine, load))) in ("load", "fixture"):
        return answer == "fixture"
    if not state.is_zero_known:  # it has only the profile's guess of a zero
        return not state.was_jogged
    if abs(load) > _TOO_MUCH_TO_GUESS * machine.profile.load_limit:
        raise RefusedError(
            f"The cell reads {state.describe_load(load)}, and nothing explains that. If the specimen is loaded, run "
            "`utm run unload`, or go on from the true zero with --no-tare (in Python, tare=False). "
            "If the fixture has changed, open the grips and run `utm run tare --new-fixture`."
        )
    return False


def _ask_about(machine: Machine, load: float) -> Plan:
    """Returns "load" or "fixture", or nothing if there is nobody to ask."""
    state = machine.axis.state
    choices = {"load": "It is a load on the specimen", "fixture": "It is a fixture: zero it", "q": "Cancel"}
    reads = (
        "Before the preload the cell read" if state.has_load_from_the_drive and state.is_preload else "The cell reads"
    )
    question = f"{reads} {state.describe_load(load)}, and nothing explains that."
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
