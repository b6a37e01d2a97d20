"""No built-in method is worse than its input where the noise cannot be told from the channel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import damap_core as damap
from damap_core.model.lattice import Lattice
from damap_core.trackers.baselines import BASELINES
from damap_core.trackers.fallback import _shows_waves


def noisy(channel, snr_db, rng):
    return channel + 10 ** (-snr_db / 20) * (rng.standard_normal((*channel.shape, 2)) @ [1, 1j]) / np.sqrt(2)


def estimates(method, frames):
    tracker = damap.make_tracker(method, damap.System(subcarriers=frames.shape[1], antennas=frames.shape[2]))
    return [tracker.step(frame) for frame in frames]


@pytest.mark.parametrize("method", ["adaptive", "damap", *sorted(BASELINES.keys() - {"ls", "wiener"})])
@pytest.mark.parametrize("shape", [(1, 64), (2, 4)])
def test_an_uncalibrated_sounder_gets_its_input_back_and_is_told(method, shape):
    rng = np.random.default_rng(0)
    frames = noisy(np.ones((2, *shape)) * np.exp(2j * np.pi * rng.random(shape[1])), 15, rng)
    for frame, estimate in zip(frames, estimates(method, frames), strict=True):
        assert_allclose(estimate.channel, frame)
        assert "input is returned" in estimate.withheld and estimate.expected_nmse_db is None


@pytest.mark.parametrize("shape", [(1, 128), (128, 1), (16, 4)])
def test_one_wave_in_a_narrow_frame_is_still_filtered(shape):
    channel = np.exp(-0.2j * np.arange(shape[0]))[:, None] * np.exp(0.9j * np.arange(shape[1]))
    frames = noisy(np.array([channel] * 4), 5, np.random.default_rng(0))
    found = np.array([estimate.channel for estimate in estimates("adaptive", frames)])
    assert np.sum(abs(found - channel) ** 2) < np.sum(abs(frames - channel) ** 2) / 4


def test_what_recurs_in_the_residual_is_not_taken_for_noise():
    rng = np.random.default_rng(0)
    channel = np.exp(0.9j * np.arange(128) + 0.5j * rng.standard_normal((1, 128)))
    frames = noisy(np.array([channel] * 3), 25, rng)
    assert_allclose(estimates("omp", frames)[-1].channel, frames[-1])


def test_a_plugins_estimate_is_left_as_it_is():
    class Half(damap.Tracker):
        def track(self, frame):
            return damap.Estimate(frame / 2, 1.0)

    assert_allclose(Half(damap.System(subcarriers=1, antennas=4)).step(np.ones((1, 4))).channel, 0.5)


def test_random_phases_hardly_ever_pass_for_a_wave():
    rng = np.random.default_rng(0)
    tones = rng.standard_normal((3000, 1, 64, 2)) @ [1, 1j]
    assert sum(_shows_waves(tone, Lattice(1, 1, 64)) for tone in tones) <= 2
