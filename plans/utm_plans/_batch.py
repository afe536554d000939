"""The same test on several specimens, with the operator in between."""

import uuid
from collections.abc import Callable, Generator, Iterable
from typing import Any

from bluesky import Msg
from bluesky import plan_stubs as bps

from utm_ophyd import RefusedError, Specimen
from utm_ophyd._errors import choose
from utm_ophyd._operator import is_attended
from utm_ophyd._plugins import plans
from utm_ophyd._relay import Plan
from utm_ophyd.devices import Machine
from utm_ophyd.devices._machine import Mounted

from . import _targets as targets
from ._positioning import return_to_start
from ._prompts import ask
from ._stub import stub

_LARGEST_BATCH = 1000


@stub
def batch(
    machine: Machine,
    /,
    specimen: Specimen | Iterable[Specimen],
    plan: Callable[..., Plan] | str = "tensile",
    *,
    repeat: int = 5,
    **options: Any,
) -> Plan:
    """Run one test on specimen after specimen, each in a run of its own. Other options go to that test.

    Between them the operator is asked to take one out and put the next in, and may type its measured size.
    The statistics of the batch are printed at its end.

    Parameters
    ----------
    specimen
        A list of specimens, or the pattern for `repeat` of them.
    plan
        The test, or its name.
    repeat
        How many specimens.
    """
    if isinstance(plan, str):
        tests = {name: test for name, test in plans().items() if hasattr(test, "is_mechanical_test")}
        plan = tests[choose("plan", plan, tests)]
    if isinstance(specimen, Specimen):
        if (total := targets.whole_number(repeat, "repeat")) > _LARGEST_BATCH:
            raise RefusedError(f"repeat may be at most {_LARGEST_BATCH}, not {total}.")
        stem = f"{specimen.name}-" if specimen.name else ""
        specimens = [specimen.replace(name=f"{stem}{number + 1}") for number in range(total)]
    else:
        specimens = list(specimen)
    if not specimens:
        raise RefusedError("batch has no specimens. Give at least one.")
    md = {"batch": str(uuid.uuid4()), **(options.pop("md", None) or {})}
    for each in specimens:  # a bad call is refused now, and not after the first question
        plan(machine, each, **options).close()

    def run() -> Plan:
        uids: list[str] = []
        for number, planned in enumerate(specimens, start=1):
            if uids:
                if _quits((yield from _confirm("Take the specimen out, and stand clear.", "Return the crosshead"))):
                    break
                yield from bps.mv(machine.mounted, Mounted())
                yield from return_to_start(machine)
            if (measured := (yield from _ask_for(planned, f"{number} of {len(specimens)}"))) is None:
                break
            # At a keyboard it is a question of its own, since a caliper ends the size that it types with Enter.
            if is_attended() and _quits(
                (yield from _confirm(f"Grip specimen {number}, and stand clear.", "Start the test"))
            ):
                break
            uids.append((yield from plan(machine, measured, md={**md, "batch_number": number}, **options)))
        _show_statistics(machine, uids)
        return uids

    return run()


def _show_statistics(machine: Machine, uids: list[str]) -> None:
    from utm_ophyd._statistics import batch_statistics
    from utm_ophyd.catalog._writer import Writer
    from utm_ophyd.report._text import console, describe_statistics

    if len(uids) > 1 and isinstance(machine.store, Writer):
        for statistics in batch_statistics(map(machine.store.summary, uids)):
            console().print(describe_statistics(statistics))


def _confirm(prompt: str, motion: str) -> Generator[Msg, Any, str]:
    return (yield from ask(prompt, choices={"go": motion, "q": "End the batch"}))


def _quits(answer: str) -> bool:
    return answer.lower() in ("q", "quit")


def _ask_for(specimen: Specimen, place: str) -> Generator[Msg, Any, Specimen | None]:
    problem = ""
    while True:
        answer = yield from ask(
            f"{problem}Specimen {place}. Type its size (width=13.1 thickness=3.2), or just Enter to keep it; "
            "q ends the batch: "
        )
        if _quits(answer):
            return None
        pairs = [word.partition("=") for word in answer.split()]
        try:
            if not all(equals and key.lower() != "meta" for key, equals, _ in pairs):
                raise RefusedError("Write each as name=value, with no spaces.")
            return specimen.replace(**{key.lower().replace("-", "_"): value for key, _, value in pairs})
        except RefusedError as error:
            problem = f"{error}\n"
