import numpy as np
import pytest
from speckle import Speckle

from utm_ophyd import RefusedError, Specimen
from utm_ophyd.sim._camera import Pose, Renderer
from utm_ophyd.sim._materials import MATERIALS
from utm_ophyd.vision._extensometer import Tracker

ENDS = [(119.5, 60), (519.5, 60)]


def test_nothing_to_track_is_refused():
    blank = np.full((120, 640), 90, np.uint8)
    for picture, points, words in (
        (blank, None, "no pattern"),
        (blank, ENDS, "no pattern"),
        (Speckle(640, 120).picture(), [(3, 60), (500, 60)], "too near the edge"),
    ):
        with pytest.raises(RefusedError, match=words):
            Tracker(picture, points)


def test_a_lost_view_is_a_gap_and_the_pattern_is_found_again_far_away():
    pattern = Speckle(640, 120)
    tracker = Tracker(pattern.picture(noise=2), ENDS)
    for hidden in (np.zeros((120, 640), np.uint8), Speckle(640, 120, seed=9).picture(noise=2)):
        found = tracker.track(hidden)
        assert not found.valid
        assert np.isnan([found.strain, *found.u, *found.v]).all()
    found = tracker.track(pattern.picture((-31.3, 9.6), (1.15, 0.96), noise=2))
    assert found.strain == pytest.approx(0.15, abs=5e-5)
    assert found.u == pytest.approx([-61.3, -1.3], abs=0.02)


def test_strain_is_right_to_10_microstrain_up_to_20_percent_in_fading_light():
    errors = []
    for seed in range(12):
        pattern = Speckle(640, 120, seed=seed)
        tracker = Tracker(pattern.picture(noise=2), ENDS, subset=65)
        strains = np.linspace(0, 0.2, 7)[1:]
        found = [tracker.track(pattern.picture((0, 0), (1 + e, 1 - 0.3 * e), 1 - e, 2)).strain for e in strains]
        errors.append(np.sqrt(np.mean((found - strains) ** 2)))
    assert np.mean(errors) < 10e-6


def test_tracking_survives_300_percent_on_rubber():
    pattern = Speckle(700, 140)
    tracker = Tracker(pattern.picture(noise=2), [(280, 70), (420, 70)], subset=41)
    for stretch in np.linspace(1, 4, 41):
        found = tracker.track(pattern.picture((0, 0), (stretch, stretch**-0.5), noise=2))
        assert found.strain == pytest.approx(stretch - 1, abs=0.002)


@pytest.mark.parametrize(("pattern", "resolution"), [("speckle", (1280, 400)), ("dots", (400, 1280))])
def test_it_finds_its_own_gauge_on_a_dumbbell_lying_or_upright(pattern, resolution):
    bar = Specimen.standard("d638-I", thickness=3)
    renderer = Renderer(bar, material=MATERIALS["pla"], resolution=resolution, pattern=pattern)
    tracker = Tracker(renderer.render(Pose(0)))
    found = [tracker.track(renderer.render(Pose(t, 0.001 * t, 0, 0.1 * t))) for t in range(1, 11)][-1]
    assert found.strain == pytest.approx(0.01, abs=1e-4)
    assert found.transverse_strain == pytest.approx(-0.0036, abs=3e-4)
