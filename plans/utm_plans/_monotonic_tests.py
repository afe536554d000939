"""Tests that load one way until the specimen fails.

Each builds all its steps first, so that a bad argument is refused before anything moves.
"""

from typing import Any

from utm_ophyd import RefusedError, Specimen
from utm_ophyd._relay import Plan
from utm_ophyd._standards import ELASTIC_STRESS_RATE, flexure_speed, stress_rate_speeds, tensile_speeds
from utm_ophyd._units import Quantity, positive
from utm_ophyd.devices import Machine

from . import _ramp
from ._ramp import default_preload, ramp
from ._stub import active_test, in_turn
from ._targets import at_most_one, given
from ._test import mechanical_test

_STROKE_MARGIN = 0.01
_NEARLY_FULL = 0.95  # of the capacity
_FLEXURE_STRAIN = 0.05  # ASTM D790 gives no result beyond it


@mechanical_test(kind="tensile")
def tensile(
    machine: Machine,
    specimen: Specimen,
    *,
    speed: Quantity | None = None,
    modulus_speed: Quantity | None = None,
    stress_rate: Quantity | None = None,
    strain_rate: Quantity | None = None,
    preload: Quantity | None = None,
    until_strain: Quantity | None = None,
    break_above: Quantity | None = None,
    standard: str | None = None,
) -> Plan:
    """Pull a specimen until it breaks, or the stroke ends.

    Parameters
    ----------
    speed
        mm/min. By default the standard's, or 5.
    modulus_speed
        mm/min for a slow first stage. ISO 527 always has one; the metals' standards do unless a speed is given.
    stress_rate
        MPa/s up to yield, as in ISO 6892-1's method B; `modulus_speed` is then the speed through yield. Under that
        standard, with an extensometer and no speed given, it is 12.
    strain_rate
        Per second, throughout, in place of any speed: of the camera's strain if there is one, else the crosshead's.
    preload
        N, at which the slack is taken up. By default 0.1 MPa.
    until_strain
        Stop here if it has not broken: a ratio, or text such as "20 %". With a camera, it is the camera's.
    break_above
        N. The loss of a smaller load is seating, and no break. By default twice the preload.
    """
    paces = {"speed": speed, "modulus_speed": modulus_speed, "stress_rate": stress_rate}
    if strain_rate is not None:
        at_most_one("tensile", **dict(list(given(**paces).items())[:1]), strain_rate=strain_rate)
    elif standard == "iso6892" and machine.profile.extensometer and not given(**paces):
        stress_rate = ELASTIC_STRESS_RATE if specimen.area else None
    usual = tensile_speeds(standard, specimen) if stress_rate is None else stress_rate_speeds(specimen)
    pace = _speed(machine, speed, usual.speed) if strain_rate is None else machine.profile.travel.jog_slow
    has_stage = speed is None or usual.is_stage_for_modulus_only or stress_rate is not None
    stage = usual.stage_speed if has_stage and strain_rate is None else None
    if modulus_speed is not None or stage is not None:
        stage = _speed(machine, modulus_speed, min(stage or pace, pace), "modulus_speed")
    seat, floor = _preload(machine, preload, 1, stage or pace)
    limit = None if until_strain is None else positive(until_strain, "", "until_strain")
    ends: dict[str, Any] = {"until_break": True, "break_above": floor if break_above is None else break_above}
    ends["until_position"] = _end_of_stroke(machine, specimen)
    stage_strain = min(usual.stage_strain or 0.005, limit or 1)
    rate: dict[str, Any] = {"speed": stage}
    if stress_rate is not None:
        rate = {"stress_rate": positive(stress_rate, "MPa/s", "stress_rate"), "max_speed": stage}
    slow = ramp(machine, until_strain=stage_strain, **rate, **ends) if stage else None
    rate = {"speed": pace} if strain_rate is None else {"strain_rate": positive(strain_rate, "1/s", "strain_rate")}
    is_optical = machine.camera is not None and (limit is not None or strain_rate is not None)
    pull = ramp(machine, until_strain=limit, optical=is_optical, **rate, **ends)

    def steps() -> Plan:
        yield from seat
        reason = (yield from slow) if slow else None
        if stress_rate is not None:  # meeting the speed limit is how yield is meant to go
            machine.recorder.seconds_speed_limited = 0.0
        if slow and (reason != "strain" or stage_strain == limit):
            pull.close()
        else:
            yield from pull

    return steps()


@mechanical_test(kind="compression")
def compression(
    machine: Machine,
    specimen: Specimen,
    *,
    speed: Quantity = 1.3,
    until_strain: Quantity = 0.3,
    until_force: Quantity | None = None,
    preload: Quantity | None = None,
) -> Plan:
    """Squeeze a specimen until it breaks, or reaches a strain or a force. Give its height as the gauge length.

    Parameters
    ----------
    speed
        mm/min; the default is ASTM D695's.
    until_strain
        How far to squeeze: a ratio, or text such as "30 %".
    until_force
        The greatest force, N. By default 95 % of the machine's.
    preload
        N, at which the platens have met the specimen.
    """
    most = _NEARLY_FULL * machine.profile.load_limit if until_force is None else _size(until_force, "N", "until_force")
    return _push(machine, _speed(machine, speed), preload, until_strain, most)


