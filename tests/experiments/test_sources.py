"""Simulated runs with few pilots or a faulty receiver, as a sweep scores them."""

from statistics import median

import numpy as np
import pytest

from damap_core import InputError, Oracle, Scenario, simulate, track
from damap_core.experiments import sources
from damap_core.experiments.sweeps.trials import PROBES, Job

SMALL = Scenario(antennas=64, subcarriers=32, frames=4, snr_db=10, paths=2, seed=3)


def score(method, **settings):
    return next(iter(PROBES["score"].measure(Job("score", SMALL.replace(**settings), method))))[0]


def test_nothing_is_examined_without_a_fault_or_against_the_setting(monkeypatch):
    monkeypatch.setattr(sources, "_examined", None)
    for settings in ({}, {"pilot_budget": 2}, {"pilot_comb": 2, "examine_frames": False}):
        assert not sources.Simulation(SMALL.replace(**settings)).examination.findings


@pytest.mark.parametrize("settings", [{"pilot_budget": 2}, {"pilot_budget": 2, "pilot_comb": 2}, {"pilot_comb": 2}])
def test_track_and_a_sweep_agree_and_recover_what_was_not_heard(settings):
    assert track(SMALL.replace(**settings), "damap").nmse_db == pytest.approx(score("damap", **settings))
    assert median(score("damap", seed=seed, vr_model="visible", **settings) for seed in range(3)) < -13


def test_under_a_budget_more_chains_buy_accuracy():
    few, some, all_heard = (score("damap", pilot_budget=2, rf_chains=chains) for chains in (8, 16, 32))
    assert few > some + 2 > all_heard + 4


def test_there_is_no_bound_for_mixtures():
    assert np.isnan(score("oracle", pilot_budget=2))
    with pytest.raises(InputError, match="no oracle bound"):
        Oracle(SMALL.replace(pilot_budget=2))


@pytest.mark.parametrize("squint", [False, True])
def test_the_oracle_is_weighted_least_squares_under_every_fault(squint):
    faults = {"pilot_comb": 3, "guard_subcarriers": 2, "dead_antennas": 4, "noisy_antenna_db": 60}
    scenario = SMALL.replace(**faults, timing_jitter_s=1e-7, chain_phase_deg=180, chain_gain_db=3, beam_squint=squint)
    scenario = scenario.replace(vr_model="visible", snr_db=90, delay_spread_s=0, user_m="1,9", scatterers_m="1,9.5")
    frame = next(simulate(scenario))
    # Two real amplitudes, from 10 subcarriers of 59 sound antennas.
    expected = frame.noise_variance / (10 * 59)
    assert np.mean(abs(Oracle(scenario).step(frame) - frame.channel) ** 2) < 6 * expected
