"""Tests that hold one thing steady, and watch another change."""

from ._creep import analyze_creep
from ._relaxation import analyze_relaxation

__all__ = ["analyze_creep", "analyze_relaxation"]
