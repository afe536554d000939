"""Typed values, checked against what a machine can do."""

from .._calibration import DERATED, is_derated
from .._errors import RefusedError
from .._profile import Profile
from .._units import Quantity, quantity


def checked_speed(profile: Profile, value: Quantity, name: str) -> float:
    """Signed, per minute."""
    unit, fastest = profile.units.speed, profile.travel.max_speed
    speed = quantity(value, unit, name)
    slowest = 60 / profile.steps_per_unit / 1000
    if abs(speed) > fastest * (1 + 1e-9):
        raise RefusedError(f"{name} {speed:g} {unit} is beyond {profile.name}. Use at most {fastest:g} {unit}.")
    if abs(speed) < slowest:
        raise RefusedError(f"{name} {speed:g} {unit} would never arrive. Use a speed above zero.")
    return speed


def checked_position(profile: Profile, value: Quantity, name: str) -> float:
    unit, (lowest, highest) = profile.units.position, profile.travel.limits
    position = quantity(value, unit, name)
    if not lowest <= position <= highest:
        raise RefusedError(
            f"{name} {position:g} {unit} is beyond the travel of {profile.name}. Stay within {lowest:g} to {highest:g}."
        )
    return position


def checked_load(profile: Profile, value: Quantity, name: str) -> float:
    unit, most = profile.units.load, profile.load_limit
    load = quantity(value, unit, name)
    if abs(load) >= most:
        raise RefusedError(
            f"{name} needs {load:.5g} {unit}, beyond {profile.name}. Stay under {most:.5g} {unit}, "
            f"or use a smaller section.{f' {DERATED}' * is_derated(profile)}"
        )
    return load
