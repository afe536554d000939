import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks

from utm_plugins.analyses._signal import prominent_peaks, turning_points


@given(st.lists(st.integers(0, 9), min_size=1, max_size=60), st.integers(0, 6))
def test_peaks_are_those_that_scipy_finds(levels, least):
    values = np.array(levels, float)
    expected, _ = find_peaks(values, prominence=least)
    assert prominent_peaks(values, np.full(len(values), least)).tolist() == expected.tolist()


@given(st.integers(0, 2**32), st.integers(20, 2000))
def test_the_turns_of_a_noisy_wave_are_its_highest_and_lowest_samples(seed, period):
    wave = np.random.default_rng(seed).normal(0, 0.02, 3 * period) - np.cos(2 * np.pi * np.arange(3 * period) / period)
    highest = wave.reshape(3, -1).argmax(axis=1) + period * np.arange(3)
    assert turning_points(wave, 0.5)[1::2].tolist() == highest.tolist()
