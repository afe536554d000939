"""The start-up profile for bluesky-queueserver. Copy this folder, and add your own detectors and plans.

It opens the machine named by UTM_MACHINE and UTM_PORT (or UTM_SIM), and stores runs in UTM_CATALOG.
"""

import inspect
import os
from typing import Any

import bluesky.plan_stubs as bps

import utm_plans
from utm_ophyd import RefusedError, Specimen, open_lab

if "UTM_MACHINE" not in os.environ:
    raise RefusedError("The queue has no machine. Set UTM_MACHINE, and UTM_PORT or UTM_SIM.")
lab = open_lab(
    os.environ["UTM_MACHINE"],
    port=os.environ.get("UTM_PORT"),
    sim=os.environ.get("UTM_SIM"),
    realtime=os.environ.get("UTM_REALTIME", "0") not in ("", "0"),
)
RE, machine = lab.RE, lab.machine


def queued(plan):
    """A plan of ours as the queue needs it: the machine is filled in, and the specimen is a dict."""
    _, *parameters = inspect.signature(plan).parameters.values()
    # The queue turns text into the device or plan of that name, unless its parameter has a type.
    typed = [each if each.annotation is each.empty else each.replace(annotation=Any) for each in parameters]
    takes_a_specimen = hasattr(plan, "is_mechanical_test")
    if takes_a_specimen:
        typed[0] = typed[0].replace(annotation=dict)
    signature = inspect.Signature(typed)

    def in_the_queue(*arguments, **keywords):
        call = signature.bind(*arguments, **keywords)
        if takes_a_specimen:
            call.arguments[typed[0].name] = _specimen(**call.arguments[typed[0].name])
        return (yield from plan(machine, *call.args, **call.kwargs))

    in_the_queue.__name__, in_the_queue.__doc__, in_the_queue.__signature__ = plan.__name__, plan.__doc__, signature
    return in_the_queue


def _specimen(type=None, **details):
    return Specimen.standard(type, **details) if type else Specimen(**details)


def clear_fault():
    """Let the machine move again, once the cause of its fault has gone."""
    machine.clear_fault()
    yield from bps.null()


_TESTS = [name for name in utm_plans.__all__ if hasattr(getattr(utm_plans, name), "is_mechanical_test")]
_STEPS = ["home", "preload", "ramp", "return_to_start", "tare", "unload"]
globals().update({name: queued(getattr(utm_plans, name)) for name in _TESTS + _STEPS})
