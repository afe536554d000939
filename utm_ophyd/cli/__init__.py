"""The `utm` command. Its modules import little until a command runs, so that help is quick."""

from ._main import main

__all__ = ["main"]
