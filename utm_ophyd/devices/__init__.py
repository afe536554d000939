"""The machine as ophyd devices. They work under any RunEngine."""

from ._machine import Machine

__all__ = ["Machine"]
