"""One tracker, with nothing to tune, against the method that suits each kind of channel best."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from damap_core import Paths, Scenario, make_tracker, simulate
from damap_core.experiments.metrics import to_db
from damap_core.model.array import Array
from damap_core.model.paths import synthesize
from damap_core.simulation.combiner import complex_noise
from damap_core.trackers.adaptive import algorithm

BASE = Scenario(antennas=128, subcarriers=32, frames=12, seed=3)


def with_channels(scenario, channel_of):
    rng = np.random.default_rng(0)
    for frame in simulate(scenario):
        channel = channel_of(frame, rng)
        variance = np.mean(abs(channel) ** 2) / 10 ** (scenario.snr_db / 10)
        yield replace(frame, channel=channel, observed=channel + complex_noise(channel.shape, variance, rng))


@pytest.mark.parametrize(
    ("settings", "rival", "lead_db"),
    [
        ({}, "damap", -0.5),
        ({"power_correlation": 12}, "damap", 1.5),
        ({"vr_model": "visible", "snr_db": -5}, "nomp", 0),
        ({"vr_model": "blockers", "snr_db": 10, "speed_kmh": 20}, "nomp", 0),
        ({"delay_spread_s": 0, "snr_db": 20}, "damap", -0.5),
    ],
)
def test_it_keeps_up_with_the_best_method_and_knows_its_error(run_method, settings, rival, lead_db):
    scenario = BASE.replace(**settings)
    run = run_method("adaptive", scenario)
    assert run.nmse_db() < run_method(rival, scenario).nmse_db() - lead_db
    assert abs(np.median([e.expected_nmse_db - to_db(x) for e, x in zip(run.estimates, run.errors, strict=True)])) < 2.5
    assert run.estimates[-1].path_share > 0.99


def test_an_uncalibrated_array_leaves_no_error_floor(run_method):
    scenario, turn = BASE.replace(snr_db=30, frames=6), np.exp(2j * np.pi * np.random.default_rng(1).random(128))
    frames = list(with_channels(scenario, lambda frame, _: frame.channel * turn))
    run = run_method("adaptive", scenario, frames)
    assert run.nmse_db() < run_method("svd", scenario, frames).nmse_db() + 0.3


def test_diffuse_power_is_estimated_and_its_share_reported(run_method):
    scenario = BASE.replace(snr_db=20, vr_model="visible", frames=8)
    band = Array(scenario).delay(np.linspace(2e-6, 3e-6, 8)).T

    def with_diffuse(frame, rng):
        return frame.channel + band @ complex_noise((8, 128), np.mean(abs(frame.channel) ** 2) / 8 / 3, rng)

    frames = list(with_channels(scenario, with_diffuse))
    run = run_method("adaptive", scenario, frames)
    assert run.nmse_db() < run_method("svd", scenario, frames).nmse_db() - 1
    assert run.estimates[-1].path_share == pytest.approx(0.75, abs=0.06)


def test_a_ground_bounce_becomes_a_path_of_its_own(run_method):
    scenario, two = BASE.replace(snr_db=10, frames=6), np.ones(2)

    def bounced(_, rng):
        gain = np.array([1, 0.25]) * np.exp(2j * np.pi * rng.random(2))
        paths = Paths(two, np.array([0.3, 0.278]), 15 * two, 5e-8 * two, gain, two, np.ones((2, 128)))
        return synthesize(paths, Array(scenario))

    paths = run_method("adaptive", scenario, list(with_channels(scenario, bounced))).estimates[-1].paths
    np.testing.assert_allclose(np.sort(paths.cos_angle), [0.278, 0.3], atol=0.002)
    assert abs(paths.visibility - 1).max() < 0.1


def test_beam_squint_is_modelled_where_the_channel_has_it(run_method):
    scenario = BASE.replace(subcarrier_spacing_hz=2e6, delay_spread_s=2e-7, snr_db=25, vr_model="visible", frames=6)
    squinted = run_method("adaptive", scenario.replace(beam_squint=True))
    assert squinted.nmse_db(3) < run_method("adaptive", scenario).nmse_db(3) + 2
    assert squinted.nmse_db(3) < run_method("damap", scenario.replace(beam_squint=True)).nmse_db(3) - 12


@pytest.mark.parametrize("settings", [{"paths": 9, "seed": 40200, "frames": 2}, {"paths": 12, "speed_kmh": 30}])
def test_many_plain_paths_are_not_taken_for_ripple(run_method, settings):
    scenario = Scenario(antennas=512, rf_chains=128, snr_db=20, vr_model="visible", frames=6).replace(**settings)
    assert run_method("adaptive", scenario).nmse_db() < run_method("nomp", scenario).nmse_db() + 1


@pytest.mark.parametrize("seed", range(3))
def test_no_frame_of_a_fast_user_at_a_high_snr_falls_far_behind_a_fit_from_nothing(run_method, seed):
    scenario = Scenario(antennas=128, paths=6, speed_kmh=120, snr_db=30, vr_model="visible", frames=6, seed=seed)
    assert max(run_method("adaptive", scenario).errors) < 5 * max(run_method("nomp", scenario).errors)


def test_a_clear_new_path_in_a_crowd_does_not_wait_for_the_next_frame(run_method):
    scenario = Scenario(antennas=1024, rf_chains=256, paths=11, speed_kmh=30, snr_db=-15, vr_model="visible")
    scenario = scenario.replace(seed=62801, frames=12)
    assert run_method("adaptive", scenario).nmse_db() < run_method("nomp", scenario).nmse_db()


@pytest.mark.parametrize("paths", [1, 3])
def test_squint_of_more_than_a_delay_cell_costs_little(run_method, paths):
    wide = Scenario(subcarriers=32, subcarrier_spacing_hz=32e6, paths=paths, path_p01=0, path_p10=0, snr_db=10)
    wide = wide.replace(vr_model="visible", user_m="6,8", frames=3)
    squinted = run_method("adaptive", wide.replace(beam_squint=True))
    assert squinted.nmse_db() < run_method("adaptive", wide).nmse_db() + 4
    assert sum(squinted.estimates[-1].paths.probability > 0.9) == paths


@pytest.mark.parametrize("most", [3, 14, 30])
def test_every_fit_counts_as_an_iteration_and_the_cap_holds(most):
    crowd = BASE.replace(paths=8, vr_model="visible", snr_db=30, seed=2, max_iterations=most)
    tracker = make_tracker("adaptive", crowd, options=crowd.options)
    with mock.patch.object(algorithm, "refine", wraps=algorithm.refine) as fits:
        estimate = tracker.step(next(simulate(crowd)).observed)
    assert estimate.iterations == fits.call_count <= most
