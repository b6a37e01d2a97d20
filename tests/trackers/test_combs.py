"""Pilots on every fourth of 64 subcarriers tell 16 delay cells apart."""

import numpy as np

import damap_core as damap

COMB = (np.arange(64) % 4 == 0)[:, None]


def tracked(cells, gains):
    rng = np.random.default_rng(0)
    waves = np.exp(1j * np.pi * np.outer(np.linspace(-0.8, 0.8, len(cells)), np.arange(64)))
    channel = np.exp(-2j * np.pi * np.outer(np.arange(64), cells) / 64) * gains @ waves
    tracker = damap.make_tracker("adaptive", damap.System(antennas=64))
    for _ in range(3):
        estimate = tracker.step(channel + 0.03 * rng.standard_normal((64, 64, 2)) @ [1, 1j], measured=COMB)
    return estimate, np.sum(abs(estimate.channel - channel) ** 2) / np.sum(abs(channel) ** 2)


def test_a_tail_beyond_the_usual_window_is_not_folded_and_a_full_window_is_owned_up_to():
    estimate, error = tracked([5, 9, 13, 17], [1, 0.3, 0.15, 0.15])
    assert error < 1e-3  # folded, the last path would cost 4e-2
    assert estimate.expected_nmse_db is None and "fold" in estimate.withheld


def test_a_weak_early_path_stays_early_when_there_is_no_tail():
    estimate, error = tracked([1, 6], [0.15, 1])
    assert error < 1e-3
    assert estimate.withheld is None
