import numpy as np
import pytest
from scipy import ndimage
from speckle import Speckle

from utm_ophyd.vision._kernel import gradients_of, match, prepare, spline_of, value_at

PATTERN = Speckle(101, 101)


def matched(reference, picture, half=15):
    subset, products = prepare(reference, *gradients_of(spline_of(reference)), 50, 50, half)
    warp = np.zeros(6)
    return match(subset, products, spline_of(picture), 50.0, 50.0, half, warp, 1e-4), warp


def test_the_spline_is_scipys():
    image = PATTERN.picture()
    expected = ndimage.map_coordinates(image.astype(float), [[40.3], [7.85]], order=5, mode="mirror")[0]
    assert value_at(spline_of(image), 7.85, 40.3) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("shift", np.arange(0.1, 1, 0.2))
def test_a_shift_and_a_stretch_are_found_whatever_the_light(shift):
    quality, warp = matched(PATTERN.picture(), PATTERN.picture((shift, -0.4), (1.02, 0.99), light=0.7))
    assert quality > 0.999
    assert warp[[0, 3]] == pytest.approx((shift, -0.4), abs=0.003)
    assert warp[[1, 2, 4, 5]] == pytest.approx((0.02, 0, 0, -0.01), abs=2e-4)


def test_a_blank_subset_or_one_at_the_edge_is_no_match():
    assert matched(np.full((101, 101), 90, np.float32), PATTERN.picture())[0] == -1
    assert matched(PATTERN.picture(), PATTERN.picture(), half=49)[0] == -1
