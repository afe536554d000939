"""Passing a plan's messages on, with a look at each."""

from collections.abc import Callable, Generator
from typing import Any

from bluesky import Msg

Plan = Generator[Msg, Any, Any]


def relay(plan: Plan, handle: Callable[[Any], Plan]) -> Plan:
    """Run `handle(message)` in place of each message. Bluesky's `plan_mutator` keeps all that it has seen."""
    try:
        message = plan.send(None)
        while True:
            try:
                response = yield from handle(message)
            except GeneratorExit:
                plan.close()
                raise
            except BaseException as error:
                message = plan.throw(error)
            else:
                message = plan.send(response)
    except StopIteration as end:
        return end.value


def never_replaying(plan: Plan, *motors: object) -> Plan:
    """Put a checkpoint after each finished move of a motor, so that a resume cannot go back over it."""
    groups: set[Any] = set()

    def handle(message: Msg) -> Plan:
        response = yield message
        group = message.kwargs.get("group")
        if message.command == "set" and any(message.obj is motor for motor in motors):
            groups.add(group)
        elif message.command == "wait" and group in groups and response:
            groups.remove(group)
            yield Msg("checkpoint")
        return response

    return relay(plan, handle)
