import math
import sys

import numpy as np
import pytest
from helpers import SMALL_STRIP, objects, samples, snug_machine

from utm_ophyd import Analysis, Curve, Result, hookimpl
from utm_ophyd._analysing import analyze
from utm_ophyd._plugins import machine_files, plans, plugin_manager
from utm_ophyd._reading import read_curves
from utm_ophyd.cli import main
from utm_plans import tensile


@pytest.fixture
def plug_in():
    plugins = []

    def plug_in(tryfirst=False, **hooks):
        mark = hookimpl(tryfirst=tryfirst)
        plugins.append(type("Plugin", (), {name: staticmethod(mark(hook)) for name, hook in hooks.items()}))
        plugin_manager().register(plugins[-1], f"test-{len(plugins)}")

    yield plug_in
    for plugin in plugins:
        plugin_manager().unregister(plugin)
    plugin_manager().problems.clear()


HOOK = "from utm_ophyd import hookimpl\n@hookimpl"
PULL = Curve(source="x", force=np.arange(9.0))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise ImportError('no such library')", "no such library"),
        ("def (", "SyntaxError"),
        ("import sys; print('banner'); sys.exit(0)", "SystemExit"),
        (f"{HOOK}\ndef utm_analyse(curve): ...", "utm_analyse"),
        (f"{HOOK}\ndef utm_read(file): ...", "file"),
        (f"{HOOK}(wrapper=True)\ndef utm_plans(): yield", "wrappers"),
        ("def utm_plans(): ...", "hookimpl"),
    ],
)
def test_a_plugin_that_cannot_load_is_named_and_skipped(tmp_path, monkeypatch, caplog, capsys, source, cause):
    (tmp_path / "broken_plugin.py").write_text(source)
    (info := tmp_path / "broken-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1")
    (info / "entry_points.txt").write_text("[utm_ophyd]\nmine = broken_plugin")
    monkeypatch.syspath_prepend(tmp_path)
    plugin_manager.cache_clear()
    try:
        with pytest.raises(SystemExit) as ending:
            main(["plugins", "--json"])
    finally:
        plugin_manager.cache_clear()
        sys.modules.pop("broken_plugin", None)
    listed = {each["name"]: each for each in objects(capsys.readouterr().out)}
    assert ending.value.code == 0
    assert "broken:mine was skipped" in caplog.text
    assert listed["broken:mine"]["hooks"] == []
    assert cause in listed["broken:mine"]["problems"][0]
    assert listed["utm-ophyd:machines"] == {"name": "utm-ophyd:machines", "hooks": ["utm_machines"], "problems": []}


@pytest.mark.parametrize(
    "hook",
    [
        lambda: 1 / 0,
        lambda: sys.exit(3),
        lambda: (sys.exit(3) for _ in "x"),
        lambda: 7,
        lambda: "frame.toml",
        lambda: [None],
        lambda: ["missing.toml"],
        lambda: [lambda machine: None],
    ],
)
@pytest.mark.parametrize(("name", "ask"), [("utm_machines", machine_files), ("utm_plans", plans)])
def test_bad_machines_and_plans_are_named_once_and_skipped(plug_in, caplog, name, ask, hook):
    before = ask().keys()
    plug_in(**{name: hook})
    assert ask().keys() == ask().keys() == before
    assert caplog.text.count("Plugin test-1") == 1


@pytest.mark.parametrize(
    "hook",
    [
        lambda curve: sys.exit(),
        lambda curve: {"odd": 1},
        lambda curve: Analysis({"odd": 1}),
        lambda curve: Analysis({"odd": Result("1", "N")}),
        lambda curve: Analysis({"odd": Result(1, object())}),
        lambda curve: Analysis({"odd": Result(1, "N")}, warnings="one warning"),
    ],
)
def test_a_bad_analysis_becomes_a_warning(plug_in, hook):
    plug_in(utm_analyze=hook)
    found = analyze(PULL)
    assert "odd" not in found.results
    assert found.results["max_force"].value == 8
    assert any("test-1 failed" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    "hook",
    [
        lambda path: sys.exit(),
        lambda path: PULL,
        lambda path: [Result(1, "N")],
        lambda path: [Curve(source="x")],
        lambda path: [Curve(source="x", force=["a"])],
        lambda path: [Curve(source="x", force=np.ones((3, 3)))],
    ],
)
def test_a_bad_reader_leaves_the_file_to_the_next(plug_in, tmp_path, hook):
    (path := tmp_path / "pull.csv").write_text("Time (s),Force (N)\n" + "".join(f"{i},{2 * i}\n" for i in range(20)))
    plug_in(utm_read=hook)
    (curve,) = read_curves(path)
    assert curve.force[-1] == 38
    assert any("test-1 failed" in warning for warning in curve.warnings)


def test_a_built_in_keeps_its_name(plug_in, caplog, tmp_path):
    def Torsion_Sweep(machine, specimen): ...

    for name in ("plastics-10kn", "Polisher", "mine"):
        (tmp_path / f"{name}.toml").touch()
    before = machine_files()
    plug_in(utm_machines=lambda: tmp_path.glob("*.toml"), utm_plans=lambda: [Torsion_Sweep])
    assert machine_files() == {**before, "mine": tmp_path / "mine.toml"}
    assert Torsion_Sweep not in plans().values()
    for claim in ("machine plastics-10kn", "machine Polisher", "plan Torsion_Sweep"):
        assert f"test-1 offers a {claim}, skipped as utm-ophyd:" in caplog.text


def test_a_built_in_result_stays_even_if_a_plugin_asks_to_go_first(plug_in):
    claim = Analysis({"max_force": Result(1, "N"), "mine": Result(2, "N")})
    plug_in(utm_analyze=lambda curve: claim, tryfirst=True)
    results = analyze(PULL).results
    assert (results["max_force"].value, results["mine"].value) == (8, 2)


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


def test_a_reader_may_give_plain_lists(plug_in, tmp_path):
    (path := tmp_path / "test.own").write_bytes(b"\x00")
    plug_in(utm_read=lambda path, columns: [Curve(source=columns[0], force=[1, 2])])
    (curve,) = read_curves(path, ["typed"])
    assert (curve.source, list(curve.force * 2)) == ("typed", [2, 4])
