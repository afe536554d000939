"""One loading to failure, in any direction: what tension, compression, flexure, shear and torsion share."""

from ._doubts import fit_doubts
from ._elastic import Elastic, fit_chosen, fit_elastic, fit_error, proof_load
from ._maxima import has_passed_maximum, metal_yield_point
from ._pull import NoPull, Pull, find_pull
from ._results import LoadingResults

__all__ = [
    "Elastic",
    "LoadingResults",
    "NoPull",
    "Pull",
    "find_pull",
    "fit_chosen",
    "fit_doubts",
    "fit_elastic",
    "fit_error",
    "has_passed_maximum",
    "metal_yield_point",
    "proof_load",
]
