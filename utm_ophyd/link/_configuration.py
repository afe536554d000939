"""A profile, in the board's terms."""

from .._profile import Profile
from ._messages import ACTIVE_LOW, NO_PIN, PIN_ORDER, Configure, DriveKind, FramePoint


def configuration(profile: Profile) -> Configure:
    travel, cell, steps = profile.travel, profile.load_cell, profile.steps_per_unit
    counts = abs(cell.counts_per_unit)
    pins = [profile.pins.get(key) for key in PIN_ORDER]
    return Configure(
        drive=DriveKind[profile.drive.kind.upper()],
        pins=bytes(pin.number | (ACTIVE_LOW if pin.active == "low" else 0) if pin else NO_PIN for pin in pins),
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
    )


def frame_points(profile: Profile) -> list[FramePoint]:
    counts = abs(profile.load_cell.counts_per_unit)
    curve = zip(profile.frame.load, profile.frame.deflection, strict=True)
    return [
        FramePoint(number, round(load * counts), round(deflection * profile.steps_per_unit))
        for number, (load, deflection) in enumerate(curve)
    ]
