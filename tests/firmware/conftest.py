import pytest
from bench import require_emulator


@pytest.fixture
def new_bench(open_bench):
    """Makes a bench with the real firmware, switched on but not greeted, and nothing in its grips."""
    require_emulator()
    return lambda material="pla", specimen=None, **keywords: open_bench(material, specimen, firmware=True, **keywords)


@pytest.fixture
def bench(new_bench):
    return new_bench().connect()
