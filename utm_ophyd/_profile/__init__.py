"""What a machine is: the keys of a profile, with their units and limits."""

from .frame import ADC_FULL_SCALE, MAX_ENCODER_RATE, MAX_FRAME_POINTS, MAX_STEP_RATE, Frame, Profile
from .keys import AXIS_UNITS, MachineProfile

__all__ = [
    "ADC_FULL_SCALE",
    "AXIS_UNITS",
    "MAX_ENCODER_RATE",
    "MAX_FRAME_POINTS",
    "MAX_STEP_RATE",
    "Frame",
    "MachineProfile",
    "Profile",
]
