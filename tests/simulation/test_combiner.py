import numpy as np
import pytest
from scipy.linalg import block_diag, dft

from damap_core import Scenario, System, simulate
from damap_core.simulation.combiner import combine, decode

LAYOUTS = [(12, 4, 4), (15, 3, 2), (8, 8, 5), (7, 1, 9)]


@pytest.mark.parametrize(("antennas", "rf_chains", "pilots"), LAYOUTS)
def test_combiner_is_the_block_diagonal_dft_code_and_decodes_exactly(antennas, rf_chains, pilots):
    system, rng = System(antennas=antennas, rf_chains=rf_chains, pilots=pilots, subcarriers=3), np.random.default_rng(0)
    channel = rng.standard_normal((3, antennas, 2)) @ [1, 1j]
    received = combine(channel, system, 0.0, rng)
    code = dft(max(pilots, antennas // rf_chains))[:, : antennas // rf_chains]
    np.testing.assert_allclose(received, [channel @ block_diag(*[row] * rf_chains).T for row in code], atol=1e-12)
    np.testing.assert_allclose(decode(received, system), channel, atol=1e-12)


@pytest.mark.parametrize(("antennas", "rf_chains", "pilots"), LAYOUTS)
def test_decoded_noise_is_white_with_variance_m_sub_over_p(antennas, rf_chains, pilots):
    system = System(antennas=antennas, rf_chains=rf_chains, pilots=pilots, subcarriers=16000)
    noise = decode(combine(np.zeros((16000, antennas)), system, 2.0, np.random.default_rng(0)), system)
    expected = 2.0 * (antennas // rf_chains) / max(pilots, antennas // rf_chains)
    np.testing.assert_allclose(noise.conj().T @ noise / 16000 / expected, np.eye(antennas), atol=0.04)


@pytest.mark.parametrize(("rf_chains", "gain_db"), [(16, 0), (64, 0), (256, 6.02)])
def test_snr_is_the_setting_plus_the_decoding_gain(rf_chains, gain_db):
    for frame in simulate(Scenario(snr_db=7, rf_chains=rf_chains, frames=2)):
        noise = np.mean(abs(frame.observed - frame.channel) ** 2)
        assert 10 * np.log10(np.mean(abs(frame.channel) ** 2) / noise) == pytest.approx(7 + gain_db, abs=0.15)
        assert frame.noise_variance == pytest.approx(noise, rel=0.04)
