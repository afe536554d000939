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
    if not (step > 0 and speed > 0 and 1 <= steps <= 1000):
        raise RefusedError("A staircase goes up. Give a step and a speed above zero, and 1 to 1000 steps.")
    # A stub checks its arguments when it is made, so making them all first refuses a bad one before anything moves.
    stubs = [preload(machine)]
    for number in range(1, steps + 1):
        stubs += [
            ramp(machine, speed=speed, until_force=number * step),
            hold(machine, force=number * step, seconds=dwell),
        ]
    stubs.append(ramp(machine, speed=speed, until_break=True))

    def in_turn() -> Generator[Any, Any, None]:
        for stub in stubs:
            yield from stub

    return in_turn()
