"""A short smoothing over subcarriers is found from the noise, and undone."""

import numpy as np
import pytest
from scipy.ndimage import convolve1d

from damap_core.recordings.smoothing import unsmoothing

TONE = np.exp(-2j * np.pi * np.arange(64) * 9.3 / 64)[:, None]
FRAMES = 3 * TONE + np.random.default_rng(0).standard_normal((8, 64, 128, 2)) @ [1, 1j]


@pytest.mark.parametrize("taps", [[1, 2, 1], [1, 1, 1], [1, 4, 6, 4, 1]])
@pytest.mark.parametrize("ends", ["wrap", "constant"])
def test_the_frames_before_the_smoothing_come_back_where_it_passed_them(taps, ends):
    smoothed = convolve1d(FRAMES, np.divide(taps, sum(taps)), axis=1, mode=ends)
    rows, inverse = unsmoothing(smoothed)
    assert np.linalg.norm(rows @ (inverse @ smoothed - FRAMES)) < 0.03 * np.linalg.norm(rows @ FRAMES)
    assert np.linalg.norm(rows @ TONE) > 0.95 * np.linalg.norm(TONE)


@pytest.mark.parametrize("early", [0, 4, 12, 20])
def test_a_window_in_delay_is_no_smoothing(early):
    kept = ((np.arange(64) + early) % 64 < 20 + early)[:, None]
    assert unsmoothing(np.fft.fft(np.fft.ifft(FRAMES, axis=1) * kept, axis=1)) is None
