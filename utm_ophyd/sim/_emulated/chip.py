"""The emulated ATmega328P: Python's side of firmware/emulator."""

import ctypes
import sys
import weakref
from ctypes import POINTER, c_bool, c_char_p, c_int32, c_uint8, c_uint32, c_uint64, c_void_p
from functools import cache, lru_cache
from pathlib import Path

from ..._errors import RefusedError
from ..._firmware import WARNINGS, cached_build, sources
from .._surroundings import Outputs

CLOCK_HZ = 16_000_000
RAM_START, RAM_END = 0x100, 0x900
UNTOUCHED = 0xA5  # what the RAM holds at power-up
_FLASH_SIZE, _EEPROM_SIZE, _LINE_BUFFER, _VECTOR_COUNT = 32_768, 1024, 4096, 26
OPTIBOOT = Path("/usr/share/arduino/hardware/arduino/avr/bootloaders/optiboot/optiboot_atmega328.hex")
_CRASHED = -(2**31)
_REMEDY = "Install the emulator with `sudo apt install gcc libc6-dev libsimavr-dev`."


class Meters(ctypes.Structure):
    """What an oscilloscope would show. Times are in cycles."""

    _fields_ = (
        ("steps", c_uint64),
        ("last_step_at", c_uint64),
        ("shortest_step_gap", c_uint64),
        ("longest_step_gap", c_uint64),
        ("shortest_step_pulse", c_uint64),
        ("shortest_direction_setup", c_uint64),
        ("longest_clock_pulse", c_uint64),
        ("longest_interrupts_off", c_uint64),
        ("asleep", c_uint64),
        ("eeprom_writes", c_uint64),
        ("longest_interrupt", c_uint64 * _VECTOR_COUNT),
    )


_SIGNATURES: dict[str, tuple[type | None, list[type]]] = {
    "open": (c_void_p, [c_bool]),
    "close": (None, []),
    "flash": (POINTER(c_uint8 * _FLASH_SIZE), []),
    "ram": (POINTER(c_uint8 * RAM_END), []),
    "eeprom": (POINTER(c_uint8 * _EEPROM_SIZE), []),
    "meters": (POINTER(Meters), []),
    "clear_meters": (None, []),
    "reset": (None, [c_uint32]),
    "run": (c_int32, [c_uint64, c_uint8, c_int32]),
    "await_sleep": (c_bool, []),
    "jump": (None, [c_uint32]),
    "convert": (None, [c_bool, c_int32]),
    "outputs": (c_uint32, []),
    "short_data_line": (None, [c_bool]),
    "write": (c_uint32, [c_char_p, c_uint32]),
    "read": (c_uint32, [c_char_p]),
}


@cache
def _library() -> ctypes.PyDLL:
    if sys.platform != "linux":
        raise RefusedError("The firmware's emulator needs Linux. Use the virtual board instead.")
    headers = [f"-isystem{prefix}/include/simavr" for prefix in ("/usr", "/usr/local")]
    command = ["gcc", "-O2", "-shared", "-fPIC", *WARNINGS, *headers, *sources("emulator")]
    folder = cached_build("emulator", [[*command, "-lsimavr", "-o", "harness.so"]], _REMEDY)
    try:
        # PyDLL keeps the GIL, which would otherwise change hands a thousand times a simulated second.
        library = ctypes.PyDLL(str(folder / "harness.so"))
    except OSError as error:
        raise RefusedError(f"Cannot load the emulator: {error}. {_REMEDY}") from None
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(library, f"harness_{name}")
        function.restype, function.argtypes = result, [c_void_p, *arguments]
    return library


@lru_cache(maxsize=64)
def _decoded(bits: int) -> Outputs:
    forward, reverse, enable, is_faulted = (bool(bits >> bit & 1) for bit in range(4))
    return Outputs(forward, reverse, enable, (bits >> 16) / 0xFFFF, bits >> 4 & 3, is_faulted)


class Chip:
    """A blank chip, wired as `pins` says, in the order and coding of a Configure message."""

    def __init__(self, pins: bytes, *, has_stepper: bool = True) -> None:
        self._library = _library()
        self._pointer: int | None = self._library.harness_open(pins, has_stepper)
        if not self._pointer:
            raise RefusedError(f"This libsimavr has no ATmega328P. {_REMEDY}")
        self._free = weakref.finalize(self, self._library.harness_close, self._pointer)
        self._free.atexit = False  # a daemon thread may still be running the chip
        self._received = ctypes.create_string_buffer(_LINE_BUFFER)
        self.boot_address = 0
        self.scramble_ram()

    def scramble_ram(self) -> None:
        self.ram[RAM_START:] = bytes([UNTOUCHED]) * (RAM_END - RAM_START)

    def install_optiboot(self) -> None:
        """From the next reset on, it starts as an Uno does."""
        # Debian's image is 20 bytes too long for its place at the top of the flash, and its version stamp falls
        # on its code. Its jumps are relative, so it goes in lower, without the stamp.
        self.boot_address = 0x7C00
        for line in OPTIBOOT.read_text().split():
            size, high, low, kind, *data, _ = bytes.fromhex(line[1:])
            if kind == 0 and (address := high << 8 | low) != 0x7FFE:
                self.flash[address - 0x7E00 + self.boot_address :][:size] = bytes(data)

    @property
    def _harness(self) -> int:
        if not self._pointer:
            raise RuntimeError("The emulated board is closed.")
        return self._pointer

    @property
    def flash(self) -> memoryview:
        return memoryview(self._library.harness_flash(self._harness).contents).cast("B")

    @property
    def ram(self) -> memoryview:
        """The whole data space, from the registers up."""
        return memoryview(self._library.harness_ram(self._harness).contents).cast("B")

    @property
    def eeprom(self) -> memoryview:
        return memoryview(self._library.harness_eeprom(self._harness).contents).cast("B")

    @property
    def meters(self) -> Meters:
        return Meters.from_buffer_copy(self._library.harness_meters(self._harness).contents)

    def clear_meters(self) -> None:
        self._library.harness_clear_meters(self._harness)

    def reset(self) -> None:
        self._library.harness_reset(self._harness, self.boot_address)

    def run(self, until_cycle: int, switches: int, encoder: int) -> int:
        """Run with these inputs, and return the net steps that the driver took."""
        steps: int = self._library.harness_run(self._harness, until_cycle, switches, encoder)
        if steps == _CRASHED:
            raise RuntimeError("The emulated firmware crashed.")
        return steps

    def await_sleep(self) -> None:
        """Run on until the main loop is between two passes."""
        if not self._library.harness_await_sleep(self._harness):
            raise RuntimeError("The emulated firmware does not sleep.")

    def jump(self, address: int) -> None:
        self._library.harness_jump(self._harness, address)

    def convert(self, raw: int, *, is_gauge: bool = False) -> None:
        self._library.harness_convert(self._harness, is_gauge, raw)

    @property
    def outputs(self) -> Outputs:
        return _decoded(self._library.harness_outputs(self._harness))

    def short_data_line(self, is_stuck: bool) -> None:
        self._library.harness_short_data_line(self._harness, is_stuck)

    def write(self, data: bytes) -> int:
        """Put bytes on the line, and return how many there was room for."""
        taken: int = self._library.harness_write(self._harness, data, len(data))
        return taken

    def read(self) -> bytes:
        return ctypes.string_at(self._received, self._library.harness_read(self._harness, self._received))

    def close(self) -> None:
        self._pointer = None
        self._free()