@mechanical_test(kind="flexure")
def flexure(
    machine: Machine,
    specimen: Specimen,
    *,
    speed: Quantity | None = None,
    until_strain: Quantity = _FLEXURE_STRAIN,
    preload: Quantity | None = None,
    standard: str | None = None,
) -> Plan:
    """Bend a bar at three points, pressing down, until it breaks or its outer fibre reaches a strain.

    Parameters
    ----------
    speed
        mm/min. By default 1 %/min at the outer fibre.
    until_strain
        A ratio, or text such as "5 %".
    preload
        N, at which the nose has met the bar.
    """
    depth = specimen.thickness or specimen.diameter
    if not (specimen.span and depth and specimen.stress_per_load("flexure")):
        usual = f" (usually 16 thicknesses: {16 * depth:g} mm)" if depth else ""
        raise RefusedError(f"flexure needs the bar's width and thickness, and the span between the supports{usual}.")
    pace = _speed(machine, speed, flexure_speed(standard, specimen.span, depth))
    return _push(machine, pace, preload, until_strain, _NEARLY_FULL * machine.profile.load_limit)


@mechanical_test(kind="peel")
def peel(
    machine: Machine,
    specimen: Specimen,
    *,
    speed: Quantity | None = None,
    distance: Quantity = 50,
    preload: Quantity | None = None,
) -> Plan:
    """Peel a bonded strip over a distance. The load may fall and rise again, so no break is looked for.

    Parameters
    ----------
    speed
        mm/min. By default 100, or the machine's greatest.
    distance
        Crosshead travel after the preload, mm.
    preload
        N, at which the slack is taken up.
    """
    pace = _speed(machine, speed, min(100, machine.profile.travel.max_speed))
    seat, _ = _preload(machine, preload, 1, pace)
    return in_turn(seat, ramp(machine, speed=pace, by=positive(distance, "mm", "distance")))


@mechanical_test(kind="shear")
def shear(machine: Machine, specimen: Specimen, *, speed: Quantity = 1.3, preload: Quantity | None = None) -> Plan:
    """Pull a lap joint or a shear fixture until it fails. Give the sheared area as the specimen's area.

    Parameters
    ----------
    speed
        mm/min.
    preload
        N, at which the slack is taken up.
    """
    pace = _speed(machine, speed)
    seat, floor = _preload(machine, preload, 1, pace)
    end = _end_of_stroke(machine, specimen)
    return in_turn(seat, ramp(machine, speed=pace, until_break=True, break_above=floor, until_position=end))


def _push(machine: Machine, pace: float, preload: Quantity | None, strain: Quantity, force: float) -> Plan:
    squeeze = _size(strain, "", "until_strain")
    if squeeze >= 1:
        raise RefusedError(f"until_strain {strain} would crush the fixture. A bare strain is a ratio: write '30 %'.")
    seat, floor = _preload(machine, preload, -1, pace)
    press = ramp(machine, speed=-pace, until_strain=-squeeze, until_force=-force, until_break=True, break_above=floor)
    return in_turn(seat, press)


def _size(value: Quantity, unit: str, name: str) -> float:
    """The test sets the direction, so either sign means the same."""
    return positive(value.lstrip(" -−") if isinstance(value, str) else abs(value), unit, name)


def _speed(machine: Machine, speed: Quantity | None, usual: float = 0.0, name: str = "speed") -> float:
    fastest = machine.profile.travel.max_speed
    if speed is not None:
        return positive(speed, machine.profile.units.speed, name)
    if usual > fastest:
        active_test(machine).notes.append(f"The standard asks for {usual:g} mm/min; this machine ran at {fastest:g}.")
    return min(usual, fastest)


def _preload(machine: Machine, force: Quantity | None, sense: int, pace: float) -> tuple[Plan, float]:
    """The step that seats the specimen, and the load above which a fall is a break."""
    load = default_preload(machine) if force is None else _size(force, "N", "preload")
    return _ramp.preload(machine, sense * load, speed=max(pace, machine.profile.travel.jog_slow)), 2 * load


def _end_of_stroke(machine: Machine, specimen: Specimen) -> float:
    """Just short of the upper switch, given that the grips were a specimen's length apart when it was mounted."""
    travel = machine.profile.travel
    margin = _STROKE_MARGIN * travel.stroke
    room = travel.stroke - (specimen.free_length or 0) - margin
    end = min(machine.axis.state.next_mounting + room, travel.limits[1] - margin)
    if end - machine.axis.position <= machine.profile.frame.slack:
        raise RefusedError(
            f"There is no travel left to pull this specimen in the {travel.stroke:g} mm stroke of "
            f"{machine.profile.name}. Use a shorter one, or move the crosshead back."
        )
    return end
