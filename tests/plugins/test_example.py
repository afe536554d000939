"""The example plugin, installed as a stranger's would be."""

import ast
import importlib
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT
from helpers import objects

from utm_ophyd._plugins import plugin_manager
from utm_ophyd.cli import main

EXAMPLE = ROOT / "plugins" / "example"


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    source, site = shutil.copytree(EXAMPLE, folder / "source"), folder / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *offline, "--target", site, source], check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(site)
        plugin_manager.cache_clear()
        yield site
    plugin_manager.cache_clear()
    for name in [name for name in sys.modules if name.partition(".")[0] == "utm_example"]:
        del sys.modules[name]


@pytest.fixture
def utm(installed, capsys):
    def utm(line, *more):
        with pytest.raises(SystemExit) as ending:
            main([*line.split(), *map(str, more), "--json"])
        out, err = capsys.readouterr()
        assert ending.value.code == 0, err
        return objects(out)

    return utm


def test_it_is_listed_with_its_machine(utm, installed):
    hooks = ["utm_analyze", "utm_machines", "utm_plans", "utm_read"]
    assert {"name": "utm-example:example", "hooks": hooks, "problems": []} in utm("plugins")
    (machine,) = [each for each in utm("machines") if each["name"] == "desk-500n"]
    assert machine["file"].startswith(str(installed))


def test_its_plan_runs_on_its_machine_and_its_analysis_joins_the_built_in_one(utm):
    (run,) = utm("run staircase --machine desk-500n --sim pla --steps 2 --dwell 0.5")
    results = {name: result["value"] for name, result in run["results"].items()}
    assert (run["status"], run["end_reason"]) == ("success", "break")
    assert results["tensile_strength"] == pytest.approx(60, rel=0.05)
    rectangle = results["max_force"] * results["strain_at_strength"] / 100 * 0.050
    assert rectangle / 2 < results["work_to_max_force"] < rectangle


def test_its_reader_feeds_both_analyses(utm):
    (found,) = utm("analyze --area 4", EXAMPLE / "tests" / "pull.gauge")
    assert found["results"]["tensile_strength"]["value"] == pytest.approx(20 * 9.80665 / 4)
    assert found["results"]["work_to_max_force"]["value"] == pytest.approx(0.196133)
    assert found["tables"]["work"] == 12


def test_its_own_tests_pass(installed, tmp_path):
    """In this process, which has paid for the imports."""
    assert pytest.main([str(installed.parent / "source"), "-p", "no:timeout", f"--basetemp={tmp_path / 'own'}"]) == 0


def test_it_uses_public_names_only():
    nodes = [node for path in EXAMPLE.rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))]
    ours = ("utm_ophyd", "utm_plans", "utm_plugins")
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(ours)]
    assert {node.module for node in imports} == {"utm_ophyd", "utm_ophyd.testing", "utm_plans"}
    for node in imports:
        assert {each.name for each in node.names} <= set(importlib.import_module(node.module).__all__)
    assert not [node.attr for node in nodes if isinstance(node, ast.Attribute) and node.attr.startswith("_")]
