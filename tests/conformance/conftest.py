"""Every test here runs on the virtual board, and again on the real firmware in its emulator."""

import pytest
from bench import Bench


@pytest.fixture
def new_bench(firmware):
    """Makes a bench that is switched on, but has not been greeted."""
    benches = []

    def make(*arguments, **keywords):
        benches.append(Bench(*arguments, firmware=firmware, **keywords))
        return benches[-1]

    yield make
    for made in benches:
        made.sim.close()


@pytest.fixture
def bench(new_bench):
    """The reference machine, connected, with nothing in its grips."""
    return new_bench(specimen=None).connect()
