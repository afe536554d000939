"""The machine as ophyd devices. They work under any RunEngine."""

from ._fast_stream import FastStream
from ._machine import Machine

__all__ = ["FastStream", "Machine"]
