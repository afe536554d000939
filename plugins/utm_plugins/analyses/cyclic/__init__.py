"""Tests that go back and forth."""

from ._analysis import analyze_cyclic

__all__ = ["analyze_cyclic"]
