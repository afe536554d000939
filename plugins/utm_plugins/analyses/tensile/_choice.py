"""Choosing a standard for a curve that names none."""

import numpy as np

from utm_ophyd import Specimen

from .._rules import ISO527_MODULUS_STRAINS, RULES
from .._scale import Scale
from .._signal import Column
from ..loading import Pull, fit_elastic

_METAL_MODULUS = 20_000  # MPa; low, as crosshead travel understates it
_METAL_STRENGTH = 250  # MPa
_METAL_ELASTIC_STRAIN = 0.004  # at the largest force; all there is to go by without an area
_RUBBER_MODULUS = 30  # MPa
_RUBBER_STRAIN = 0.5
_SECOND_STAGE = (0.007, 0.012)  # strains
_LEAST_SPEED_UP = 4
_RUBBER_STRAIN_TO_HALF_LOAD = 0.25


def choose_standard(specimen: Specimen, pull: Pull, scale: Scale) -> tuple[str, str]:
    """A standard, and the grounds for it."""
    if specimen.type and (named := specimen.type.partition("-")[0]) in RULES:
        return named, f"the specimen is a {specimen.type}"
    elastic = fit_elastic(pull, "steepest")
    peak = pull.smooth_load.max()
    stretch = pull.strain - pull.strain[0]
    if scale.stress_per_load:
        modulus = elastic.line.slope * scale.stress_per_load if elastic else np.nan
        is_metal = modulus > _METAL_MODULUS or (peak * scale.stress_per_load > _METAL_STRENGTH)
        is_soft = modulus < _RUBBER_MODULUS
    else:
        is_metal = elastic is not None and peak / elastic.line.slope < _METAL_ELASTIC_STRAIN
        is_soft = False
    if is_metal:
        return "iso6892", "the curve looks like a metal's"
    if is_soft or (elastic is None or not scale.stress_per_load):
        is_slow_to_load = stretch[np.argmax(pull.smooth_load >= peak / 2)] > _RUBBER_STRAIN_TO_HALF_LOAD
        if np.fmax.reduce(stretch) > _RUBBER_STRAIN and (is_soft or is_slow_to_load):
            return "d412", "the curve looks like a rubber's"
    if _has_modulus_stage(pull, stretch):
        return "iso527", "the test sped up after that standard's range for the modulus"
    return "d638", "nothing marks the curve as a metal's or a rubber's"


def _has_modulus_stage(pull: Pull, stretch: Column) -> bool:
    reached = np.fmax.accumulate(stretch)
    if not reached[-1] > _SECOND_STAGE[1]:
        return False
    slow, fast = (
        np.diff(np.interp(ends, reached, pull.time))[0] / np.ptp(ends)
        for ends in (ISO527_MODULUS_STRAINS, _SECOND_STAGE)
    )
    return bool(slow > _LEAST_SPEED_UP * fast > 0)
