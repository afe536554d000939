"""Checks a machine against the contract that every machine keeps, in simulation. It suits any test runner."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from ._axis_checks import AxisChecks, Unmet
from ._errors import RefusedError, UtmError, choose
from ._instrument import Instrument, SimulationOptions, other_kind
from ._plugins import plans
from ._profile import MachineProfile, Profile
from ._profile_files import load_machine
from ._specimen import Specimen

__all__ = ["check_machine"]


def check_machine(
    machine: str | Path | MachineProfile,
    *,
    material: str | None = None,
    specimen: Specimen | None = None,
    options: Mapping[str, Any] | None = None,
    sim_machine: str | Path | MachineProfile | None = None,
) -> dict[str, str]:
    """Return what each check saw, or raise an AssertionError that lists what to mend. Nothing is stored.

    The machine must load and run its usual test. Each axis of a test frame must also read a load, move both ways,
    and stop for its limits, its emergency stop, an overload, a dead cell and a silent computer.

    Parameters
    ----------
    machine
        A name from `utm machines`, or a profile's file.
    material, specimen, options
        For its usual test. By default PLA (brass on a rotary axis), `usual.specimen`, and the plan's own defaults.
    sim_machine
        What the simulated machine really is, where that differs from its profile.
    """
    __tracebackhide__ = True
    try:
        profile = load_machine(machine)
        truth = load_machine(sim_machine) if sim_machine else profile
    except RefusedError as error:
        raise AssertionError(f"{machine} does not load. {error}") from None
    if truth.kind != profile.kind or len(_axes(truth)) != len(_axes(profile)):
        raise RefusedError(f"{truth.name} is another kind of machine than {profile.name}. Simulate one like it.")
    checks: dict[str, Callable[[], str]] = {}
    for prefix, axis, true_axis in zip(("", "rotation: "), _axes(profile), _axes(truth), strict=False):
        checks |= {prefix + name: check for name, check in AxisChecks(axis, true_axis).by_name().items()}
    checks["usual test"] = lambda: _usual_test(profile, truth, material, specimen, options or {})
    seen, unmet = {"loads": profile.summary}, []
    for name, check in checks.items():
        try:
            seen[name] = check()
        except UtmError as error:
            unmet.append(f"- {name}: {error}")
    if unmet:
        raise AssertionError("\n".join([f"{profile.name} fails {len(unmet)} of {len(checks) + 1} checks:", *unmet]))
    return seen


def _axes(profile: MachineProfile) -> list[Profile]:
    """Each board's, alone."""
    if not isinstance(profile, Profile):
        return []
    return [profile.model_copy(update={"rotation": None}), profile.rotation] if profile.rotation else [profile]


def _usual_test(
    profile: MachineProfile,
    truth: MachineProfile,
    material: str | None,
    specimen: Specimen | None,
    options: Mapping[str, Any],
) -> str:
    from bluesky.utils import FailedStatus

    from ._engine import close_engine, make_engine
    from ._operator import operator_for

    if profile.usual.plan is None:
        raise Unmet('The profile names no test of its own. Add one, as in usual.plan = "tensile".')
    known = {name.replace("_", "-"): plan for name, plan in plans().items()}
    plan = known[choose("usual.plan", profile.usual.plan.replace("_", "-"), known)]
    is_twisting = profile.kind == "hand-torsion" or getattr(profile, "axis", None) == "rotary"
    material = material or ("brass" if is_twisting else "pla")
    specimens = [specimen or profile.usual_specimen] if "specimen" in inspect.signature(plan).parameters else []
    stops: list[dict[str, Any]] = []
    with ExitStack() as stack:
        machine = _connect(profile, SimulationOptions(material, machine=truth), stack)
        engine = make_engine(machine, lambda: None, operator_for(machine))
        stack.callback(close_engine, engine)
        engine.subscribe(lambda name, stop: stops.append(stop), "stop")
        try:
            engine(plan(machine, *specimens, **options))
        except (UtmError, FailedStatus) as error:
            cause = error.__cause__ if isinstance(error, FailedStatus) else error
            raise Unmet(
                f"{plan.__name__} on {material} did not finish ({cause}) Mend the profile, or choose a "
                "usual.specimen, or a material, that suits the machine."
            ) from error
    if not stops or stops[-1]["exit_status"] != "success":
        raise Unmet(f"{plan.__name__} recorded no successful run. Put @mechanical_test above it.")
    return f"{plan.__name__} on {material}: {stops[-1]['reason'].partition(':')[0] or 'done'}"


def _connect(profile: MachineProfile, simulated: SimulationOptions, stack: ExitStack) -> Instrument:
    from ._frames import connect_frame

    if isinstance(profile, Profile):
        return connect_frame(profile, None, simulated, stack, None)
    return stack.enter_context(closing(other_kind(profile.kind).connect(profile, None, simulated)))
