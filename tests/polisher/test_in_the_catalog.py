import shutil

import pytest
from helpers import SMALL_STRIP, objects, samples

from utm_ophyd import Specimen
from utm_ophyd.catalog._preparations import catalog_folder, mark_prepared, preparations_of
from utm_ophyd.cli import main
from utm_plans import hold, mechanical_test, polish


def test_the_machines_own_recipe_runs_to_its_end_from_the_command_line(catalog, capsys):
    command = "run polish --machine polisher --sim mild-steel --json --mounts cli-1,cli-2 --catalog"
    with pytest.raises(SystemExit) as ending:
        main([*command.split(), str(catalog.path)])
    (run,) = objects(capsys.readouterr().out)
    assert (ending.value.code, run["status"], run["end_reason"], run["warnings"]) == (0, "success", "complete", [])
    assert (run["samples"] > 2400, run["lost_samples"], run["specimen"]["name"]) == (True, 0, "cli-1")
    events = catalog._stored(run["uid"]).events
    (step,) = events["steps"]
    assert (step["seconds_turned"], step["revolutions"]) == pytest.approx((2400, 6000), rel=1e-3)
    assert len(events["prompts"]) == 3
    assert preparations_of(catalog.path, Specimen(name="cli-2"), simulated=True) == [run["uid"]]


def test_a_run_is_read_from_tiled_and_found_by_its_specimens(new_lab):
    lab = new_lab("mild-steel", "polisher")
    mounts = [Specimen(name="linked"), Specimen()]
    (uid,) = lab.RE(polish(lab.machine, mounts, seconds=5))
    assert samples(lab, uid).speed.max() == pytest.approx(150, abs=0.1)
    assert lab.catalog[uid].start["plan_name"] == "polish"
    assert uid in list(lab.catalog.find(name="linked").uid)
    folder = catalog_folder(lab.machine.store)
    assert [preparations_of(folder, each, simulated=True) for each in mounts] == [[uid], []]
    assert preparations_of(folder, mounts[0], simulated=False) == []


def test_a_later_test_of_a_specimen_names_the_run_that_prepared_it(new_lab):
    piece = SMALL_STRIP.replace(name="prepared")
    shop, lab = new_lab("mild-steel", "polisher"), new_lab()
    (preparation,) = shop.RE(polish(shop.machine, piece, seconds=1))
    (test,) = lab.RE(mechanical_test(lambda machine, specimen: hold(machine, seconds=0.1))(lab.machine, piece))
    assert lab.catalog[test].start["preparations"] == [preparation]


@pytest.mark.parametrize("name", ["../../up", "CON", "a/b\\c:*?", "é" * 5000, "\0", "."], ids=range(6))
def test_the_link_takes_any_name_keeps_its_order_and_forgets_a_deleted_run(tmp_path, name):
    for uid in ("z-first", "deleted", "a-second"):
        (tmp_path / "runs" / uid).mkdir(parents=True)
        mark_prepared(tmp_path, [Specimen(name=name)], uid, simulated=False)
    shutil.rmtree(tmp_path / "runs" / "deleted")
    retyped = Specimen(name=name.replace("é", "e\u0301"))
    assert preparations_of(tmp_path, retyped, simulated=False) == ["z-first", "a-second"]
    assert preparations_of(tmp_path, Specimen(name=name + "2"), simulated=False) == []
