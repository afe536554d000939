"""Questions to the operator, and what they must be told at once."""

import logging
from collections.abc import Generator, Mapping
from typing import Any

from bluesky import Msg
from bluesky.preprocessors import rewindable_wrapper

from utm_ophyd._operator import is_attended
from utm_ophyd._relay import Plan
from utm_ophyd.devices import Machine

from ._stub import active_test

_log = logging.getLogger("utm_ophyd.plans")


def ask(prompt: str, **for_a_simulated_operator: Any) -> Generator[Msg, Any, str]:
    """Put a question to the operator. It is asked again if a pause interrupts it."""
    answer = None
    while answer is None:
        answer = yield from rewindable_wrapper(_input(prompt, for_a_simulated_operator), False)
    return str(answer).strip()


def offer(machine: Machine, prompt: str, choices: Mapping[str, str]) -> Generator[Msg, Any, str]:
    """The word that the operator chooses. It is empty if there is nobody to ask."""
    if not (machine.can_ask or is_attended()):  # a stock RunEngine would wait for ever
        return ""
    return (yield from ask(prompt, task="choose", choices=choices)).lower()


def say(machine: Machine, text: str, *, is_kept: bool = True) -> None:
    """At once, and not only among the run's warnings."""
    _log.warning("%s", text)
    active_test(machine).said.add(text)
    if is_kept:
        active_test(machine).notes.append(text)


def _input(prompt: str, details: dict[str, Any]) -> Plan:
    return (yield Msg("input", prompt=prompt, **details))
