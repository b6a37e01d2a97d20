"""Searching for paths, following them, and freeing them from false fits."""

import numpy as np
import pytest

from damap_core import Options, Priors, Scenario, System
from damap_core.experiments.metrics import nmse
from damap_core.model.array import Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.observation import Observation, observe
from damap_core.simulation.combiner import mixtures
from damap_core.trackers.damap import algorithm, repairs, vr_detection
from damap_core.trackers.damap.state import Fit, Model, State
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


def crowd(count, seed=0):
    """Paths at one delay, each seen by its own half of the array."""
    rng = np.random.default_rng(seed)
    gains = np.exp(2j * np.pi * rng.random(count))
    regions = [np.roll(LEFT, shift) for shift in rng.integers(128, size=count)]
    return points(*zip(np.linspace(-0.7, 0.7, count), gains, regions, strict=True))


def fit_of(truth, believed):
    """`damap` in its second iteration on a frame of `truth`, holding the paths `believed`."""
    state = State.blank(Model(ARRAY, SEARCH, Priors(), Options(), markov=True))
    start = Fit.start(state, against(truth, believed).seen, record=False)
    born = start.newborn(believed.geometry).but(gain=believed.gain, visibility=believed.visibility)
    return start.admitting(born).but(noise=NOISE, iteration=2, new=0)


def test_a_fit_that_stays_above_the_noise_is_refitted_at_its_worst_delay(monkeypatch):
    truth = points((0.3, 1, WHOLE), (-0.4, 1j, WHOLE))
    truth.geometry[1, 2] += ARRAY.delay_period_s / 2
    stuck = fit_of(truth, truth.at(1, geometry=truth.geometry[1] + [0.9, 0, 0])).but(noise=1.0)
    outcomes = iter([stuck])
    monkeypatch.setattr(repairs, "update", lambda *given: next(outcomes, None) or algorithm.update(*given))
    fit, _ = repairs.repaired_update(stuck)
    assert nmse(fit.channel, channel(truth)) < 1e-3
    assert fit.points.id[0] == stuck.points.id[0]


def all_but_one(truth):
    """A fit that lacks the last path, as it does until the search has found it."""
    return fit_of(truth, truth.take(np.arange(len(truth) - 1)))


def unrest(count):
    """How much the VRs of so many paths at one delay still change in their sixth detection, over several draws."""
    changes = []
    for seed in range(6):
        fit = all_but_one(crowd(count, seed))
        for _ in range(6):
            before = fit.points
            fit = algorithm.detect_visibility(fit)
        changes.append(np.mean((fit.points.visibility - before.visibility) ** 2))
    return np.mean(changes)


def test_damping_settles_the_vrs_of_a_crowded_delay_and_leaves_a_few_paths_alone(monkeypatch):
    crowded = unrest(8)
    few = unrest(3)
    monkeypatch.setattr(algorithm, "_DAMPING", 0.0)
    assert crowded < 0.5 * unrest(8)
    assert few == unrest(3)


@pytest.mark.parametrize(("known", "admitted"), [(3, False), (6, True)])
def test_only_a_crowded_fit_is_given_a_new_path_while_it_still_improves(known, admitted):
    truth = crowd(known + 1)
    truth.visibility[-1] = WHOLE
    missing_energy = np.linalg.norm(channel(truth.take(np.array([known])))) ** 2
    fit = all_but_one(truth).but(fall=missing_energy)
    assert bool(repairs.admit(fit, settled=False).new) == admitted


def test_holding_negative_vr_values_at_zero_keeps_the_fit_of_paths_at_one_delay(monkeypatch):
    def error():
        truths = [crowd(3, seed) for seed in range(4)]
        return np.mean([nmse(algorithm.detect_visibility(all_but_one(t)).channel, channel(t)) for t in truths])

    held = error()
    monkeypatch.setattr(vr_detection, "_HOLDINGS", 0)
    assert held < 0.5 * error()


def test_behind_mixtures_the_search_takes_one_path_of_a_delay_at_a_time():
    frame = np.ones((8, 1)) * (np.exp(0.5j * np.pi * ANTENNA) + 0.8 * np.exp(-0.3j * np.pi * ANTENNA))
    combiner = mixtures(Scenario(antennas=128, rf_chains=32, pilot_budget=3), 0, 0)
    whole, _ = SEARCH.strongest(Observation.plain(frame), 100)
    mixed, _ = SEARCH.strongest(observe((8, 128), frame @ combiner.T, None, combiner), 100)
    assert whole[:, 0] == pytest.approx([0.5, -0.3], abs=0.01)
    assert mixed[:, 0] == pytest.approx([0.5], abs=0.01)
