import pytest
from bench import profile_with
from hypothesis import given
from hypothesis import strategies as st

from utm_ophyd.link import _messages as m
from utm_ophyd.link._bursts import BurstFilter
from utm_ophyd.link._configuration import configuration
from utm_ophyd.link._framing import MAX_PAYLOAD

COMMANDS = [
    (m.Hello(), "01 07 01"),
    (m.Heartbeat(), "02 07"),
    (
        m.Segment(0x0102, 1, 2, 8, True, 1.0, 2.0, -2, 3, 4, 5, 6, 3),
        "04 07 0201 01 02 08 01 0000803f 00000040 feffffff 03000000 04000000 05000000 06000000 03",
    ),
    (m.Stop(), "05 07"),
    (m.Pause(), "06 07"),
    (m.Resume(), "07 07"),
    (m.Clear(), "08 07"),
    (m.ZeroPosition(), "09 07"),
    (m.Tare(-2), "0a 07 feffffff"),
    (m.FramePoint(1, 2, 3), "0b 07 01 02000000 03000000"),
]
REPORTS = [
    (m.Identity(1, 2, 3, 4, 0, 1, 2), "81 01 02 03 04 00 01 02"),
    (m.Status(7, 1, 2, 3, 4, 5, 6, 8, 0x0102, -2), "82 07 01 02 03 04 05 06 08 0201 feffffff"),
    (m.Sample(0x0102, 2**32 - 1, 3, 4, -2, 5, 6, 7), "83 0201 ffffffff 03000000 04000000 feffffff 0500 06 07000000"),
]


@pytest.mark.parametrize(("command", "wire"), COMMANDS)
def test_a_command_has_its_documented_layout(command, wire):
    assert m.encode_command(command, 7) == bytes.fromhex(wire)
    decoded, number = m.decode_command(bytes.fromhex(wire))
    assert (type(decoded), decoded, number) == (type(command), command, 7)


@pytest.mark.parametrize(("report", "wire"), REPORTS)
def test_a_report_has_its_documented_layout_and_may_grow_but_not_shrink(report, wire):
    payload = bytes.fromhex(wire)
    assert m.encode_report(report) == payload
    assert m.decode_report(payload) == m.decode_report(payload + b"later") == report
    assert m.decode_report(payload[:-1]) is None
    assert m.decode_command(payload) is None


def test_the_reference_machines_configuration_fits_a_frame_and_codes_its_pins():
    payload = m.encode_command(configuration(profile_with()), 7)
    assert len(payload) == 90 <= MAX_PAYLOAD
    assert payload[:23] == bytes.fromhex("03 07 00 82 83 04 05 06 0e 0f 87 88 8c 8b 8a 89 ff ff ff ff ff ff ff")


def test_unknown_and_misshapen_commands_get_their_refusal():
    assert m.decode_command(b"\x7f\x07") == (m.Reply.UNSUPPORTED, 7)
    assert m.decode_command(b"\x05\x07\x00") == (m.Reply.INVALID, 7)
    assert m.decode_command(b"\x05") is None


@given(st.sampled_from([*range(13), 0x80, 0x81, 0x82, 0x83, 0x84]), st.binary(max_size=MAX_PAYLOAD - 1))
def test_any_payload_decodes_to_what_it_says_or_to_nothing(code, rest):
    payload = bytes([code]) + rest
    if (report := m.decode_report(payload)) is not None:
        assert payload.startswith(m.encode_report(report))
    if (command := m.decode_command(payload)) is not None:
        assert command[1] == payload[1]


@pytest.mark.parametrize(
    ("words", "kept"),
    [
        ("28 ?90 ?-70 45 36 37 37 38", "28 36 37 37 38"),  # one word of the burst passed the board
        ("28 ?20 ?9 ?1 ?-3 ?0 ?0 !0", "28 20 9 1 -3 0 0 0"),  # a break that rings
        ("28 ?90 ?90 ?10 ?0 ?0 ?0 !0", "28 10 0 0 0 0"),  # a break during a burst
    ],
)
def test_only_the_corrupt_words_of_a_burst_lose_their_load(words, kept):
    marks = {"?": m.Flag.LOAD_DOUBTED, "!": m.Flag.LOAD_JUMPED}
    samples = [
        m.Sample(0, 0, 0, 0, 10_000 * int(word.lstrip("?!")), 0, m.Flag.LOAD_VALID | marks.get(word[0], 0), 0)
        for word in words.split()
    ]
    passed = BurstFilter().feed(samples)
    assert [each.raw for each in passed] == [each.raw for each in samples]
    assert [str(each.raw // 10_000) for each in passed if each.flags & m.Flag.LOAD_VALID] == kept.split()
