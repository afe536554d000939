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
    ]


def _with_a_specimen(stub: Callable[..., Any]) -> Callable[..., Any]:
    """A stub as a test of one step."""

    @functools.wraps(stub)
    def steps(machine: Any, specimen: Any, **options: Any) -> Any:
        return stub(machine, **options)

    machine, *options = inspect.signature(stub).parameters.values()
    options = [each for each in options if each.name not in ("detectors", "stream")]  # devices cannot be typed
    steps.__signature__ = inspect.Signature([machine, machine.replace(name="specimen"), *options])  # type: ignore[attr-defined]
    return steps
