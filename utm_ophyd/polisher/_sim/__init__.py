"""A simulated polisher, below the wire."""

from ._cables import InProcessLine, serve_on_a_pty
from ._simulation import simulate

__all__ = ["InProcessLine", "serve_on_a_pty", "simulate"]
