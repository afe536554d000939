"""The tensile test of plastics, metals and rubber."""

from ._analysis import analyze_tensile

__all__ = ["analyze_tensile"]
