"""The virtual board: the firmware's behaviour, in Python. One conformance suite holds the two together."""

from .board import VirtualBoard

__all__ = ["VirtualBoard"]
