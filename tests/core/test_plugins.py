import math
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import SMALL_STRIP, samples, snug_machine

from utm_ophyd import Analysis, Curve, Result, hookimpl
from utm_ophyd._analysing import analyze
from utm_ophyd._plugins import machine_files, plugin_manager
from utm_ophyd._reading import read_curves
from utm_plans import tensile


@pytest.fixture
def plug_in():
    plugins = []

    def plug_in(**hooks):
        plugins.append(type("Plugin", (), {name: staticmethod(hookimpl(hook)) for name, hook in hooks.items()}))
        plugin_manager().register(plugins[-1], f"test-{len(plugins)}")

    yield plug_in
    for plugin in plugins:
        plugin_manager().unregister(plugin)


@pytest.mark.parametrize(
    "source",
    ["raise ImportError('no such library')", "from utm_ophyd import hookimpl\n@hookimpl\ndef utm_analyse(curve): ..."],
)
def test_a_broken_plugin_is_named_and_skipped(tmp_path, monkeypatch, caplog, source):
    (tmp_path / "broken_plugin.py").write_text(source)
    (info := tmp_path / "broken-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1")
    (info / "entry_points.txt").write_text("[utm_ophyd]\nmine = broken_plugin")
    monkeypatch.syspath_prepend(tmp_path)
    manager = plugin_manager.__wrapped__()
    sys.modules.pop("broken_plugin", None)
    assert "broken:mine was skipped" in caplog.text
    assert manager.has_plugin("utm-ophyd:machines")
    assert not manager.has_plugin("broken:mine")


def test_an_analysis_that_fails_leaves_the_run_and_the_other_results(new_lab, plug_in):
    plug_in(utm_analyze=lambda curve: 1 / 0)
    lab = new_lab(machine=snug_machine())
    (uid,) = lab.RE(tensile(lab.machine, SMALL_STRIP, speed=20))
    summary = lab.catalog.summary(uid)
    assert (summary["status"], len(samples(lab, uid))) == ("success", summary["samples"])
    assert any("test-1 failed: ZeroDivisionError" in warning for warning in summary["warnings"])
    assert summary["results"]["max_force"]["value"] > 500


def test_a_result_that_is_no_number_says_so(plug_in):
    plug_in(utm_analyze=lambda curve: Analysis({"odd": Result(math.nan, "N")}))
    result = analyze(Curve(source="x", force=np.arange(9.0))).results["odd"]
    assert result.to_dict() == {"value": None, "unit": "N", "reason": "The calculation gave no finite number."}


def test_plugins_add_readers_and_machines(plug_in, tmp_path):
    (path := tmp_path / "test.own").write_bytes(b"\x00")
    curve = SimpleNamespace()
    plug_in(
        utm_read=lambda path: [curve] if path.suffix == ".own" else None, utm_machines=lambda: [tmp_path / "m.toml"]
    )
    assert read_curves(path) == [curve]
    assert {"m", "plastics-10kn"} <= machine_files().keys()
