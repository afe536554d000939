"""`utm ioc`. Nothing here opens an EPICS socket outside a network namespace of its own."""

import asyncio
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from caproto import ChannelType
from conftest import ROOT, leave_out

from utm_ophyd import MachineFault
from utm_ophyd.cli import main
from utm_ophyd.facility._database import Database

CONFINED = {
    "EPICS_CA_AUTO_ADDR_LIST": "NO",
    "EPICS_CA_ADDR_LIST": "127.0.0.1 127.0.0.1:5070",
}


def loopback_only():
    """The words that run a command in a new network namespace."""
    if all(map(shutil.which, ("unshare", "ip", "ss"))):
        for flags in ("-n", "-rn"):
            words = ["unshare", flags, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
            if subprocess.run([*words, "true"], capture_output=True).returncode == 0:
                return words
    return leave_out("EPICS is tried only in a network namespace, which needs unshare and iproute2")


def test_stock_clients_read_move_and_stop_the_machine(tmp_path):
    paths = os.pathsep.join(filter(None, [str(ROOT / "tests"), os.environ.get("PYTHONPATH")]))
    environment = os.environ | CONFINED | {"PYTHONPATH": paths, "UTM_CATALOG": str(tmp_path / "catalog")}
    command = [*loopback_only(), sys.executable, Path(__file__).with_name("epics_session.py"), tmp_path]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env=environment, start_new_session=True, **pipes) as session:
        try:
            said, _ = session.communicate(timeout=240)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(session.pid, signal.SIGKILL)
    assert "The session is complete." in said, said


def put(database, name, value):
    kind = ChannelType.STRING if isinstance(value, bytes) else ChannelType.DOUBLE
    return database.records[name].auth_write("host", "user", [value], kind, None, user_address=("127.0.0.1", 1))


def test_a_read_only_server_stops_a_move(new_lab):
    machine = new_lab(realtime=True).machine
    status = machine.motor.set(100)
    asyncio.run(put(Database(machine, None), "motor.STOP", 1))
    assert isinstance(status.exception(30), MachineFault)


def test_each_axis_of_a_bench_is_a_motor(new_lab):
    machine = new_lab("aluminium", "tension-torsion-78kn").machine
    database = Database(machine, "a long key")

    async def twist():
        await put(database, "unlock", b"a long key")
        await put(database, "rotation", 3.0)
        await database.refresh()

    asyncio.run(twist())
    seen = {name: record.value for name, record in database.records.items()}
    assert (seen["rotation.RBV"], seen["angle"]) == pytest.approx((3, 3), abs=machine.rotation.profile.least_move)
    assert seen["motor.RBV"] == pytest.approx(0, abs=0.05)


def test_a_stop_overtakes_a_target_that_waits_its_turn(new_lab):
    machine = new_lab(realtime=True).machine
    database = Database(machine, "a long key")

    async def hurry():
        await put(database, "unlock", b"a long key")
        puts = put(database, "motor", 100.0), put(database, "motor", -100.0), put(database, "stop", 1)
        return await asyncio.gather(*puts, return_exceptions=True)

    assert isinstance(asyncio.run(hurry())[1], MachineFault)
    assert (machine.motor.moving, database.records["motor.DMOV"].value) == (False, 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--interface", "0.0.0.0"], "not one interface's address"),
        (["--interface", "eth0"], "not one interface's address"),
        (["--prefix", "my lab."], "cannot begin a record's name"),
        (["--allow-motion"], "UTM_IOC_KEY must be"),
        ([], "Give either a port"),
    ],
)
def test_mistakes_are_refused(options, words, capsys, monkeypatch):
    monkeypatch.setenv("UTM_IOC_KEY", "short")
    with pytest.raises(SystemExit, match="2"):
        main(["ioc", "--machine", "plastics-10kn", *options])  # with no port, none of these can come to serve
    assert words in capsys.readouterr().err


def test_without_caproto_it_names_the_extra(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "caproto", None)
    with pytest.raises(SystemExit, match="2"):
        main(["ioc", "--machine", "plastics-10kn"])
    assert "utm-ophyd[epics]" in capsys.readouterr().err
