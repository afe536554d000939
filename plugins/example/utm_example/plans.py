"""A test made of the built-in stubs."""

from collections.abc import Generator
from typing import Any

from utm_ophyd import RefusedError, Specimen
from utm_plans import hold, mechanical_test, preload, ramp


@mechanical_test(kind="tensile")
def staircase(
    machine: Any, specimen: Specimen, *, step: float = 50, steps: int = 3, dwell: float = 2, speed: float = 10
) -> Generator[Any, Any, None]:
    """Hold at rising loads, then pull until the specimen breaks.

    Parameters
    ----------
    step
        N from one load to the next.
    steps
        How many loads.
    dwell
        Seconds at each.
    speed
        mm/min between them, and to the break.
    """
    # Checked out here, a bad argument is refused before a run is opened or anything moves.
    if not (step > 0 and steps > 0 and dwell > 0 and speed > 0):
        raise RefusedError("A staircase goes up. Give a step, steps, dwell and speed above zero.")
    if step * steps >= machine.profile.load_limit:
        raise RefusedError(f"The top step needs {step * steps:g} N, beyond {machine.profile.name}. Take smaller steps.")

    def climb() -> Generator[Any, Any, None]:
        yield from preload(machine)
        for number in range(1, steps + 1):
            yield from ramp(machine, speed=speed, until_force=number * step)
            yield from hold(machine, force=number * step, seconds=dwell)
        yield from ramp(machine, speed=speed, until_break=True)

    return climb()
