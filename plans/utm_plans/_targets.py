"""The stubs' arguments, checked and turned into what the board controls."""

from typing import NamedTuple

from utm_ophyd import RefusedError
from utm_ophyd._units import Quantity, positive, quantity
from utm_ophyd.devices import Machine
from utm_ophyd.devices._limits import checked_load, checked_position, checked_speed
from utm_ophyd.devices._moves import LONGEST_SEGMENT
from utm_ophyd.link._messages import Control

# In units of the cell's noise: a load that is surely the specimen's, and one from which its stiffness is known.
TOUCHING = 10
GRIPPING = 20
_MOST_STEPS = 1000
_FIELDS = {Control.POSITION: "position", Control.LOAD: "load", Control.EXTENSION: "extension"}


class Target(NamedTuple):
    """A value, or a rate per second, of position, load or extension."""

    control: Control
    value: float

    @property
    def field(self) -> dict[str, float]:
        """As an argument of `Move`."""
        return {_FIELDS[self.control]: self.value}


def given(**arguments: object) -> dict[str, object]:
    return {name: value for name, value in arguments.items() if value is not None}


def at_most_one(step: str, **arguments: object) -> str | None:
    """The name of the one argument that was given."""
    names = list(given(**arguments))
    if len(names) > 1:
        raise RefusedError(f"{step} takes one of {' and '.join(names)}, not both.")
    return names[0] if names else None


def target(machine: Machine, name: str, value: Quantity) -> Target:
    """From an argument such as `force`, `until_strain` or `angle`."""
    profile, kind = machine.profile, name.removeprefix("until_")
    _check_axis(machine, name, kind)
    if kind in ("position", "angle"):
        return Target(Control.POSITION, checked_position(profile, value, name))
    if kind in ("force", "torque"):
        return Target(Control.LOAD, checked_load(profile, value, name))
    if kind == "stress":
        load = quantity(value, "MPa", name) / _per_unit(machine, name)
        return Target(Control.LOAD, checked_load(profile, load, f"{name} {value}"))
    strain = quantity(value, "", name)
    extension = strain / _per_unit(machine, name)
    if abs(extension) > profile.travel.stroke:
        raise RefusedError(
            f"{name} {strain:g} needs {extension:.4g} {profile.units.position}, beyond the stroke of {profile.name}. "
            "A bare strain is a ratio: write 0.05 or '5 %'."
        )
    return Target(Control.EXTENSION, extension)


def rate(machine: Machine, name: str, value: Quantity) -> Target:
    """From `speed`, or an argument such as `stress_rate`."""
    profile, kind = machine.profile, name.removesuffix("_rate")
    if name.endswith("speed"):
        return Target(Control.POSITION, checked_speed(profile, value, name) / 60)
    _check_axis(machine, name, kind)
    check_is_powered(machine, name)
    if kind == "strain":
        speed = quantity(value, "1/s", name) / _per_unit(machine, name) * 60
        return Target(Control.EXTENSION, checked_speed(profile, speed, f"{name} {value}: a speed of") / 60)
    if kind == "stress":
        load_rate = quantity(value, "MPa/s", name) / _per_unit(machine, name)
    else:
        load_rate = quantity(value, f"{profile.units.load}/s", name)
    # Not even a rigid specimen could load faster than the frame alone does.
    fastest = profile.travel.max_speed / 60 * profile.frame.load[-1] / profile.frame.deflection[-1]
    if not 1e-9 * profile.load_limit < abs(load_rate) <= fastest:
        raise RefusedError(
            f"{name} {value} is {load_rate:.4g} {profile.units.load}/s. On {profile.name} it must be above zero, "
            f"and at most {fastest:.4g}."
        )
    return Target(Control.LOAD, load_rate)


def speed_or_slow(machine: Machine, speed: Quantity | None, name: str = "speed") -> float:
    """A size per second; by default the slow jog's."""
    return abs(rate(machine, name, machine.profile.travel.jog_slow if speed is None else speed).value)


def duration(value: Quantity, name: str = "seconds") -> float:
    seconds = positive(value, "s", name)
    if not 0.001 <= seconds <= LONGEST_SEGMENT:
        raise RefusedError(f"{name} must lie between 1 ms and 49 days. For longer, use several steps.")
    return seconds


def whole_number(value: object, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        value = getattr(value, "item", lambda: None)()  # numpy's integers
    number = positive(value, "", name)  # type: ignore[arg-type]
    if not number.is_integer():
        raise RefusedError(f"{name} must be a whole number, not {value}.")
    return int(number)


def step_count(steps: int) -> int:
    number = whole_number(steps, "steps")
    if number > _MOST_STEPS:
        raise RefusedError(f"steps may be at most {_MOST_STEPS}, not {number}.")
    return number


def present(machine: Machine, control: Control) -> float:
    axis = machine.axis
    if control == Control.POSITION:
        return axis.position
    if control == Control.LOAD:
        return axis.load
    return axis.scale.extension if axis.scale.is_in_contact else 0.0


def toward(machine: Machine, goal: Target) -> int:
    return 1 if goal.value >= present(machine, goal.control) else -1


def _check_axis(machine: Machine, name: str, kind: str) -> None:
    if kind in ("angle", "torque") and machine.profile.axis != "rotary":
        remedy = "Give the step machine.rotation" if machine.other else "Use position or force"
        raise RefusedError(f"{name} needs a rotary axis, and {machine.profile.name} is linear. {remedy}.")
    if kind in ("position", "force") and machine.profile.axis == "rotary" and machine.other:
        raise RefusedError(f"{name} is for the linear axis, and this step twists. Give it machine.linear.")


def check_is_powered(machine: Machine, what: str) -> None:
    if machine.profile.drive.kind == "manual":
        raise RefusedError(
            f"{what} needs a motor, and {machine.profile.name} is turned by hand. Go by speed and position."
        )


def _per_unit(machine: Machine, name: str) -> float:
    """Stress per load or strain per travel, whichever the argument needs."""
    specimen, test = machine.mounted.get()
    factor = specimen and (specimen.stress_per_load(test) if "stress" in name else specimen.strain_per_travel(test))
    if not factor:
        missing = "section" if "stress" in name else "gauge length"
        raise RefusedError(f"{name} needs the specimen's {missing}. Use it in a test whose specimen has one.")
    return float(factor)
