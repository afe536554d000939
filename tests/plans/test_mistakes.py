"""A researcher's slips get an error that says what to write, before anything moves."""

import pytest
from helpers import BAR, STRIP, rig_of

from utm_ophyd import RefusedError, Specimen
from utm_plans import (
    batch,
    calibrate_force,
    compression,
    creep,
    cycle,
    cyclic,
    flexure,
    hold,
    mechanical_test,
    ramp,
    tensile,
    torsion_sweep,
)

MISTAKES = {
    "has no end condition. Give until_position": lambda m: ramp(m, speed=5),
    "hold has no end condition": lambda m: hold(m, force=100),
    "cycle has no end condition": lambda m: cycle(m, force=(20, 500), speed=5),
    "creep has no end condition": lambda m: creep(m, BAR, force=100),
    "needs a rate": lambda m: ramp(m, until_force=5),
    "one of speed and force_rate": lambda m: ramp(m, speed=1, force_rate=1, until_force=5),
    "Use at most 100 mm/min": lambda m: tensile(m, BAR, speed=101),
    "speed must be greater than zero": lambda m: tensile(m, BAR, speed=-5),
    "would never arrive": lambda m: ramp(m, speed=0, seconds=1),
    "Stay under 9806": lambda m: ramp(m, speed=5, until_force="10 kN"),
    "A bare strain is a ratio": lambda m: tensile(m, BAR, until_strain=20),
    "would crush the fixture": lambda m: compression(m, STRIP, until_strain=1),
    "needs a rotary axis": lambda m: torsion_sweep(m, STRIP),
    "until_torque needs a rotary": lambda m: ramp(m, speed=5, until_torque=1),
    "targets are negative too": lambda m: ramp(m, speed=-5, until_force=100),
    "opposite sides": lambda m: ramp(m, speed=5, until_force=100, until_position=-1),
    "is two limits": lambda m: cycle(m, force=500, speed=5, count=1),
    "whole number": lambda m: cycle(m, force=(20, 500), speed=5, count=1.5),
    "cannot cross the slack": lambda m: cycle(m, force=(-50, 50), frequency=0.1, count=1),
    "can follow 0.5 Hz": lambda m: cyclic(m, BAR, force=(20, 500), frequency=5, count=1),
    "Give its frequency": lambda m: cycle(m, force=(20, 500), speed=5, shape="sine", count=1),
    "cannot control a load under": lambda m: hold(m, force=0, seconds=1),
    "d790 is not a tensile standard": lambda m: tensile(m, BAR, standard="d790"),
    "span": lambda m: flexure(m, STRIP),
    "no travel left": lambda m: tensile(m, Specimen.strip(5, 2, grip_distance=244)),
    "takes a Specimen": lambda m: tensile(m, "d638-I"),
    "takes the machine first": lambda m: tensile(BAR, m),
    "unexpected keyword argument 'sped'": lambda m: batch(m, BAR, sped=3),
    "md may not replace": lambda m: tensile(m, BAR, md={"specimen": "x"}),
    "three or more": lambda m: calibrate_force(m, weight=["5 kg"]),
}


def test_bad_arguments_move_nothing_and_store_nothing(new_lab):
    lab = new_lab()
    runs = len(lab.catalog)
    for remedy, mistake in MISTAKES.items():
        with pytest.raises(RefusedError, match=remedy):
            lab.RE(mistake(lab.machine))
    assert (rig_of(lab).position, len(lab.catalog)) == (0, runs)


def forgets_one(machine, specimen):
    ramp(machine, speed=5, until_force=20)
    yield from ramp(machine, speed=5, until_break=True)


def forgets_the_last(machine, specimen):
    yield from hold(machine, seconds=0.1)
    ramp(machine, speed=5, until_break=True)


def forgets_all(machine, specimen):
    ramp(machine, speed=5, until_break=True)


def forgets_from(machine, specimen):
    yield ramp(machine, speed=5, until_break=True)


@pytest.mark.parametrize("steps", [forgets_one, forgets_the_last, forgets_all, forgets_from])
def test_a_forgotten_yield_from_is_an_error(new_lab, steps):
    lab = new_lab()
    with pytest.raises(RefusedError, match="yield from"):
        lab.RE(mechanical_test(steps)(lab.machine, BAR))
    assert rig_of(lab).position == 0


def test_a_plan_that_is_never_given_to_the_engine_warns(new_lab):
    with pytest.warns(RuntimeWarning, match=r"RE\(tensile\(...\)\)"):
        tensile(new_lab().machine, BAR)
