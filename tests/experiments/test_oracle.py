from dataclasses import replace

import numpy as np
import pytest

import damap_core as damap
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.experiments.oracle import Oracle
from damap_core.model.array import Array
from damap_core.model.paths import synthesize


def oracle_db(scenario):
    oracle = Oracle(scenario)
    return mean_db(nmse(oracle.step(frame), frame.channel) for frame in damap.simulate(scenario))


def dense_posterior_mean(scenario, frames):
    """The last channel's mean given all frames, by conditioning one Gaussian over every frame, path and antenna."""
    antennas = scenario.antennas // scenario.polarisations
    count = len(frames[0].paths)
    responses = Array(scenario)
    blocks = []
    for frame in frames:
        columns = []
        for unit in np.eye(count * antennas):
            visibility = np.tile(unit.reshape(count, antennas), scenario.polarisations) * (frame.paths.visibility > 0)
            columns.append(synthesize(replace(frame.paths, visibility=visibility), responses, scenario.beam_squint))
        blocks.append(np.reshape(columns, (len(columns), -1)).T)
    time, index = np.arange(len(frames)), [1, 1j] @ np.array(np.divmod(np.arange(antennas), antennas // scenario.rows))
    along = np.exp(-0.5 * (abs(index[:, None] - index) / max(scenario.power_correlation, 1e-9)) ** 2)
    prior = scenario.power_ripple**2 * np.kron(0.98 ** abs(time[:, None] - time), np.kron(np.eye(count), along))
    information, score, size = np.zeros_like(prior), np.zeros(len(prior)), count * antennas
    for t, (block, frame) in enumerate(zip(blocks, frames, strict=True)):
        part = slice(t * size, (t + 1) * size)
        information[part, part] = 2 / frame.noise_variance * (block.conj().T @ block).real
        score[part] = 2 / frame.noise_variance * (block.conj().T @ (frame.observed.ravel() - block.sum(axis=1))).real
    ripple = np.linalg.solve(np.eye(len(prior)) + prior @ information, prior @ score)
    return (blocks[-1] @ (1 + ripple[-size:])).reshape(frames[-1].channel.shape)


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({}, 1e-12),
        ({"delay_spread_s": 0}, 1e-12),
        ({"beam_squint": True, "subcarrier_spacing_hz": 1e8}, 1e-12),
        ({"power_correlation": 1.5}, 0.01),
        ({"power_correlation": 20}, 0.01),
        ({"rows": 4, "polarisations": 2}, 1e-12),
        ({"rows": 4, "power_correlation": 1}, 0.01),
        ({"rows": 16, "power_correlation": 1}, 0.01),
    ],
)
def test_it_is_the_posterior_mean_given_all_frames(settings, tolerance):
    scenario = damap.Scenario(
        antennas=64, subcarriers=6, paths=3, frames=3, snr_db=10, power_ripple=0.15, path_p01=0, path_p10=0, **settings
    )
    # The dense form needs the same paths in every frame, and a path that is wholly hidden is left out.
    runs = (list(damap.simulate(scenario.replace(seed=seed))) for seed in range(20))
    frames = next(run for run in runs if all(len(frame.paths) == scenario.paths for frame in run))
    oracle = Oracle(scenario)
    estimate = [oracle.step(frame) for frame in frames][-1]
    exact = dense_posterior_mean(scenario, frames)
    assert nmse(estimate, exact) < tolerance * nmse(exact, frames[-1].channel)


@pytest.mark.parametrize("settings", [{"vr_model": "visible"}, {"vr_model": "blockers"}, {"power_ripple": 0}])
def test_without_ripple_it_pays_for_one_real_number_per_path(settings):
    scenario = damap.Scenario(antennas=32, subcarriers=16, frames=1, **settings)
    errors = [10 ** (oracle_db(scenario.replace(seed=seed)) / 10) for seed in range(60)]
    assert mean_db(errors) == pytest.approx(10 * np.log10(4 / 2 / (32 * 16)), abs=1)


def test_a_blocker_does_not_mislead_it():
    scenario = damap.Scenario(antennas=128, frames=5, user_m="0,10")
    assert oracle_db(scenario.replace(blockers_m="0.2,1")) < oracle_db(scenario) + 2


@pytest.mark.parametrize(
    "settings",
    [
        {"antennas": 1, "subcarriers": 1},
        {"snr_db": -60},
        {"snr_db": 120, "delay_spread_s": 0},
        {"snr_db": 60, "power_correlation": 16384},
        {"path_p01": 1, "path_p10": 1, "power_correlation": 0.4},
        {"power_ripple": 1, "power_drift": 0},
    ],
)
def test_it_beats_the_noisy_frame_and_silence_at_the_extremes(settings):
    scenario = damap.Scenario(**{"antennas": 32, "subcarriers": 8, "frames": 6} | settings)
    assert oracle_db(scenario) < min(0, -scenario.snr_db) - 3


def test_a_world_without_paths_is_silent():
    scenario = damap.Scenario(antennas=8, paths=0, frames=1)
    assert not Oracle(scenario).step(next(damap.simulate(scenario))).any()
