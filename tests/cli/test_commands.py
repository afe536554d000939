import csv
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import objects

SIM = "--machine snug.toml --sim pla --width 5 --thickness 2 --gauge-length 40"
REFUSALS = {
    "run tensile --machine plastic --sim pla": "Did you mean 'plastics-10kn'? Choose from: ",
    "run tensile --machine plastics-10kn --port missing-port": "does not exist. Check the cable",
    "run tensile --machine plastics-10kn": "Give either a port",
    "run tensile --machine plastics-10kn --sim pla --specimen d638-I --thickness -3": "thickness must be greater",
    "run tensile --machine plastics-10kn --sim pla --width 5": "needs a section and a length",
    "run tensile --machine plastics-10kn --sim wood": "Unknown material",
    f"run tensile {SIM} --speed 500": "at most 100 mm/min",
    f"run tensile {SIM} --sped 5": "--speed",
    f"run tensile {SIM} --meta lot": "KEY=VALUE",
    f"run tensile {SIM} --fault stall": "stall@2.5",
    f"run tensile {SIM} --plot none/x.png": "does not exist",
    f"run relaxation {SIM} --seconds 5": "--strain",
    f"run cyclic {SIM} --force 20 200 --count many": "--count must be a number",
    f"run tensil {SIM}": "Did you mean 'tensile'",
    f"run none.py {SIM}": "does not exist",
    "run": "Choose from",
    "analyze none.csv": "does not exist",
    "sim --machine plastics-10kn --link snug.toml": "is not a link",
    "doctor --port missing-port": "does not exist",
    "frobnicate": "No such command",
}


@pytest.mark.parametrize(("line", "remedy"), REFUSALS.items())
def test_a_refusal_is_short_and_stores_nothing(utm, monkeypatch, line, remedy):
    monkeypatch.setenv("UTM_CATALOG", "catalog")
    status, out, err = utm(line)
    assert (status, out) == (2, "")
    assert remedy in err
    assert len(err.splitlines()) <= 2
    assert not list(Path().glob("catalog/runs/*"))


def test_a_fault_exits_with_one_and_prints_the_run(utm):
    status, out, err = utm(f"run tensile {SIM} --fault estop@3 --json")
    (run,) = objects(out)
    assert (status, run["status"], run["end_reason"]) == (1, "fail", "estop")
    assert run["samples"] > 200
    assert "emergency stop" in err


def test_run_list_analyze_and_export_agree(utm):
    status, out, _ = utm(f"run tensile {SIM} --json --meta lot=A=1 --speed", "1 in/min", "--name", "=1+1 [b]ñ")
    (run,) = objects(out)
    assert (status, run["status"], run["end_reason"], run["lost_samples"]) == (0, "success", "break", 0)
    assert run["specimen"]["meta"] == {"lot": "A=1"}
    assert objects(utm("runs --json --where", f"uid == '{run['uid']}'").out) == [run]
    assert "=1+1 [b]ñ" in utm("runs").out
    assert objects(utm("analyze last --json").out)[0]["results"] == run["results"]
    (thinner,) = objects(utm(f"analyze {run['uid'][:8]} --thickness 1 --json").out)
    assert thinner["results"]["tensile_strength"]["value"] == pytest.approx(
        2 * run["results"]["tensile_strength"]["value"]
    )
    assert utm("export last --to run.xyz").status == 2
    assert utm("export last --to run.csv").status == 0
    rows = list(csv.reader(Path("run.csv").read_text(encoding="utf-8").splitlines()))
    assert ["# name", "'=1+1 [b]ñ"] in rows
    assert ["# unit:force", "N"] in rows
    table = pd.read_csv("run.csv", comment="#")
    assert (len(table), table.force.max()) == (run["samples"], pytest.approx(600, rel=0.03))
    assert table.stress.max() == pytest.approx(table.force.max() / 5)  # by the corrected thickness
    (exported,) = objects(utm("analyze run.csv --json --plot run.svg").out)
    assert exported["specimen"] == thinner["specimen"]
    for name in ("tensile_strength", "modulus", "strain_at_break"):
        assert exported["results"][name]["value"] == pytest.approx(thinner["results"][name]["value"])
    assert "Stress (MPa)" in Path("run.svg").read_text(encoding="utf-8")


