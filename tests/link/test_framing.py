from hypothesis import given
from hypothesis import strategies as st

from utm_ophyd.link._framing import MAX_PAYLOAD, Deframer, frame

awkward_bytes = st.one_of(st.sampled_from(b"\xc0\xdb\xdc\xdd"), st.integers(0, 255))
payloads = st.lists(awkward_bytes, min_size=1, max_size=MAX_PAYLOAD).map(bytes)
noise = st.lists(awkward_bytes, max_size=400).map(bytes)


def test_a_frame_is_the_payload_and_its_crc_32_between_delimiters():
    assert frame(b"123456789") == b"\xc0123456789\x26\x39\xf4\xcb\xc0"  # the standard check value
    assert frame(b"\xc0\xdb").startswith(b"\xc0\xdb\xdc\xdb\xdd")


@given(st.lists(payloads, max_size=5), st.integers(1, 200))
def test_payloads_arrive_however_the_stream_is_cut(sent, piece):
    stream, deframer = b"".join(map(frame, sent)), Deframer()
    heard = [found for at in range(0, len(stream), piece) for found in deframer.feed(stream[at : at + piece])]
    assert (heard, deframer.damaged) == (sent, 0)


@given(noise, payloads, noise)
def test_noise_around_a_frame_neither_hides_it_nor_passes_for_one(before, payload, after):
    assert Deframer().feed(before + frame(payload) + after) == [payload]


@given(payloads, st.integers(1, 255))
def test_damage_to_any_byte_loses_that_frame_alone_and_is_counted(payload, flipped):
    sound = frame(payload)
    for place in range(1, len(sound) - 1):
        deframer = Deframer()
        damaged = sound[:place] + bytes([sound[place] ^ flipped]) + sound[place + 1 :]
        assert deframer.feed(damaged + frame(b"next")) == [b"next"]
        assert deframer.damaged


def test_empty_and_overlong_payloads_are_damage():
    deframer = Deframer()
    assert deframer.feed(frame(b"") + frame(bytes(MAX_PAYLOAD + 1))) == []
    assert deframer.damaged == 2


def test_a_line_that_never_sends_a_delimiter_does_not_fill_the_memory():
    deframer = Deframer()
    for _ in range(100):
        assert deframer.feed(bytes(10_000)) == []
    assert len(deframer._partial) < 3 * MAX_PAYLOAD
    assert deframer.feed(frame(b"at last")) == [b"at last"]
