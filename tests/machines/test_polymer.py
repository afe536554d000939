"""The frame on a frequency drive."""

import pytest
from helpers import longest_segment, samples, slope

from utm_ophyd import RefusedError, Specimen
from utm_ophyd._profile_files import load_profile
from utm_plans import tensile


def test_its_drive_train_gives_the_designs_figures():
    drive = load_profile("polymer-49kn").drive
    assert drive.speed_at(drive.rated_rpm) == pytest.approx(8.86, abs=0.005)
    assert drive.speed_at(1) * 1000 == pytest.approx(5.292, abs=0.001)


def test_it_refuses_50_mm_a_minute_and_pulls_a_bar_to_its_break_at_5(new_lab):
    lab, bar = new_lab("pla", "polymer-49kn"), Specimen.standard("d638-I", thickness=7)
    with pytest.raises(RefusedError, match=r"8\.86 mm/min"):
        lab.RE(tensile(lab.machine, bar, speed=50))
    assert not lab.machine.has_worked
    (uid,) = lab.RE(tensile(lab.machine, bar))
    summary, pull = lab.catalog.summary(uid), longest_segment(samples(lab, uid))
    assert (summary["end_reason"], summary["lost_samples"]) == ("break", 0)
    assert summary["results"]["tensile_strength"]["value"] == pytest.approx(60, rel=0.03)
    assert slope(pull.elapsed, pull.position) * 60 == pytest.approx(5, rel=0.005)
