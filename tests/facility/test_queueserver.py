"""The start-up profile, in a real queueserver on a Redis of its own."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest
import zmq
from conftest import ROOT, leave_out
from helpers import utm_sim, wait_until

from utm_ophyd.catalog import Catalog

BAR = {"type": "d638-V", "thickness": 3.2, "material": "PLA", "name": "tensile"}  # a name that is also a plan's


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def server(folder, *command, **environment):
    with (
        (folder / f"{Path(command[0]).name}.log").open("w") as log,
        subprocess.Popen(
            command, cwd=folder, env=os.environ | environment, stdout=log, stderr=log, start_new_session=True
        ) as child,
    ):
        try:
            yield
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)


class Queue:
    """The manager speaks JSON over 0MQ."""

    def __init__(self, connection):
        self._connection = connection

    def __call__(self, method, **parameters):
        self._connection.send_json({"method": method, "params": parameters})
        reply = self._connection.recv_json()
        assert reply.get("success", True), reply
        return reply

    def wait_for(self, **wanted):
        wait_until(lambda: wanted.items() <= self("status").items())

    def start(self, name, **arguments):
        self("queue_clear")  # of a plan that did not complete
        item = {"item_type": "plan", "name": name, "kwargs": arguments}
        self._before = self("status")["items_in_history"]
        self("queue_item_add", item=item, user="tester", user_group="primary")
        self("queue_start")

    def result(self):
        self.wait_for(manager_state="idle", items_in_history=self._before + 1)
        return self("history_get")["items"][-1]["result"]


@contextmanager
def queueserver(folder, port):
    redis, address = free_port(), f"tcp://127.0.0.1:{free_port()}"
    public, private = zmq.curve_keypair()
    profile = shutil.copytree(ROOT / "profiles" / "queueserver", folder / "profile")
    with ExitStack() as stack:
        stack.enter_context(server(folder, "redis-server", "--bind", "127.0.0.1", "--port", str(redis), "--save", ""))
        wait_until(lambda: "Ready to accept" in (folder / "redis-server.log").read_text())
        manager = [Path(sys.executable).with_name("start-re-manager"), "--startup-dir", profile]
        manager += ["--redis-addr", f"127.0.0.1:{redis}", "--zmq-control-addr", address]
        manager += ["--zmq-info-addr", f"tcp://127.0.0.1:{free_port()}"]
        settings = {
            "UTM_MACHINE": str(folder / "snug.toml"),
            "UTM_PORT": str(port),
            "UTM_CATALOG": str(folder / "runs"),
        }
        stack.enter_context(server(folder, *manager, QSERVER_ZMQ_PRIVATE_KEY_FOR_SERVER=private.decode(), **settings))
        connection = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.REQ))
        connection.curve_serverkey, connection.linger, connection.rcvtimeo = public, 0, 90_000
        connection.curve_publickey, connection.curve_secretkey = zmq.curve_keypair()
        connection.connect(address)
        yield Queue(connection)


def test_a_queue_pauses_stops_and_completes_a_tensile_test(tmp_path):
    if not shutil.which("redis-server"):
        leave_out("redis-server is missing")
    (tmp_path / "snug.toml").write_text('based_on = "plastics-10kn"\n[frame]\nslack = 0.1\n')
    specimen = ("--specimen", "d638-V", "--thickness", "3.2")
    with utm_sim(tmp_path, *specimen, machine=tmp_path / "snug.toml") as sim, queueserver(tmp_path, sim.link) as queue:

        def last():
            return sim.truth().iloc[-1]

        def pause_a_slow_pull():
            queue.start("tensile", specimen=BAR, speed=0.2, tare=False)
            start = last().position
            wait_until(lambda: last().position > start + 0.001)
            queue("re_pause", option="immediate")
            queue.wait_for(manager_state="paused")
            wait_until(lambda: not last().moving)

        queue("environment_open")
        queue.wait_for(manager_state="idle", worker_environment_exists=True)

        queue.start("tensile", specimen=BAR, speed=5000)
        refused = queue.result()
        assert (refused["exit_status"], "Use at most 100 mm/min" in refused["msg"]) == ("failed", True)

        cut_short = {}
        for order in ("abort", "stop", "halt"):
            pause_a_slow_pull()
            paused_at = last().position
            queue(f"re_{order}")
            (cut_short[order],) = queue.result()["run_uids"]
            assert (last().position, last().moving, last().fault) == (paused_at, 0, 0)

        queue.start("tensile", specimen=BAR, speed="1 mm/s", md={"proposal": "machine"})
        wait_until(lambda: last().force > 20)
        queue("re_pause", option="deferred")
        queue.wait_for(manager_state="paused")
        queue("re_resume")
        (uid,) = queue.result()["run_uids"]
        queue("environment_close")
        queue.wait_for(manager_state="idle", worker_environment_exists=False)
        peak = sim.truth().force.max()

    with Catalog(tmp_path / "runs") as catalog:
        runs = pd.DataFrame({order: catalog.summary(each) for order, each in cut_short.items()}).T
        assert runs.status.to_dict() == {"abort": "abort", "stop": "success", "halt": "abort"}
        assert (runs.samples > 0).all()
        summary, start = catalog.summary(uid), catalog._stored(uid).start
        assert (summary["status"], summary["end_reason"], summary["lost_samples"]) == ("success", "break", 0)
        assert (start["specimen"]["name"], start["specimen"]["width"], start["proposal"]) == (
            "tensile",
            3.18,
            "machine",
        )
        assert catalog.results(uid)["max_force"].value == pytest.approx(peak, rel=0.01)
