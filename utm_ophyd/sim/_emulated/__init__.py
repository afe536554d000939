"""The real firmware, run by simavr against the same physics as the virtual board."""

from .board import EmulatedBoard

__all__ = ["EmulatedBoard"]
