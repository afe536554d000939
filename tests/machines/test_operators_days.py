"""Random days at one machine. benchmarks/days.py plays ten thousand."""

from collections import Counter

import pytest
from bench import require_emulator
from day import Day


@pytest.mark.parametrize("first", range(0, 240, 20))
def test_days_on_the_virtual_board(first):
    counts = sum((Counter(Day(seed).play()) for seed in range(first, first + 20)), Counter())
    assert min(counts[name] for name in ("successes", "stops", "returns")) > 0, "these days judged too little"


def test_days_on_the_emulated_firmware_with_its_bootloader():
    require_emulator()
    assert sum(Day(seed, firmware=True).play()["successes"] for seed in range(6)) > 0
