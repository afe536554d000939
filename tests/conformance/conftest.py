"""Every test here runs on the virtual board, and again on the real firmware in its emulator."""

import pytest
from bench import Bench, require_emulator


@pytest.fixture(params=["virtual", "emulated"])
def new_bench(request):
    """Makes a bench that is switched on, but has not been greeted."""
    is_emulated = request.param == "emulated"
    if is_emulated:
        require_emulator()
    benches = []

    def make(*arguments, **keywords):
        benches.append(Bench(*arguments, firmware=is_emulated, **keywords))
        return benches[-1]

    yield make
    for made in benches:
        made.sim.close()


@pytest.fixture
def bench(new_bench):
    """The reference machine, connected, with nothing in its grips."""
    return new_bench(specimen=None).connect()