def test_real_files_are_analysed_without_a_catalog_and_a_bad_one_holds_up_no_other(utm, lab_data):
    with (lab_data / "answers.csv").open(encoding="utf-8") as file:
        answers = {(row["file"], row["quantity"]): float(row["value"]) for row in csv.DictReader(file)}
    files = [name for name, quantity in answers if quantity == "Rm" and name.startswith(("bam-s355", "iwm"))]
    assert len(files) == 10
    for name in files:
        area = ["--area", answers[name, "area"]] if name.startswith("bam") else []
        status, out, err = utm("analyze --json --catalog unused none.csv", lab_data / name, *area)
        (found,) = objects(out)
        assert (status, found["source"], "none.csv" in err) == (2, Path(name).name, True)
        assert found["results"]["tensile_strength"]["value"] == pytest.approx(answers[name, "Rm"], rel=0.003)
    assert not Path("unused").exists()


def test_a_users_file_becomes_a_plan_with_options(utm):
    Path("my_plan.py").write_text(
        "from utm_plans import hold, mechanical_test, tensile\n"
        "@mechanical_test\n"
        "def steps(machine, specimen, top=100, stages: int = 1, quick=False):\n"
        '    """Climb.\n\n    Parameters\n    ----------\n    top\n        The last load.\n    """\n'
        "    print('chatter', top)\n"
        "    for stage in range(stages):\n"
        "        yield from hold(machine, force=top * (stage + 1) / stages, seconds=1 if quick else 1e4)\n"
    )
    assert "The last load." in utm("run my_plan.py --help").out
    _, out, err = utm(f"run my_plan.py {SIM} --top 200,5 --stages 2 --quick --json")
    (run,) = objects(out)
    assert "chatter 200.5" in err
    assert (run["plan"], run["results"]["max_force"]["value"]) == ("steps", pytest.approx(200.5, rel=0.01))
    Path("endless.py").write_text(Path("my_plan.py").read_text().replace(", seconds=1 if quick else 1e4", ""))
    status, _, err = utm(f"run endless.py {SIM}")
    assert (status, "hold has no end condition" in err) == (2, True)
    Path("broken.py").write_text("x = 1\n1 / 0")
    assert "broken.py, line 2: ZeroDivisionError" in utm(f"run broken.py {SIM}").err


def test_every_plan_has_help_for_every_option(utm):
    from utm_ophyd._plugins import plans
    from utm_ophyd.cli._plan_options import PlanOptions

    listing = utm("run --help").out + utm("calibrate --help").out
    for name, plan in plans().items():
        assert name.removeprefix("calibrate_") in listing
        assert utm(f"run {name} --help").status == 0
        assert all(each.annotation.__metadata__[0].help for each in PlanOptions(plan).parameters), name


def test_a_batch_takes_its_plans_options_and_prints_each_run(utm):
    status, out, _ = utm(f"run batch {SIM} --repeat 2 --plan cyclic --force 20 200 --count 1 --speed 30 --json")
    runs = objects(out)
    assert (status, [(run["specimen"]["name"], run["end_reason"]) for run in runs]) == (
        0,
        [("1", "cycles"), ("2", "cycles")],
    )


def test_calibration_prints_its_residuals_and_later_runs_use_it(utm):
    Path("mine.toml").write_text('based_on = "snug.toml"')
    Path("true.toml").write_text('based_on = "snug.toml"\nload_cell.counts_per_unit = 400')
    machine = "--machine mine.toml --sim-machine true.toml --sim rigid"
    status, out, _ = utm(f"calibrate force {machine} --series 1 --speed 20")
    assert status == 0
    assert all(words in out for words in ("residual", "Class 0.5", "Within 1 % from"))
    (run,) = objects(utm(f"calibrate compliance {machine} --speed 20 --json").out)
    assert run["calibration"]["counts_per_unit"] == pytest.approx(400, rel=1e-3)


def test_machines_and_plugins_are_listed(utm):
    assert "9807 N" in utm("machines").out
    assert {hook for each in objects(utm("plugins --json").out) for hook in each["hooks"]} == {
        "utm_machines", "utm_plans", "utm_analyze", "utm_read",
    }  # fmt: skip


def test_help_imports_nothing_heavy():
    code = "import sys, utm_ophyd.cli; print(*{'numpy', 'pandas', 'bluesky', 'tiled', 'pydantic'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
