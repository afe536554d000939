"""`utm flash`."""

from pathlib import Path
from typing import Annotated

import typer


def flash(
    port: Annotated[str, typer.Option(help="The board's serial port, such as /dev/ttyACM0 or COM3.")] = "",
    board: Annotated[str, typer.Option(help="uno, nano, or nano-old for the old bootloader.")] = "uno",
    save: Annotated[Path | None, typer.Option(help="Only save the image to this .hex file.")] = None,
) -> None:
    """Build the firmware, and write it to an Arduino Uno or Nano. Switch the motor's power off first."""
    from .._errors import RefusedError
    from .._firmware import flash_firmware, save_firmware

    if bool(port) == bool(save):
        raise RefusedError("Give either --port PORT to flash a board, or --save FILE.hex to keep the image.")
    if save:
        save_firmware(save)
        typer.echo(f"Saved the firmware to {save}.")
    else:
        flash_firmware(port, board)
        typer.echo(f"Flashed and verified. Next: utm doctor --machine NAME --port {port}")
