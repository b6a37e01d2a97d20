"""Searching for paths, following them, and freeing them from false fits."""

import numpy as np
import pytest

from damap_app.runs.samples import load_sample
from damap_core import Scenario, System, make_tracker, simulate
from damap_core.experiments.metrics import mean_db, nmse
from damap_core.io.reading.channel import observations
from damap_core.model.array import Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.observation import Observation
from damap_core.trackers.damap import algorithm, repairs, vr_detection
from damap_core.trackers.paths.identities import Identities
from damap_core.trackers.paths.realignment import realign
from damap_core.trackers.paths.search import PathSearch
from damap_core.trackers.paths.upkeep import merge_twins, reacquire
from damap_core.trackers.paths.working_set import WorkingSet

ARRAY = Array(System(antennas=128, subcarriers=8))
SEARCH, ANTENNA, NOISE = PathSearch(ARRAY), np.arange(128), 1e-3
WHOLE, LEFT, RIGHT = np.ones(128), ANTENNA < 64, ANTENNA >= 64


def points(*paths):
    """Each path is (ϑ, gain, VR), 10 m away and at one delay."""
    cos, gain, visibility = zip(*paths, strict=True)
    geometry, visibility = np.array([[c, 0.1, 1e-6] for c in cos]), np.array(visibility, float)
    ids = np.arange(len(cos))
    return WorkingSet(ids, geometry, np.array(gain, complex), np.ones(len(cos)), visibility, 0 * visibility)


def channel(paths):
    fields = paths.gain[:, None] * paths.visibility * ARRAY.steering(paths.geometry)
    return ARRAY.delay(paths.geometry[:, 2]).T @ fields


def against(truth, believed):
    noise = np.sqrt(NOISE / 2) * np.random.default_rng(0).standard_normal((8, 128, 2)) @ [1, 1j]
    return Dictionary(ARRAY, Observation.plain(channel(truth) + noise), believed.geometry)


def test_a_path_on_a_grating_lobe_of_its_vr_is_moved_to_its_scatterer():
    clusters = (ANTENNA < 36) | (ANTENNA >= 92)
    truth, believed = points((0.3, np.exp(1j), clusters)), points((0.3 + 2 / 92, np.exp(1j), clusters))
    freed, moved = realign(SEARCH, against(truth, believed), believed, NOISE)
    assert list(moved) == [0]
    assert freed.geometry[0, 0] == pytest.approx(0.3, abs=1e-3)
    assert nmse(channel(freed), channel(truth)) < 1e-3


def test_a_path_at_the_crossing_of_two_waves_keeps_the_stronger():
    strong, weak = (0.3, 1j, LEFT), (-0.4, 0.9, RIGHT)
    believed = points((0.3, 1j, WHOLE))
    believed = believed.but(geometry=believed.geometry + np.array([1e-3, 0, 0]))
    freed, moved = realign(SEARCH, against(points(strong, weak), believed), believed, NOISE)
    assert list(moved) == [0]
    assert nmse(channel(freed), channel(points(strong))) < 0.02


def test_a_path_that_fits_is_not_realigned():
    truth = points((0.3, np.exp(1j), LEFT), (-0.2, 0.5j, WHOLE))
    freed, moved = realign(SEARCH, against(truth, truth), truth, NOISE)
    assert not len(moved)
    np.testing.assert_array_equal(freed.geometry, truth.geometry)


@pytest.mark.parametrize("seed", [29, 32])
def test_a_frame_is_fitted_afresh_when_the_tracked_paths_prop_each_other_up(run_method, monkeypatch, seed):
    scenario = Scenario(
        antennas=64, subcarriers=8, paths=3, frames=2, snr_db=25, seed=seed, delay_spread_s=1e-7, power_ripple=0.05
    )
    frames = [*simulate(scenario), next(simulate(scenario.replace(seed=100 + seed)))]
    # Either of these two can rescue such a frame as well.
    monkeypatch.setattr(repairs, "_PARTIAL_REFITS", 0)
    monkeypatch.setattr(repairs, "_CROWDED_ECHO", repairs._ECHO)
    refitted = run_method("damap", scenario, frames)
    monkeypatch.setattr(repairs, "afresh", lambda start, tracked: tracked)
    assert refitted.nmse_db(1) < run_method("damap", scenario, frames).nmse_db(1) - 3
    first, second = (set(estimate.paths.id) for estimate in refitted.estimates[:2])
    assert len(first & second) >= 2


