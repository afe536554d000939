"""A profile, in the board's terms."""

from collections.abc import Mapping
from typing import Any

from .._profile import Profile
from .._profile.drives import FrequencyDrive, Positioner, Stepper, Valves
from .._profile.frame import ROTATION_SUFFIX
from .._profile.keys import Pin
from ._messages import ACTIVE_LOW, NO_PIN, PIN_ORDER, Configure, DriveKind, FramePoint, Role

_PIN_ROLES = {"drive.step": "drive.forward", "drive.run": "drive.forward", "drive.direction": "drive.reverse"}


def pin_codes(pins: Mapping[str, Pin]) -> bytes:
    """From pins by their keys in `PIN_ORDER`, or by a drive's own names for them."""
    by_role = {_PIN_ROLES.get(key, key): pin for key, pin in pins.items()}
    ordered = map(by_role.get, PIN_ORDER)
    return bytes(pin.number | (ACTIVE_LOW if pin.active == "low" else 0) if pin else NO_PIN for pin in ordered)


def configuration(profile: Profile) -> Configure:
    travel, cell, steps = profile.travel, profile.load_cell, profile.steps_per_unit
    counts = abs(cell.counts_per_unit)
    return Configure(
        drive=DriveKind.STEPPER if isinstance(profile.drive, Positioner) else DriveKind[profile.drive.kind.upper()],
        pins=pin_codes(profile.pins),
        max_speed=travel.max_speed / 60 * steps,
        acceleration=travel.acceleration * steps,
        jog_slow=travel.jog_slow / 60 * steps,
        jog_fast=travel.jog_fast / 60 * steps,
        travel_min=round(travel.limits[0] * steps),
        travel_max=round(travel.limits[1] * steps),
        counts_per_encoder_count=steps / profile.encoder_counts_per_unit if profile.encoder else 0.0,
        following_error=max(2, round(profile.encoder.following_error * steps)) if profile.encoder else 0,
        load_zero=cell.zero_counts,
        load_limit=round(profile.load_limit * cell.counts_per_unit),
        load_noise=cell.noise * counts,
        frame_stiffness=profile.frame.load[-1] * counts / (profile.frame.deflection[-1] * steps),
        heartbeat_ms=round(profile.heartbeat_timeout * 1000),
        enable_delay_ms=round(profile.drive.enable_delay * 1000),
        role=Role.LINEAR if profile.rotation else Role.ROTARY if profile.name.endswith(ROTATION_SUFFIX) else Role.ALONE,
        **_drive_fields(profile),
    )


def frame_points(profile: Profile) -> list[FramePoint]:
    counts = abs(profile.load_cell.counts_per_unit)
    curve = zip(profile.frame.load, profile.frame.deflection, strict=True)
    return [
        FramePoint(number, round(load * counts), round(deflection * profile.steps_per_unit))
        for number, (load, deflection) in enumerate(curve)
    ]


def _drive_fields(profile: Profile) -> dict[str, Any]:
    drive, full_speed, rest = profile.drive, profile.travel.max_speed, 0.0
    if isinstance(drive, Stepper):
        return {"rest_ms": drive.wide_pulse_us}
    if isinstance(drive, Positioner):
        return {}
    if isinstance(drive, FrequencyDrive):
        full_speed, lag, coast = drive.speed_at(drive.synchronous_rpm), drive.lag, drive.ramp + 3 * drive.lag
    elif isinstance(drive, Valves):
        lag, coast, rest = drive.opening_delay + drive.shortest_rest / 2, drive.closing_delay, drive.shortest_rest
    else:
        lag = coast = drive.STOPS_WITHIN
    return {
        "full_speed": full_speed / 60 * profile.steps_per_unit,
        "least_move": max(1, round(profile.least_move * profile.steps_per_unit)),
        "lag_ms": max(1, round(lag * 1000)),
        "coast_ms": round(coast * 1000),
        "rest_ms": round(rest * 1000),
    }
