import pytest
from hypothesis import given
from hypothesis import strategies as st

from utm_ophyd._instrument import SimulationOptions
from utm_ophyd._profile_files import load_machine
from utm_ophyd.polisher._sim import InProcessLine, simulate
from utm_ophyd.polisher._uss import Master, SerialLine, Telegram, decode, encode

# Worked by hand from the frame's definition: read P2014, and run at a quarter of the reference frequency.
READ_AND_RUN = bytes.fromhex("02 0e 03  100e 8000 00000000  047f 1000  fa")
WORDS = st.integers(0, 0xFFFF)
TELEGRAMS = st.builds(Telegram, WORDS, WORDS, st.integers(0, 2**32 - 1), WORDS, st.integers(-0x8000, 0x7FFF))


def test_a_telegram_is_laid_out_as_the_protocol_says():
    assert encode(3, Telegram(0x100E, 0x8000, 0, 0x047F, 0x1000)) == READ_AND_RUN


@given(TELEGRAMS, st.binary(max_size=20), st.integers(0, 15))
def test_a_reply_is_found_between_noise_and_the_start_of_another(telegram, noise, cut):
    assert decode(3, noise + encode(3, telegram) + READ_AND_RUN[:cut]) == telegram


def test_no_flipped_bit_and_no_other_address_passes():
    for bit in range(8 * len(READ_AND_RUN)):
        assert decode(3, (int.from_bytes(READ_AND_RUN) ^ 1 << bit).to_bytes(16)) is None
    assert decode(4, READ_AND_RUN) is None


def test_a_real_port_is_set_to_even_parity():
    settings = SerialLine("COM7", 19200)._serial.get_settings()
    assert [settings[key] for key in ("baudrate", "bytesize", "parity", "stopbits")] == [19200, 8, "E", 1]


class EchoingLine(InProcessLine):
    """An adapter whose receiver stays on while it sends."""

    echo = b""

    def write(self, data):
        self.echo = data
        super().write(data)

    def read(self):
        echo, self.echo = self.echo, b""
        return echo or super().read()


@pytest.fixture
def line():
    line = EchoingLine(simulate(load_machine("polisher"), SimulationOptions("mild-steel")))
    line.may_hurry = lambda: True
    return line


def test_parameters_are_read_through_an_echo_and_a_late_answer(line):
    master = Master(line, 0)
    assert [master.read_parameter(number, 0x047E) for number in (2014, 2000, 700, 15)] == [1000, 60.0, 5, None]
    with pytest.raises(TimeoutError):
        Master(line, 1).read_parameter(2014, 0x047E)


def test_the_simulated_drive_needs_an_edge_ramps_slips_and_times_out(line):
    master, mechanics = Master(line, 0), line.simulation.mechanics

    def keep(word, seconds):
        for _ in range(round(seconds * 10)):
            master.exchange(Telegram(word=word, frequency=0x2000))
            line.simulation.advance(0.1)
        return master.exchange(Telegram(word=word, frequency=0x2000))

    assert keep(0x047F, 1).word & 0b1000100 == 0b1000000  # inhibited, and not running
    keep(0x047E, 0.1)
    assert keep(0x047F, 0.5).frequency == pytest.approx(0x4000 / 6, abs=1)  # a sixth of its 3 s ramp
    assert keep(0x047F, 2).frequency == 0x2000
    assert 1700 / 1800 < mechanics.rpm / (30 * 12 * 1800 / 1700) < 1
    assert keep(0x0C7F, 4).frequency == -0x2000
    for _ in range(25):
        line.simulation.advance(0.1)
    assert mechanics.rpm == 0
    assert keep(0x047F, 0.5).word & 0b1100 == 0b1000
    assert master.read_parameter(947, 0x047E) == 72
