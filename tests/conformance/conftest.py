"""Every test here runs on the virtual board, and again on the real firmware in its emulator."""

from functools import partial

import pytest


@pytest.fixture
def new_bench(open_bench, firmware):
    """Makes a bench that is switched on, but has not been greeted."""
    return partial(open_bench, firmware=firmware)


@pytest.fixture
def bench(new_bench):
    """The reference machine, connected, with nothing in its grips."""
    return new_bench(specimen=None).connect()
