"""Opening the port restarts an Arduino, and its bootloader then flashes the LED on D13."""

from collections.abc import Collection, Mapping

from .._errors import RefusedError
from .._profile import Profile
from .._profile.keys import Pin

_LED = "D13"
_MOVING_KEYS = {
    "stepper": ("drive.step",),
    "frequency": ("drive.run", "drive.enable"),
    "valves": ("drive.forward", "drive.reverse", "drive.enable"),
}


def check_led_pin(pins: Mapping[str, Pin], moving_keys: Collection[str]) -> list[str]:
    """Refuse if the flashes would move something, before the port is opened. Else return the warnings."""
    keys = [key for key, pin in pins.items() if pin.pin == _LED]
    if moving := [key for key in keys if key in moving_keys]:
        raise RefusedError(
            f"{moving[0]} is on D13, which the bootloader pulses whenever the port is opened. That would move the "
            "machine. Move the wire to another pin, and change the profile."
        )
    return [
        f"{key} is on D13, which the bootloader pulses whenever the port is opened, and which a Nano's LED pulls "
        "down. Use another pin if you can."
        for key in keys
    ]


def check_frames_led_pin(profile: Profile) -> list[str]:
    axes = filter(None, (profile, profile.rotation))
    return [text for axis in axes for text in check_led_pin(axis.pins, _MOVING_KEYS.get(axis.drive.kind, ()))]
