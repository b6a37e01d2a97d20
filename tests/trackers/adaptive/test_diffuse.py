"""Diffuse power: in the paths' likelihood, and what each filter of it gains, shown by taking that filter out."""

import numpy as np
import pytest

from damap_app.runs.samples import load_sample
from damap_core import Scenario, System, make_tracker, track
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.io.reading.channel import observations
from damap_core.model.array import Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.observation import Observation
from damap_core.simulation.combiner import complex_noise
from damap_core.trackers.adaptive.clutter import against_clutter
from damap_core.trackers.adaptive.diffuse import estimate, remainder, turned


def on_sample(name, snr_db, frames):
    sample = load_sample(name)
    (observed, truth), tracker = observations(sample, snr_db, 0), make_tracker("adaptive", sample.system)
    return mean_db([nmse(tracker.step(observed[t]).channel, truth[t]) for t in range(frames)][2:])


def test_a_path_in_clutter_is_weighed_down_and_one_at_a_clear_delay_is_not():
    array = Array(System(antennas=8, subcarriers=64))
    geometry = np.array([[0.1, 0, 3.3 * array.delay_cell_s], [0.4, 0, 30.5 * array.delay_cell_s]])
    plain = Dictionary(array, Observation.plain(np.ones((64, 8), complex)), geometry)
    gram = against_clutter(plain, np.array([10.0, 1.0])).band_gram[0]
    np.testing.assert_allclose(gram, gram.conj().T, atol=1e-12)
    np.testing.assert_allclose(gram.diagonal() / 64, [0.1, 1], rtol=0.15)


def test_many_subcarriers_do_not_make_diffuse_power_of_noise():
    """Two and a half complex unknowns in 32 × 1024 samples allow −41 dB."""
    still = Scenario(antennas=32, subcarriers=1024, paths=1, path_p01=0, vr_model="visible", speed_kmh=0, frames=4)
    assert np.median([track(still, seed=seed).nmse_db for seed in range(3)]) < -37


def test_the_turned_last_estimate_pays_beside_a_screen(monkeypatch):
    whole = on_sample("rt_street_screen", 0, 7)
    monkeypatch.setattr(estimate, "amendment", lambda *_: 0.0)
    assert whole < on_sample("rt_street_screen", 0, 7) - 0.2


@pytest.mark.parametrize("side", [1, 2, 7, 16, 100])
def test_stretches_keep_the_energy_and_lead_back(side):
    values = complex_noise((3, side), 1, np.random.default_rng(0))
    beams = turned._analysed(values, side)
    assert np.linalg.norm(beams) == pytest.approx(np.linalg.norm(values))
    np.testing.assert_allclose(turned._synthesised(beams, side), values, atol=1e-6)


def test_delay_profiles_pay_on_a_small_panel_in_rich_scattering(monkeypatch):
    system, rng = System(antennas=16, rows=4, subcarriers=256), np.random.default_rng(0)
    array, delays = Array(system), rng.exponential(6, 150)
    geometry = np.c_[rng.normal(0.2, 0.2, 150), 0 * delays, delays * array.delay_cell_s, rng.normal(0, 0.05, 150)]
    channel = (array.delay(geometry[:, 2]).T * complex_noise((150,), 1 / 150, rng)) @ array.steering(geometry)
    frame = channel + complex_noise(channel.shape, 0.1, rng)
    whole = nmse(make_tracker("adaptive", system).step(frame).channel, channel)
    monkeypatch.setattr(remainder, "profile_filtered", lambda *_: None)
    assert whole < 0.93 * nmse(make_tracker("adaptive", system).step(frame).channel, channel)
