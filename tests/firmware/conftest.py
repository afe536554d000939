import pytest
from bench import Bench, require_emulator


@pytest.fixture
def new_bench():
    """Makes a bench with the real firmware, switched on but not greeted, and nothing in its grips."""
    require_emulator()
    benches = []

    def make(material="pla", specimen=None, **keywords):
        benches.append(Bench(material, specimen, firmware=True, **keywords))
        return benches[-1]

    yield make
    for made in benches:
        made.sim.close()


@pytest.fixture
def bench(new_bench):
    return new_bench().connect()
