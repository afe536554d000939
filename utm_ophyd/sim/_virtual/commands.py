"""Whether a command makes sense at all, whatever state the board is in."""

import math

from ..._profile import ADC_FULL_SCALE, MAX_ENCODER_RATE, MAX_STEP_RATE
from ..._profile.drives import LONGEST_PULSE_US, PULSES_PER_STEP
from ...link._messages import ACTIVE_LOW, NO_PIN, PIN_ORDER, Configure, Control, DriveKind, Role, Segment, Shape, Until

_SPEED_PIN = 9
_FARTHEST = 2**30  # so that no difference of two positions or loads overflows
_ROUNDING = 1.001  # is no excess


def is_sound_configuration(config: Configure) -> bool:
    pins = {key: pin & ~ACTIVE_LOW for key, pin in zip(PIN_ORDER, config.pins, strict=True) if pin != NO_PIN}
    ratio = abs(config.counts_per_encoder_count)
    has_encoder = ratio != 0
    can_count = ratio <= config.following_error and config.max_speed <= ratio * MAX_ENCODER_RATE * _ROUNDING
    is_inverter = config.drive == DriveKind.FREQUENCY
    needed = ["drive.forward", "drive.reverse", *["encoder.a", "encoder.b"] * has_encoder]
    if has_encoder or not is_inverter or has_cell(config):  # only a plain motor, such as a platen's, may do without
        needed += ["load_cell.data", "load_cell.clock"]
    return (
        all(key in pins for key in needed)
        and all(2 <= pin <= 19 for pin in pins.values())
        and len(set(pins.values())) == len(pins)
        and 0 < config.jog_slow <= config.jog_fast <= config.max_speed <= MAX_STEP_RATE
        and all(0 < value < math.inf for value in (config.acceleration, config.load_noise, config.frame_stiffness))
        and -_FARTHEST < config.travel_min < config.travel_max < _FARTHEST
        and (can_count or not has_encoder)
        and 0 < abs(config.load_limit) <= ADC_FULL_SCALE - abs(config.load_zero)
        and 100 <= config.heartbeat_ms <= 10_000
        and config.pins[PIN_ORDER.index("drive.speed")] == (_SPEED_PIN if is_inverter else NO_PIN)
        and config.role <= Role.ROTARY
        and _is_sound_drive(config)
    )


def has_cell(config: Configure) -> bool:
    return config.pins[PIN_ORDER.index("load_cell.data")] != NO_PIN


def _is_sound_drive(config: Configure) -> bool:
    if config.drive == DriveKind.STEPPER:
        pulse_us = config.rest_ms
        has_room = pulse_us <= LONGEST_PULSE_US and pulse_us * config.max_speed <= 1e6 / PULSES_PER_STEP * _ROUNDING
        return has_room and not (config.least_move or config.lag_ms or config.coast_ms)
    return (
        (abs(config.counts_per_encoder_count) == 1 or not has_cell(config))
        and config.max_speed / _ROUNDING <= config.full_speed <= 2 * MAX_STEP_RATE
        and 0 < config.least_move < 2**16
        and config.lag_ms > 0
    )


def is_sound_segment(segment: Segment, config: Configure) -> bool:
    if segment.control > Control.EXTENSION or segment.shape > Shape.WAVE or segment.until >= 2 * Until.REVERSED:
        return False
    if segment.until in (0, Until.REVERSED):  # no end
        return False
    needs_load = segment.control != Control.POSITION or segment.until & ~int(Until.POSITION | Until.TIME)
    if segment.relays > 3 or (needs_load and not has_cell(config)):
        return False
    if config.drive == DriveKind.MANUAL and (segment.control != Control.POSITION or segment.shape == Shape.WAVE):
        return False
    if not (math.isfinite(segment.rate) and 0 <= segment.speed_limit < math.inf):
        return False
    if any(abs(value) >= _FARTHEST for value in (segment.position, segment.load, segment.extension)):
        return False
    if (segment.control != Control.POSITION or segment.until & Until.BREAK) and segment.break_floor <= 0:
        return False
    if segment.shape == Shape.RAMP:
        is_within_reach = abs(segment.rate) <= config.max_speed * _ROUNDING
        return segment.rate != 0 and (segment.control == Control.LOAD or is_within_reach)
    if segment.until & (Until.POSITION | Until.LOAD | Until.EXTENSION | Until.REVERSED):
        return False
    return segment.shape == Shape.HOLD or bool(segment.until & Until.TIME and segment.duration_ms)
