import math

import pytest

from utm_ophyd import RefusedError, Specimen


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: Specimen.standard("d638-I", thickness=-1), "thickness must be greater than zero"),
        (lambda: Specimen.standard("d638-I"), "no fixed thickness"),
        (lambda: Specimen.standard("d683-I", thickness=3), "Did you mean 'd638-I'"),
        (lambda: Specimen.tube(5, 5), "needs a larger"),
        (lambda: Specimen(width=5, diameter=3), "flat or round"),
        (lambda: Specimen(thikness=3), "Did you mean 'thickness'"),
        (lambda: Specimen(width=1e300), "no specimen's size"),
        (lambda: Specimen(meta={"a.b": 1}), "without '.'"),
    ],
)
def test_an_impossible_specimen_is_refused(make, reason):
    with pytest.raises(RefusedError, match=reason):
        make()


def test_sections():
    assert Specimen.standard("D638-i", thickness="3,2").area == pytest.approx(41.6)
    assert Specimen.standard("iso527-1A").area == 40
    assert Specimen.rod("0.5 in").area == pytest.approx(126.677, abs=1e-3)
    assert Specimen.tube(10, 8).area == pytest.approx(9 * math.pi)


def test_a_new_section_replaces_the_old_area():
    from_a_header = Specimen(diameter=5, area=19.7, gauge_length=25, meta={"batch": "A"})
    assert from_a_header.replace(name="x").area == 19.7
    strip = from_a_header.replace(width=3, thickness=2, meta={"lot": 7})
    assert (strip.area, strip.diameter, strip.gauge_length, strip.meta) == (6, None, 25, {"batch": "A", "lot": 7})
    assert Specimen(**strip.to_dict()) == strip


def test_stress_and_strain_match_worked_values():
    type_one = Specimen.standard("d638-I", thickness=4)
    assert 2700 * type_one.stress_per_load("tensile") == pytest.approx(51.9, abs=0.05)
    assert 65.023 * type_one.strain_per_travel("tensile") == pytest.approx(0.565, abs=5e-4)
    rod = Specimen.rod(10, gauge_length=300)
    assert 274.9 * rod.stress_per_load("torsion") == pytest.approx(1400, abs=0.5)
    assert 360 * rod.strain_per_travel("torsion") == pytest.approx(0.105, abs=5e-4)
    beam = Specimen.strip(10, 4, span=64)
    assert 100 * beam.stress_per_load("flexure") == pytest.approx(60)
    assert 6 * beam.strain_per_travel("flexure") == pytest.approx(0.035, abs=2e-4)
