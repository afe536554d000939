"""From a material and a shape to a curve of load against travel. Written apart from the analyses that it checks."""

import math
from typing import NamedTuple

import numpy as np

from .._curve import Column
from .._errors import RefusedError
from .._specimen import Specimen
from ._materials import Material

DUMMY_BAR_STIFFNESS = 1_590_000.0  # N/mm, or N·m/deg
_SHOULDER_WIDTH = 1.25  # assumed mean width of a dumbbell's shoulders, over that of its narrow part
_FIBRES = (np.arange(200) + 0.5) / 200


class Backbone(NamedTuple):
    """Load against travel in a quick, steady test, and the slope of unloading."""

    travel: Column
    load: Column
    stiffness: float
    area: float = math.inf  # with the length that yields, what gives the strain in the gauge of a pulled specimen
    narrow_length: float = math.inf


def backbone(material: Material, specimen: Specimen, test: str) -> Backbone:
    if material.name == "rigid":
        return Backbone(np.array([0.0, 1e3]), np.array([0, 1e3 * DUMMY_BAR_STIFFNESS]), DUMMY_BAR_STIFFNESS)
    if test == "torsion":
        return _twisted(material, specimen)
    return _bent(material, specimen) if test == "flexure" else _pulled(material, specimen, test)


def _pulled(material: Material, specimen: Specimen, test: str) -> Backbone:
    area, length = specimen.area, specimen.free_length
    if not (area and length):
        raise RefusedError("A simulated specimen needs a section and a length. Give its dimensions and gauge length.")
    strain, stress = material.strain, material.stress
    if test == "compression":
        # Nothing necks between platens: the section spreads, and carries ever more.
        squash = np.linspace(0, 0.8, 161)[1:]
        strain = np.union1d(strain[strain < 0.8], squash)
        flow = np.interp(strain, material.strain, np.maximum.accumulate(material.stress))
        stress = flow / (1 - np.maximum(strain - flow / material.instant_modulus, 0))
    narrow = min(specimen.narrow_length or length, length)
    shoulders = length - narrow
    if material.is_elastic:
        shoulder_strain = np.interp(stress / _SHOULDER_WIDTH, stress, strain)
    else:
        shoulder_strain = stress / _SHOULDER_WIDTH / material.instant_modulus
    stiffness = material.instant_modulus * area / (narrow + shoulders / _SHOULDER_WIDTH)
    return Backbone(narrow * strain + shoulders * shoulder_strain, stress * area, stiffness, area, narrow)


def _twisted(material: Material, specimen: Specimen) -> Backbone:
    length = specimen.free_length
    if not (specimen.diameter and length):
        raise RefusedError("A simulated torsion specimen is round. Give its diameter and gauge length.")
    outer, inner = specimen.diameter / 2, (specimen.inner_diameter or 0) / 2
    rigidity = material.instant_modulus * material.shear_modulus / material.modulus
    # Von Mises, with no necking.
    flow = np.maximum.accumulate(material.stress)
    shear = flow / math.sqrt(3)
    shear_strain = np.maximum.accumulate(
        shear / rigidity + math.sqrt(3) * (material.strain - flow / material.instant_modulus)
    )
    surface = np.union1d(shear_strain, np.geomspace(shear_strain[1], shear_strain[-1], 100))
    radii = inner + (outer - inner) * _FIBRES
    rings = np.interp(np.outer(surface, radii / outer), shear_strain, shear) * 2 * math.pi * radii**2
    torque = rings.mean(axis=1) * (outer - inner) / 1000
    polar_moment = math.pi / 2 * (outer**4 - inner**4)
    return Backbone(np.degrees(surface * length / outer), torque, math.radians(rigidity * polar_moment / length) / 1000)


def _bent(material: Material, specimen: Specimen) -> Backbone:
    """Three-point bending by beam theory, as far as the greatest moment."""
    span, width, depth = specimen.span, specimen.width, specimen.thickness
    if not (span and width and depth):
        raise RefusedError("A simulated bending specimen is a flat bar. Give its width, thickness and span.")
    surface = np.union1d(material.strain, np.geomspace(material.strain[1], material.strain[-1], 100))
    layers = np.interp(np.outer(surface, _FIBRES), material.strain, np.maximum.accumulate(material.stress))
    moment = (layers * _FIBRES).mean(axis=1) * width * depth**2 / 2
    # The moment grows evenly from each support, so the deflection is the first moment of the curvature.
    curvature = np.interp(np.outer(moment, _FIBRES), moment, 2 * surface / depth)
    deflection = (curvature * _FIBRES).mean(axis=1) * span**2 / 4
    return Backbone(deflection, 4 * moment / span, 4 * material.instant_modulus * width * depth**3 / span**3)
