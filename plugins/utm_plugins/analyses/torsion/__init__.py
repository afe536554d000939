"""The torsion test of rods and tubes."""

from ._analysis import analyze_torsion

__all__ = ["analyze_torsion"]
