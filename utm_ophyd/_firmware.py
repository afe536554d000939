"""Building the firmware from its bundled sources, and flashing it."""

import hashlib
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from ._bundled_files import bundled
from ._errors import RefusedError, choose

# The baud rates of their bootloaders.
BOARDS = {"uno": 115_200, "nano": 115_200, "nano-old": 57_600}
WARNINGS = ("-std=gnu11", "-Wall", "-Wextra", "-Wshadow", "-Werror")

_AVR_OPTIONS: tuple[str, ...] = ("-mmcu=atmega328p", "-DF_CPU=16000000UL", "-Os", "-fshort-enums", "-mrelax", "-flto")
# Each saves flash, and without them the image does not fit a Nano.
_AVR_OPTIONS += ("-mcall-prologues", "-mstrict-X", "-fno-inline-small-functions", "-fno-move-loop-invariants")
_AVR_OPTIONS += ("-fno-gcse", "-fno-tree-pre")
_AVR_REMEDY = (
    "Install it with `sudo apt install gcc-avr avr-libc` (macOS: Homebrew's avr-gcc; "
    "Windows: Microchip's AVR toolchain, on the PATH)."
)
_AVRDUDE_REMEDY = (
    "Install it with `sudo apt install avrdude` (macOS: `brew install avrdude`; Windows: put it on the PATH)."
)
_FLASH_SECONDS = 120


def sources(folder: str) -> list[str]:
    """The C files of one folder of firmware/."""
    return sorted(map(str, (bundled("firmware") / folder).glob("*.c")))


def cached_build(what: str, commands: Sequence[Sequence[str]], remedy: str) -> Path:
    """The folder in which the commands have run, once for each version of them and of the sources."""
    root = bundled("firmware")
    digest = hashlib.sha256(repr(commands).replace(repr(str(root))[1:-1], "").encode())
    for source in sorted(root.rglob("*.[ch]")):
        digest.update(source.name.encode() + source.read_bytes())
    cache = user_cache_path("utm-ophyd", appauthor=False) / "firmware"
    folder = cache / f"{what}-{digest.hexdigest()[:16]}"
    if folder.is_dir():
        return folder
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with FileLock(cache / f"{what}.lock"), tempfile.TemporaryDirectory(dir=cache) as scratch:
            if not folder.is_dir():
                unfinished = Path(scratch) / what
                unfinished.mkdir()
                for command in commands:
                    _run_build_step(what, command, unfinished, remedy)
                unfinished.rename(folder)
    except OSError as error:
        raise RefusedError(
            f"Cannot build the {what} in {cache}: {error.strerror}. Make that folder writable."
        ) from None
    return folder


def build_firmware() -> Path:
    """The folder that holds firmware.elf, firmware.hex and firmware.bin."""
    commands = [
        ["avr-gcc", *_AVR_OPTIONS, *WARNINGS, *sources("src"), "-lm", "-o", "firmware.elf"],
        ["avr-objcopy", "-j", ".text", "-j", ".data", "-O", "ihex", "firmware.elf", "firmware.hex"],
        ["avr-objcopy", "-j", ".text", "-j", ".data", "-O", "binary", "firmware.elf", "firmware.bin"],
    ]
    return cached_build("firmware", commands, _AVR_REMEDY)


def firmware_symbols() -> dict[str, int]:
    """Where the firmware's variables are in RAM."""
    command = [_find("avr-nm", _AVR_REMEDY), str(build_firmware() / "firmware.elf")]
    listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = (row for row in map(str.split, listing.splitlines()) if len(row) == 3)
    # The linker adds a suffix to some names, and an offset to all addresses.
    return {name.partition(".")[0]: int(address, 16) & 0xFFFF for address, _, name in rows}


def save_firmware(path: Path) -> None:
    image = build_firmware() / "firmware.hex"
    try:
        path.write_bytes(image.read_bytes())
    except OSError as error:
        raise RefusedError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def flash_firmware(port: str, board: str = "uno") -> None:
    """Write the firmware through the board's bootloader, and verify it. The EEPROM is left as it is."""
    board = choose("board", board, BOARDS)
    avrdude = _find("avrdude", _AVRDUDE_REMEDY)
    folder = build_firmware()
    device = _free_device(port)
    command = [avrdude, "-p", "atmega328p", "-c", "arduino", "-P", device, "-b", str(BOARDS[board]), "-D"]
    try:
        # In the image's folder, as avrdude would split a Windows path at its colon.
        done = subprocess.run(
            [*command, "-U", "flash:w:firmware.hex:i"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_FLASH_SECONDS,
        )
    except subprocess.TimeoutExpired:
        complaint = f"no end after {_FLASH_SECONDS} s"
    else:
        if not done.returncode:
            return
        complaint = _complaint(done.stderr)
    others = " or ".join(f"--board {name}" for name, baud in BOARDS.items() if baud != BOARDS[board])
    raise RefusedError(f"avrdude could not flash {port} ({complaint}). Check the port, or try {others}.")


def _free_device(port: str) -> str:
    """The port's device, if no test is using it: avrdude ignores the lock, and would reset the board."""
    import serial

    try:
        serial.Serial(port, exclusive=True).close()
    except (serial.SerialException, ValueError) as error:
        raise RefusedError(
            f"Cannot open {port}: {error}. Check the cable and your permission, and close what uses the port."
        ) from None
    return str(Path(port).resolve()) if Path(port).is_symlink() or "/" in port else port


def _find(tool: str, remedy: str) -> str:
    if path := shutil.which(tool):
        return path
    raise RefusedError(f"{tool} is missing. {remedy}")


def _run_build_step(what: str, command: Sequence[str], folder: Path, remedy: str) -> None:
    tool, *arguments = command
    done = subprocess.run(
        [_find(tool, remedy), *arguments], cwd=folder, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise RefusedError(
            f"{tool} could not build the {what} ({_complaint(done.stderr)}). A package may be missing. {remedy}"
        )


def _complaint(output: str) -> str:
    """The line of a tool's output that best says what went wrong."""
    lines = [line.strip() for line in output.splitlines() if line.strip() and "TIOCM" not in line]
    return next((line for line in lines if "error" in line.lower()), lines[-1] if lines else "no message")
