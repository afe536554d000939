"""The built package, away from the checkout."""

import os
import subprocess
import sys
import zipfile

from conftest import ROOT


def test_the_demo_runs_from_the_wheel(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site := tmp_path / "site")
    assert list(site.glob("utm_ophyd/_bundled/firmware/**/main.c"))
    code = (
        "import utm_ophyd.cli, utm_plans; print(utm_ophyd.__file__, utm_plans.__file__); utm_ophyd.cli.main(['demo'])"
    )
    environment = {**os.environ, "PYTHONPATH": str(site), "UTM_CATALOG": str(tmp_path / "catalog")}
    demo = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (demo.returncode, demo.stdout.count(str(site))) == (0, 2), demo.stderr
    assert "tensile strength" in demo.stdout
    assert (tmp_path / "utm-demo.png").read_bytes().startswith(b"\x89PNG")
