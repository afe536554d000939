"""The firmware's parser, decoder and control code, on the host under ASan and UBSan."""

import math
import random
import subprocess
from pathlib import Path

import pytest
from bench import Bench, profile_with, require_tools

from utm_ophyd._bundled_files import bundled
from utm_ophyd._firmware import WARNINGS
from utm_ophyd.link import _messages as m
from utm_ophyd.link._configuration import configuration
from utm_ophyd.link._framing import MAX_PAYLOAD, Deframer, frame

PORTABLE = "axis cell commands config crc deflection follower framing gauge host load numbers overload sampler validate"
FLOATS = [0, 1e-42, 1e-30, 0.001, 1, 777.7, 18_000, 32_000, 1e9, 3e38, math.inf, math.nan]
INTEGERS = [0, 1, 5, 2000, 100_000, 2**23 - 1, 2**23, 2**30 - 1, 2**30, 2**31 - 1]
CONFIG = configuration(profile_with())._replace(enable_delay_ms=0)


@pytest.fixture(scope="module")
def fake_chip(tmp_path_factory):
    require_tools("gcc")
    program, folder = tmp_path_factory.mktemp("fuzz") / "fake_chip", bundled("firmware") / "src"
    sources = [Path(__file__).with_name("fake_chip.c"), *(folder / f"{name}.c" for name in PORTABLE.split())]
    checks = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all", "-O1", "-g"]
    subprocess.run(["gcc", *WARNINGS, *checks, f"-I{folder}", *sources, "-lm", "-o", program], check=True)

    def run(mode, data):
        # The firmware allocates nothing, and the leak checker cannot run in some containers.
        done = subprocess.run([program, mode], input=data, capture_output=True, env={"ASAN_OPTIONS": "detect_leaks=0"})
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return run


def mangled(chance, data):
    data = bytearray(data)
    for _ in range(chance.choice([0, 0, 1, 1, 3])):
        place = chance.randrange(len(data) + 1)
        insert = chance.choice([b"", b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd", chance.randbytes(1), b"\xdb" * 300])
        data[place : place + chance.randrange(3)] = insert
    return bytes(data)


def odd_value(chance, field, like):
    if isinstance(like, bytes):
        place = chance.randrange(len(like))
        return like[:place] + bytes([chance.choice([0, 2, 13, 19, 20, 0x93, 0xFF])]) + like[place + 1 :]
    if isinstance(like, float):
        return chance.choice(FLOATS) * chance.choice([1, 1, -1])
    if field in ("drive", "control", "shape", "until", "chained", "number", "role", "relays", "page", "news_heard"):
        return chance.choice([0, 1, 2, 3, 16, 31, 32, 255])
    if field == "id" or field.endswith("_ms"):
        return chance.choice([0, 1, 99, 100, 10_000, 65_535])
    return chance.choice([value := chance.choice(INTEGERS), -value, -value - 1])


def odd_command(chance):
    """A sound command, often with a few fields pushed to an edge."""
    shape = chance.randrange(3)
    segment = m.Segment(
        *(1, chance.randrange(3), shape, chance.choice([8, 24]) if shape else chance.randrange(1, 64)),
        *(chance.random() < 0.2, chance.uniform(-18_000, 18_000), 0.0),
        *(chance.randint(-scale, scale) for scale in (3000, 200_000, 3000)),
        *(chance.randrange(1, 100), 2000),
    )
    others = [m.Stop(), m.Pause(), m.Resume(), m.ZeroPosition(), m.Tare(0), m.Heartbeat()]
    others += [m.Recall(chance.randrange(4)), m.Remember(3, chance.randbytes(m.MEMO_SIZE))]
    point = m.FramePoint(number := chance.randrange(3), 50_000 * (number + 1), 200 * (number + 1))
    command = chance.choice([segment] * 6 + [CONFIG, m.Clear(), m.Resume(), point] * 2 + others)
    for field in chance.sample(command._fields, min(len(command), chance.choice([0, 1, 1, 3]))):
        command = command._replace(**{field: odd_value(chance, field, getattr(command, field))})
    return command


def test_both_parsers_accept_exactly_the_same_frames(fake_chip):
    chance = random.Random(1)
    payloads = [
        bytes(chance.choices(b"\xc0\xdb\xdc\xdd" + chance.randbytes(8), k=chance.randrange(MAX_PAYLOAD + 10)))
        for _ in range(30_000)
    ]
    stream = b"".join(mangled(chance, frame(payload)) for payload in payloads) + chance.randbytes(1_000_000)
    accepted = Deframer().feed(stream)
    assert 10_000 < len(accepted) < 20_000
    assert set(accepted) <= set(payloads)
    assert fake_chip("frames", stream) == b"".join(map(frame, accepted))


def test_no_command_however_odd_breaks_the_firmware_or_its_bounds(fake_chip):
    chance = random.Random(2)
    stream = [frame(m.encode_command(m.Hello(), 0))]
    for count in range(1, 100_000):
        payload = m.encode_command(odd_command(chance), count % 256)
        if chance.random() < 0.1:
            payload = mangled(chance, payload)[:MAX_PAYLOAD]
        stream.append(frame(payload) + b"\xc0" * chance.choice([0, 0, 0, 200]))
    reports = list(map(m.decode_report, Deframer().feed(fake_chip("board", b"".join(stream)))))
    statuses = [report for report in reports if isinstance(report, m.Status)]
    assert {status.reply for status in statuses} == set(m.Reply)
    assert {status.state for status in statuses} == set(m.State)
    assert {status.end for status in statuses} == set(m.End)


def test_both_boards_find_the_same_commands_senseless(new_bench):
    chance = random.Random(3)
    benches = [Bench(specimen=None).connect(), new_bench().connect()]
    for bench in benches:
        bench.rig.inject("estop")  # so that no reply depends on how far a move has come
        bench.run(0.02)
    for _ in range(600):
        command = odd_command(chance)
        if isinstance(command, m.Heartbeat | m.Clear):
            continue
        replies = [bench.ask(command) for bench in benches]
        assert len({reply in (m.Reply.INVALID, m.Reply.UNSUPPORTED) for reply in replies}) == 1, command
        if isinstance(command, m.Configure) and replies[0] == m.Reply.OK:
            assert {bench.ask(CONFIG) for bench in benches} == {m.Reply.OK}
