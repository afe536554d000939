"""One loading to failure, in any direction: what tension, compression, flexure, shear and torsion share."""

from ._elastic import Elastic, fit_doubts, fit_elastic, proof_load, rubber_origin
from ._maxima import has_passed_maximum, metal_yield_point, middle_of_top, plastic_yield
from ._pull import NoPull, Pull, find_pull

__all__ = [
    "Elastic",
    "NoPull",
    "Pull",
    "find_pull",
    "fit_doubts",
    "fit_elastic",
    "has_passed_maximum",
    "metal_yield_point",
    "middle_of_top",
    "plastic_yield",
    "proof_load",
    "rubber_origin",
]