@pytest.mark.parametrize(("travel_m", "lost"), [(0.04, True), (1.5, False)])
def test_a_path_is_looked_for_as_far_away_as_it_can_have_travelled(travel_m, lost):
    believed = points((0.3, 1, WHOLE))
    found, gone = reacquire(SEARCH, against(points((0.5, 1j, WHOLE)), believed), believed, NOISE, travel_m)
    assert list(gone) == [lost]
    assert (abs(found.geometry[0, 0] - 0.5) > 0.005) == lost


def test_a_search_through_a_vr_ignores_a_stronger_wave_on_other_antennas():
    own, other = points((0.3, 1, LEFT)), points((0.36, 3, RIGHT))
    row = (channel(own) + channel(other))[0]
    assert SEARCH.nearby(row, own.visibility[0], np.array([0.32, 0.1, 1e-6]), 0.1)[0] == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize("place", [(0.5, 0.1), (-0.2, 0.15)])
def test_a_segments_peak_is_followed_to_the_whole_of_a_long_array(place):
    array = Array(System(antennas=1024, subcarriers=1))
    found = PathSearch(array).along(array.steering(np.array([[*place, 0]]))[0], 0.0)
    np.testing.assert_allclose(found[:2], place, atol=2e-3)


def test_twins_become_one_path_with_the_older_id():
    twins = points((0.3, 0.5j, LEFT), (0.3, 1j, RIGHT))
    merged, keep, drop = merge_twins(SEARCH, against(twins, twins), twins, NOISE, np.full(2, 10.0))
    assert (keep, drop, merged.id[keep]) == (1, 0, 0)
    assert nmse(channel(merged.without(drop)), channel(twins)) < 1e-3


def test_a_lost_path_is_recognised_across_the_end_of_the_delay_period():
    lost = np.array([[0.3, 0.1, -0.124 * ARRAY.delay_period_s]])
    found = np.array([[-0.5, 0.1, 0], [0.3, 0.1, 0.874 * ARRAY.delay_period_s]])
    ids, left = Identities(9, np.array([4]), lost).assign(found, ARRAY, 0.04)
    assert (list(ids), left.next_id, len(left.lost)) == ([9, 4], 10, 0)


def test_a_crowded_delay_that_does_not_settle_is_fitted_again(run_method, monkeypatch):
    scenarios = [Scenario(antennas=128, subcarriers=32, paths=8, snr_db=30, frames=1, seed=seed) for seed in (2, 5, 8)]
    refitted = np.mean([run_method("damap", scenario).nmse_db() for scenario in scenarios])
    monkeypatch.setattr(repairs, "_PARTIAL_REFITS", 0)
    assert refitted < np.mean([run_method("damap", scenario).nmse_db() for scenario in scenarios]) - 1


def test_the_partial_refit_rescues_a_crowded_delay_without_the_help_of_damping(run_method, monkeypatch):
    scenario = Scenario(antennas=128, subcarriers=32, paths=8, snr_db=30, frames=1, seed=2)
    monkeypatch.setattr(algorithm, "_DAMPING", 0.0)
    refitted = run_method("damap", scenario).nmse_db()
    monkeypatch.setattr(repairs, "_PARTIAL_REFITS", 0)
    assert refitted < run_method("damap", scenario).nmse_db() - 3


def on_the_street(seeds, frames):
    """`damap` at 20 dB: each frame's number, estimate and true channel."""
    sample = load_sample("rt_street_screen")
    for observed, truth in (observations(sample, 20, seed) for seed in range(seeds)):
        tracker = make_tracker("damap", sample.system)
        yield from ((t, tracker.step(observed[t]), truth[t]) for t in range(frames))


def test_damping_settles_a_street_whose_paths_share_one_delay_cell(monkeypatch):
    def late_iterations():
        return sum(estimate.iterations for t, estimate, _ in on_the_street(seeds=3, frames=20) if t >= 10)

    damped = late_iterations()
    monkeypatch.setattr(algorithm, "_DAMPING", 0.0)
    assert damped < 0.85 * late_iterations()


def test_a_crowded_fit_that_creeps_is_still_given_new_paths(monkeypatch):
    def error_db():
        return mean_db([nmse(estimate.channel, truth) for _, estimate, truth in on_the_street(seeds=2, frames=4)])

    eager = error_db()
    monkeypatch.setattr(repairs, "_CROWDED_ECHO", repairs._ECHO)
    assert eager < error_db() - 0.5


def test_holding_negative_vr_values_at_zero_separates_crowded_paths(run_method, monkeypatch):
    scenario = Scenario(antennas=128, subcarriers=32, paths=8, snr_db=30, frames=1, seed=3)
    held = run_method("damap", scenario).nmse_db()
    monkeypatch.setattr(vr_detection, "_HOLDINGS", 0)
    assert held < run_method("damap", scenario).nmse_db() - 3
