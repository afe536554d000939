"""Building on demand, and `utm flash` with the real avrdude and the real Optiboot."""

import os
import select
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import serial
from bench import install_optiboot, require_tools

from utm_ophyd import _firmware
from utm_ophyd._errors import RefusedError
from utm_ophyd.cli._flash import flash
from utm_ophyd.link._messages import End, Platform


@pytest.fixture
def pty():
    if sys.platform == "win32":
        pytest.skip("Windows has no pseudo-terminals")
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    yield master, os.ttyname(slave)
    os.close(master)
    os.close(slave)


@pytest.fixture
def own_sources(tmp_path, monkeypatch):
    """A copy of the sources, and an empty cache."""
    require_tools("avr-gcc")
    copy = shutil.copytree(_firmware.bundled("firmware"), tmp_path / "package with spaces")
    monkeypatch.setattr(_firmware, "bundled", lambda folder: copy)
    monkeypatch.setattr(_firmware, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    return copy


def test_avrdude_flashes_a_blank_board_through_optiboot_and_it_then_runs(new_bench, pty, capsys):
    require_tools("avrdude")
    master, port = pty
    bench = new_bench()
    board, image = bench.sim.board, (_firmware.build_firmware() / "firmware.bin").read_bytes()
    board.chip.flash[: len(image)] = b"\xff" * len(image)
    install_optiboot(board.chip)
    board.reset()  # a pty has no DTR to do it
    board.advance(0.5)
    with ThreadPoolExecutor() as pool:
        flashing = pool.submit(flash, port=port)
        while not flashing.done():
            # The board's time passes only while it has something to answer, so no wall clock matters.
            if select.select([master], [], [], 0.05)[0]:
                request = os.read(master, 4096)
                board.receive(request)
                board.advance(len(request) * 1e-4 + 0.001)
                while answer := board.take_output():
                    os.write(master, answer)
                    board.advance(0.001)
        flashing.result()
    assert "Flashed and verified" in capsys.readouterr().out
    assert bytes(board.chip.flash[: len(image)]) == image
    assert bench.connect().do(rate=50, position=0.1) == End.POSITION
    assert bench.identities[-1].platform == Platform.EMULATED


@pytest.mark.parametrize(("board", "baud", "advice"), [("Uno", 115_200, "nano-old"), ("nano-old", 57_600, "uno")])
def test_a_failed_flash_names_the_other_bootloader(pty, tmp_path, monkeypatch, board, baud, advice):
    require_tools("avr-gcc")
    avrdude = tmp_path / "avrdude"
    avrdude.write_text('#!/bin/sh\necho "avrdude error: not in sync with $*" >&2\nexit 1\n')
    avrdude.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(RefusedError, match=f"not in sync.*-b {baud}.*try --board {advice}"):
        flash(port=pty[1], board=board)


def test_a_port_that_is_missing_or_in_use_is_refused(pty, tmp_path):
    require_tools("avr-gcc", "avrdude")
    with pytest.raises(RefusedError, match="Cannot open"):
        flash(port=str(tmp_path / "nothing"))
    with serial.Serial(pty[1], exclusive=True), pytest.raises(RefusedError, match="close what uses the port"):
        flash(port=pty[1])


def test_senseless_options_are_refused(tmp_path):
    with pytest.raises(RefusedError, match="either --port"):
        flash()
    with pytest.raises(RefusedError, match="Unknown board 'mega'"):
        flash(port=str(tmp_path / "port"), board="mega")


def test_the_image_can_be_saved_instead(tmp_path):
    require_tools("avr-gcc")
    flash(save=tmp_path / "utm.hex")
    assert (tmp_path / "utm.hex").read_text().split()[-1] == ":00000001FF"
    with pytest.raises(RefusedError, match="Cannot write"):
        flash(save=tmp_path / "no" / "utm.hex")


def test_missing_tools_are_named_with_their_packages(own_sources, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RefusedError, match=r"avr-gcc is missing.*apt install gcc-avr avr-libc"):
        flash(save=tmp_path / "utm.hex")
    with pytest.raises(RefusedError, match=r"avrdude is missing.*apt install avrdude"):
        flash(port=str(tmp_path / "port"))


def test_builds_at_once_share_one_result_and_a_changed_source_is_built_anew(own_sources):
    before = set(own_sources.rglob("*"))
    with ThreadPoolExecutor() as pool:
        (folder,) = set(pool.map(lambda _: _firmware.build_firmware(), range(3)))
    assert (folder / "firmware.hex").is_file()
    assert set(own_sources.rglob("*")) == before
    with (own_sources / "src" / "crc.h").open("a") as header:
        header.write("static int unused;\n")
    for _ in range(2):  # a failed build leaves nothing that could pass for a good one
        with pytest.raises(RefusedError, match=r"could not build the firmware.*unused"):
            _firmware.build_firmware()
