"""The emulated chip and the rig, in lock-step."""

from zlib import crc32

from ..._firmware import build_firmware, firmware_symbols
from ...link import _messages as m
from ...link._framing import Deframer
from .._surroundings import Surroundings
from .chip import CLOCK_HZ, OPTIBOOT, Chip

_SLICE = 0.001
_SLICE_NEAR_A_SWITCH = 0.0002  # the chip learns of a switch only at the end of a slice
_LONGEST_UNREAD = 0.2  # s of output that the harness can hold
_EEPROM_FORMAT = 1


def eeprom_record(config: m.Configure) -> bytes:
    """What the firmware keeps of a configuration."""
    fields = m.encode_command(config, 0)[2:]
    return bytes([_EEPROM_FORMAT]) + fields + crc32(fields).to_bytes(4, "little")


class EmulatedBoard:
    """Runs on the rig's clock, wired as the rig says. `eeprom` is what it wakes up with."""

    def __init__(self, rig: Surroundings, eeprom: m.Configure | None = None) -> None:
        image = (build_firmware() / "firmware.bin").read_bytes()
        self.chip = Chip(rig.pins, has_stepper=rig.has_stepper)
        self.chip.flash[: len(image)] = image
        if eeprom:
            record = eeprom_record(eeprom)
            self.chip.eeprom[: len(record)] = record
        self.samples_sent = 0
        self.is_busy = False
        self._rig, self._powered_at = rig, rig.time
        self._input, self._output = b"", bytearray()
        self._deframer = Deframer()
        self._is_data_line_low = False

    def install_bootloader(self) -> None:
        """Without Arduino's own, it restarts at once."""
        if OPTIBOOT.exists():
            self.chip.install_optiboot()

    def reset(self) -> None:
        self.chip.reset()
        self.is_busy = False

    def cut_power(self) -> None:
        self.chip.scramble_ram()
        self.reset()

    def wind_counters(self, time_us: int, sequence: int) -> None:
        """Set the clock and the sample counter, to try their wrap without waiting for it."""
        if self._rig.time < self._powered_at + 0.01:
            self.advance(0.01)  # or start-up would clear them again
        self.chip.await_sleep()
        ram, symbols = self.chip.ram, firmware_symbols()
        clock, last_reading = (ram[symbols[name] :][:4] for name in ("last_tick_us", "last_reading_us"))
        shift = time_us - int.from_bytes(clock, "little")
        for variable in (clock, last_reading):
            variable[:] = ((int.from_bytes(variable, "little") + shift) % 2**32).to_bytes(4, "little")
        ram[symbols["next_sequence"] :][:2] = (sequence % 2**16).to_bytes(2, "little")

    def close(self) -> None:
        self.chip.close()

    def receive(self, data: bytes) -> None:
        self._input += data

    def take_output(self) -> bytes:
        output, self._output = bytes(self._output), bytearray()
        return output

    def advance(self, seconds: float) -> None:
        rig = self._rig
        until = rig.time + seconds
        while rig.time < until - 1e-9:
            if self._input:
                self._input = self._input[self.chip.write(self._input) :]
            self._run(min(until, rig.time + _LONGEST_UNREAD))
            self._collect_output()

    def _run(self, until: float) -> None:
        rig, chip = self._rig, self.chip
        while rig.time < until - 1e-9:
            if rig.is_data_line_low != self._is_data_line_low:
                self._is_data_line_low = rig.is_data_line_low
                chip.short_data_line(self._is_data_line_low)
            longest = _SLICE_NEAR_A_SWITCH if rig.is_near_a_switch else _SLICE
            end = min(until, rig.next_event, rig.time + longest)
            steps = chip.run(round((end - self._powered_at) * CLOCK_HZ), rig.switches, rig.encoder)
            rig.advance(end - rig.time, steps)
            rig.outputs = chip.outputs
            if rig.is_conversion_due:
                if (raw := rig.convert()) is not None:
                    chip.convert(raw)
                if (raw := rig.convert_gauge()) is not None:
                    chip.convert(raw, is_gauge=True)

    def _collect_output(self) -> None:
        """Listen in on the line, which is all that can be known of a real board too."""
        output = self.chip.read()
        self._output += output
        for report in map(m.decode_report, self._deframer.feed(output)):
            if isinstance(report, m.Sample):
                self.samples_sent += 1
            elif isinstance(report, m.Status):
                self.is_busy = report.state == m.State.RUNNING
