"""The torsion machine whose drive is a person at the handwheel."""

import pytest

from utm_ophyd import RefusedError, Specimen
from utm_plans import hold, torsion_sweep

MACHINE = "torsion-50nm-retrofit"


def test_it_tells_the_operator_what_to_do_and_gives_the_shear_modulus(new_lab, capsys):
    lab = new_lab("mild-steel", MACHINE)
    with pytest.raises(RefusedError, match="turned by hand"):
        hold(lab.machine, torque=5, seconds=1)
    (uid,) = lab.RE(torsion_sweep(lab.machine, Specimen.rod(6, gauge_length=100), angle=10))
    assert lab.catalog.results(uid)["shear_modulus"].value == pytest.approx(205_000 / 2.58, rel=0.03)
    told = capsys.readouterr().err
    assert told.index("handwheel forward") < told.index("handwheel back")


def test_a_rod_that_is_too_strong_ends_the_sweep_short_of_50_newton_metres(new_lab):
    lab = new_lab("mild-steel", MACHINE)
    (uid,) = lab.RE(torsion_sweep(lab.machine, Specimen.rod(12, gauge_length=500)))
    summary = lab.catalog.summary(uid)
    assert (summary["status"], summary["end_reason"]) == ("success", "torque")
    assert 45 < summary["results"]["max_torque"]["value"] < 50
    assert any("rated torque" in warning for warning in summary["warnings"])
