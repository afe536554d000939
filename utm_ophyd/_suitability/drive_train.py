"""What follows from a profile's motor, gears and screws."""

import math
from collections.abc import Iterator

from .._profile import Profile
from .._profile.drives import FrequencyDrive, Stepper, Valves
from .._profile.frame import Screw
from .proposal import Finding, figure


def drive_train(profile: Profile, speed: float | None = None) -> Iterator[Finding]:
    drive, units = profile.drive, profile.units
    counts, least = profile.steps_per_unit, profile.least_move
    what = "steps" if isinstance(drive, Stepper) else "encoder counts"
    text = f"{counts:.7g} {what}/{units.position}; its least move is {least:.2g} {units.position}."
    yield Finding("resolution", "ok", text, {"steps_per_unit": counts, "least_move": least})
    if isinstance(drive, FrequencyDrive):
        speed = min(speed or math.inf, profile.travel.max_speed)
        hertz = drive.rated_frequency * speed / drive.speed_at(drive.rated_rpm)
        yield Finding("frequency", "ok", f"{speed:g} {units.speed} is about {hertz:.1f} Hz.", {"hertz": hertz})
    if isinstance(drive, Valves) and drive.load_per_bar:
        bar = profile.load_limit / drive.load_per_bar
        yield Finding("pressure", "ok", f"{figure(profile.load_limit)} {units.load} takes {bar:.0f} bar.", {"bar": bar})
    if profile.screw and profile.axis == "linear" and isinstance(drive, Stepper | FrequencyDrive):
        yield _screw(profile.screw, drive.lead, profile.load_limit / profile.screw.count)
    if drive.stall_load:
        share = drive.stall_load / profile.load_cell.capacity
        text = f"The drive stalls near {figure(drive.stall_load)} {units.load}, {share:.0%} of the cell's rating."
        is_stronger = drive.stall_load > profile.load_limit
        text += " It can overload the machine: only the board's stop guards that, so calibrate the cell." * is_stronger
        yield Finding("stall", "note" if is_stronger else "ok", text, {"stall_load": drive.stall_load})
        if isinstance(drive, Stepper) and (fast := drive.stall_load_at_max_speed or math.inf) < profile.load_limit:
            full = profile.travel.max_speed * max(0, drive.stall_load - profile.load_limit)
            full /= max(drive.stall_load - fast, 1e-9)
            text = f"At top speed it stalls near {figure(fast)} {units.load}. "
            text += f"For the full load, stay under {full:.3g} {units.speed}."
            yield Finding("stall at speed", "note", text)


def _screw(screw: Screw, lead: float, load: float) -> Finding:
    circumference = math.pi * screw.mean_diameter
    friction = screw.friction / math.cos(math.radians(screw.thread_angle / 2))
    moment = load * screw.mean_diameter / 2000
    to_raise = moment * (friction * circumference + lead) / (circumference - friction * lead)
    to_lower = moment * (friction * circumference - lead) / (circumference + friction * lead)
    efficiency = load * lead / 1000 / (math.tau * to_raise)
    text = f"At {figure(load)} N each, a screw takes {to_raise:.4g} N·m, at an efficiency of {efficiency:.3f}. "
    text += (
        "It is self-locking."
        if to_lower > 0
        else "It is NOT self-locking: with the motor off, the load drives it back."
    )
    values = {"torque_to_raise": to_raise, "torque_to_lower": to_lower, "efficiency": efficiency}
    return Finding("screw", "ok" if to_lower > 0 else "doubtful", text, values)
