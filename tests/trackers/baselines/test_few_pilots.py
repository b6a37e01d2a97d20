"""The baselines on frames that are not whole."""

import numpy as np
import pytest

from damap_core import Scenario, make_tracker, simulate, track
from damap_core.experiments.metrics import to_db

HALF = Scenario(antennas=64, subcarriers=16, pilot_budget=2, snr_db=10, vr_model="visible", paths=3, frames=3)


def test_least_squares_is_the_pseudo_inverse_and_the_wiener_filter_is_better():
    frame = next(simulate(HALF))
    measured = (np.arange(16) % 4 > 0)[:, None]
    estimate = make_tracker("ls", HALF).step(frame.observed, combiner=frame.combiner, measured=measured)
    np.testing.assert_allclose(
        estimate.channel, measured * frame.observed @ np.linalg.pinv(frame.combiner).T, atol=1e-9
    )
    assert track(HALF, "wiener").nmse_db < track(HALF, "ls").nmse_db - 3


def test_the_wiener_filter_does_not_get_worse_with_less_noise():
    noisy, clean = (
        np.mean([track(HALF.replace(snr_db=snr), "wiener", seed=seed).nmse_db for seed in range(4)]) for snr in (10, 40)
    )
    assert clean < noisy


@pytest.mark.parametrize("settings", [{}, {"pilot_budget": None}, {"rows": 4}])
def test_p_somp_pays_the_noise_of_one_gain_a_subcarrier_for_a_wave_on_its_grid(settings):
    scenario = HALF.replace(subcarriers=256, **settings)
    combiner = next(simulate(scenario)).combiner
    mixing = np.eye(64) if combiner is None else combiner
    rng = np.random.default_rng(0)
    broadside = np.outer(rng.standard_normal((256, 2)).view(complex), np.ones(64))
    noise = 0.1 * rng.standard_normal((256, 2 * len(mixing))).view(complex)
    estimate = make_tracker("p-somp", scenario).step(broadside @ mixing.T + noise, combiner=combiner)
    error = np.mean(abs(estimate.channel - broadside) ** 2)
    assert to_db(error) == pytest.approx(to_db(0.02 / np.sum(abs(mixing.sum(axis=1)) ** 2)), abs=1)


def test_p_somp_finds_nothing_in_noise_and_fills_a_comb():
    noise = np.random.default_rng(0).standard_normal((16, 128)).view(complex)
    assert not make_tracker("p-somp", HALF).step(noise).channel.any()
    assert track(HALF.replace(subcarriers=32, pilot_comb=2), "p-somp").nmse_db < -12
