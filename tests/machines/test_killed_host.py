"""A real process dies at the far end of a real serial line."""

import subprocess
import sys
import time

import pytest
from helpers import utm_sim, wait_until

HOST = """
import sys
from contextlib import ExitStack
from utm_ophyd.catalog import Catalog
from utm_ophyd._frames import connect_frame
from utm_ophyd._profile_files import load_profile

machine = connect_frame(load_profile(sys.argv[1]), sys.argv[2], None, ExitStack(), lambda: Catalog(sys.argv[3]))
for status in [each.motor.set(50) for each in machine.axes]:
    status.wait()
"""


@pytest.mark.parametrize(("machine", "coasts"), [("polymer-49kn", 0.8), ("tension-torsion-78kn", 0.015)])
def test_killing_the_host_stops_the_drive(tmp_path, machine, coasts):
    with (
        utm_sim(tmp_path, "--material", "rubber", machine=machine) as sim,
        subprocess.Popen([sys.executable, "-c", HOST, machine, sim.link, tmp_path / "catalog"]) as host,
    ):
        try:
            wait_until(lambda: (sim.truth().position > 0.02).any() or host.poll() is not None)
            assert host.poll() is None
        finally:
            host.kill()
        host.wait()
        killed_at = time.time()
        wait_until(lambda: sim.truth().wall_time.max() > killed_at + 2.4)
        truth = sim.truth()
    last_moved = truth[truth.moving == 1].wall_time.max()
    assert killed_at < last_moved < killed_at + 1 + coasts + 0.2
    assert truth[truth.wall_time > last_moved + 0.05].filter(["position", "angle"]).nunique().max() == 1
