import numpy as np
import pytest

from damap_core import Scenario, make_tracker, simulate
from damap_core.experiments.metrics import to_db, vr_nmse


def test_the_papers_scenario_is_tracked_and_memory_pays(run_method):
    scenarios = [Scenario(seed=seed, frames=10) for seed in range(3, 7)]
    markov = [run_method("damap", scenario) for scenario in scenarios]
    settled_db = np.mean([run.nmse_db(4) for run in markov])
    assert settled_db < -20.5
    assert settled_db < np.mean([run_method("damap-iid", scenario).nmse_db(4) for scenario in scenarios]) - 3
    assert settled_db < np.mean([run.nmse_db(0, 1) for run in markov]) - 2
    pairs = [zip(run.estimates, run.frames, strict=True) for run in markov]
    assert to_db(np.median([vr_nmse(e.paths, f.paths, scenarios[0]) for run in pairs for e, f in run])) < -18


@pytest.mark.parametrize("option", [{"grid_update": "gradient"}, {"wavefront": "fresnel"}])
def test_the_papers_own_choices_work_too(run_method, option):
    scenarios = [Scenario(antennas=128, seed=seed, frames=3) for seed in range(3)]
    losses_db = [
        run_method("damap", s.replace(**option)).nmse_db() - run_method("damap", s).nmse_db() for s in scenarios
    ]
    assert all(losses_db)
    assert np.mean(losses_db) < 2


def test_a_wrong_prior_costs(run_method):
    scenario = Scenario(antennas=128, seed=3, frames=10, snr_db=-5)
    wrong = scenario.replace(tracker_array_p01=0.5, tracker_array_p10=0.5, tracker_time_p01=0.5, tracker_time_p10=0.5)
    assert run_method("damap", wrong).nmse_db() > run_method("damap", scenario).nmse_db() + 1.5


def test_the_record_has_each_module_of_each_iteration():
    scenario = Scenario(antennas=64, stop_early=False, max_iterations=3, paths=2, vr_model="visible")
    frame, tracker = next(simulate(scenario)), make_tracker("damap", scenario, options=scenario.options)
    stages = tracker.step(frame.observed, record=True).stages
    modules = [(i, name) for i in (1, 2, 3) for name in ("channel estimation", "VR detection", "grid update")]
    assert [(s.iteration, s.module) for s in stages] == [(0, "start"), *modules, (3, "temporal prediction")]
    for stage in stages:
        assert stage.residual_power == pytest.approx(np.mean(abs(frame.observed - stage.channel) ** 2))
        assert all(len(value) == len(stage.paths) for value in stage.details.values())


def test_a_prediction_fades_with_the_chance_that_its_paths_have_died():
    scenario = Scenario(antennas=32, subcarriers=16, paths=2, snr_db=10, vr_model="visible", tracker_path_p10=0.2)
    tracker = make_tracker("damap", scenario, scenario.priors)
    now, ahead = tracker.step(next(simulate(scenario)).observed).paths, tracker.predict(3 * 0.05).paths
    assert ahead.probability == pytest.approx([0.8**3] * 2, abs=0.01)
    np.testing.assert_allclose(ahead.gain, now.gain * ahead.probability)
