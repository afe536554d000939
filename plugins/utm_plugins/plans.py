"""Offers the plans of `utm_plans` to the command line. They are imported only when asked for."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any

from utm_ophyd import hookimpl


@hookimpl
def utm_plans() -> Iterable[Callable[..., Any]]:
    import utm_plans as plans

    exported = [getattr(plans, name) for name in plans.__all__]
    return [
        *(plan for plan in exported if hasattr(plan, "is_mechanical_test")),
        plans.batch,
        *(plans.mechanical_test(_with_a_specimen(stub)) for stub in (plans.ramp, plans.hold, plans.cycle)),
        plans.home,
        plans.polish,
        plans.calibrate_force,
        plans.calibrate_compliance,
        _on_every_axis(plans.tare),
        _on_every_axis(plans.unload),
        _on_every_axis(plans.return_to_start),
        _seat,
    ]


def _on_every_axis(stub: Callable[..., Any]) -> Callable[..., Any]:
    """A stub as a command or a button, which is for the whole machine."""

    @functools.wraps(stub)
    def plan(machine: Any, **options: Any) -> Any:
        from bluesky.plan_stubs import mv

        from utm_ophyd.devices._machine import Mounted

        axes = getattr(machine, "axes", (machine,))
        # A speed is in the first axis's units.
        others = {name: value for name, value in options.items() if name != "speed"}
        steps = [iter(stub(axis, **(options if axis is machine else others))) for axis in axes]
        if stub.__name__ == "return_to_start":  # a simulation's stand-in takes the specimen out
            yield from mv(machine.mounted, Mounted())
        for step in steps:
            yield from step

    return plan


# The console's button. Its underscore keeps it out of the lists of plans.
def _seat(machine: Any, specimen: Any, kind: str, force: Any) -> Any:
    from bluesky.plan_stubs import mv

    from utm_ophyd.devices._machine import Mounted
    from utm_plans._monotonic_tests import _preload

    axis = machine.rotation if kind == "torsion" else machine
    if axis.mounted.get().specimen != specimen:
        yield from mv(axis.mounted, Mounted(specimen, kind))
    yield from _preload(axis, force, -1 if kind in ("compression", "flexure") else 1, 0)[0]


def _with_a_specimen(stub: Callable[..., Any]) -> Callable[..., Any]:
    """A stub as a test of one step."""

    @functools.wraps(stub)
    def steps(machine: Any, specimen: Any, **options: Any) -> Any:
        return stub(machine, **options)

    machine, *options = inspect.signature(stub).parameters.values()
    options = [each for each in options if each.name not in ("detectors", "stream")]  # devices cannot be typed
    steps.__signature__ = inspect.Signature([machine, machine.replace(name="specimen"), *options])  # type: ignore[attr-defined]
    return steps
