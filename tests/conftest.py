import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["OPHYD_CONTROL_LAYER"] = "dummy"  # no EPICS broadcasts
os.environ["MPLBACKEND"] = "agg"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def leave_out(reason):
    """Skip a test for want of something outside the project, except in CI."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def lab_data():
    """The folder of real laboratories' files."""
    folder = Path(os.environ.get("UTM_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        leave_out("the public test data is missing; set UTM_TEST_DATA")
    return folder
