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


@pytest.mark.parametrize("settings", [{}, {"pilot_budget": None}, {"rows": 4, "polarisations": 2}])
def test_p_somp_pays_the_noise_of_one_gain_for_each_atom_and_subcarrier(settings):
    scenario = HALF.replace(**settings)
    results = [track(scenario, "p-somp", seed=seed) for seed in range(5)]
    heard = scenario.chain_count * scenario.pilots_sent
    assert np.median([result.nmse_db for result in results]) == pytest.approx(to_db(3 / heard) - 10 + 2, abs=2.5)


def test_p_somp_finds_nothing_in_noise_and_fills_a_comb():
    noise = np.random.default_rng(0).standard_normal((16, 128)).view(complex)
    assert not make_tracker("p-somp", HALF).step(noise).channel.any()
    assert track(HALF.replace(subcarriers=32, pilot_comb=2), "p-somp").nmse_db < -12
