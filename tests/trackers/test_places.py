"""Deviations, the bound, the direct path and the user."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from damap_core import InputError, Paths, Scenario, System, cramer_rao, make_tracker, simulate
from damap_core.model.array import Array
from damap_core.model.dictionary import Dictionary, solve_gains
from damap_core.model.observation import Observation
from damap_core.model.paths import geometry_of, places, synthesize
from damap_core.model.user import user_at
from damap_core.simulation.combiner import complex_noise
from damap_core.trackers.paths.locator import Locator
from damap_core.trackers.paths.stretches import other_turns
from damap_core.trackers.paths.uncertainty import bound_of

LONE = Scenario(subcarriers=8, paths=1, path_p01=0, vr_model="visible", user_m="2,8", snr_db=5, frames=4)
LINE = System(subcarriers=16)


def whole(system, cos, range_m, delay_s, gain):
    count = len(cos)
    columns = map(np.array, (cos, range_m, delay_s))
    return Paths(np.arange(count), *columns, np.array(gain, complex), np.ones(count), np.ones((count, system.antennas)))


def tracked(method, scenario):
    tracker = make_tracker(method, scenario)
    return [(frame, tracker.step(frame.observed)) for frame in simulate(scenario)]


def true_place(frame, system):
    array = Array(system)
    geometry = geometry_of(frame.paths, array)[0]
    return user_at(geometry, np.eye(len(geometry)), array).position_m


def test_the_bound_of_one_path_is_the_closed_form():
    bound = cramer_rao(whole(LINE, [0.0], [10.0], [0.0], [1]), LINE, 0.5)
    snr, count, phase = 16 / 0.5, 256.0, np.pi
    common = snr * phase**2 * count * (count**2 - 1)
    assert bound.cos_angle_deviation[0] == pytest.approx(np.sqrt(6 / common), rel=0.01)
    inverse_range = np.sqrt(360 / (common * LINE.spacing_m**2 * (count**2 - 4)))
    assert bound.inverse_range_deviation[0] == pytest.approx(inverse_range, rel=0.01)


def test_the_bound_of_close_paths_is_the_inverse_of_a_dense_fisher_matrix():
    system, rng = System(antennas=24, subcarriers=6, carrier_hz=3e9), np.random.default_rng(0)
    paths = whole(system, [0.3, 0.38], [3.0, 5.0], [1e-7, 4e-7], [1, 0.5j])
    paths, array = replace(paths, visibility=0.5 + rng.random((2, 24))), Array(system)
    unit = np.array([1, 1, 1e-6])

    def channel(change):
        change = change.reshape(2, 5)
        moved = places(geometry_of(paths, array) + change[:, :3] * unit, array)
        return synthesize(replace(paths, **moved, gain=paths.gain + change[:, 3:] @ [1, 1j]), array).view(float).ravel()

    jacobian = optimize.approx_fprime(np.zeros(10), channel, 1e-7)
    dense = np.sqrt(np.linalg.inv(2 / 0.01 * jacobian.T @ jacobian).diagonal()).reshape(2, 5)[:, :3] * unit
    bound = cramer_rao(paths, system, 0.01)
    found = np.c_[bound.cos_angle_deviation, bound.inverse_range_deviation, bound.delay_deviation_s]
    np.testing.assert_allclose(found, dense, rtol=1e-3)


@pytest.mark.parametrize(("system", "noise", "named"), [(LINE, 0, "positive"), (System(antennas=8), 1, "8")])
def test_the_bound_refuses_what_does_not_fit(system, noise, named):
    with pytest.raises(InputError, match=named):
        cramer_rao(whole(LINE, [0.0], [10.0], [0.0], [1]), system, noise)


@pytest.mark.parametrize("rows", [1, 4])
def test_a_places_covariance_is_that_of_drawn_places(rows):
    array = Array(System(antennas=16, rows=rows))
    centre, deviation = array.per_column(0.5, 0.1, 0, 0, -0.3), array.per_column(0.002, 0.001, 1e-9, 0, 0.004)
    drawn = centre + deviation * np.random.default_rng(0).standard_normal((2000, len(centre)))
    positions = [user_at(place, np.diag(deviation**2), array).position_m for place in drawn]
    user = user_at(centre, np.diag(deviation**2), array)
    assert user.position_m[[0, -1]] == pytest.approx([5, -3 if rows > 1 else 75**0.5])
    ratios = np.linalg.eigvals(np.linalg.solve(user.covariance_m2, np.cov(np.transpose(positions))))
    np.testing.assert_allclose(ratios, 1, atol=0.15)


@pytest.mark.parametrize("method", ["adaptive", "damap", "nomp"])
@pytest.mark.parametrize("shape", [{}, {"rows": 8, "carrier_hz": 2e9, "user_m": "1,4,-1"}])
def test_the_user_lies_in_the_ellipse_which_is_no_wider_than_one_frames_bound(method, shape):
    scenario = LONE.replace(**shape)
    pairs = [pair for seed in range(5) for pair in tracked(method, scenario.replace(seed=seed))]
    pairs = [(frame, estimate) for frame, estimate in pairs if estimate.user]
    assert len(pairs) >= 17
    errors = [(true_place(frame, scenario) - e.user.position_m, e.user.covariance_m2) for frame, e in pairs]
    spread = [error @ np.linalg.solve(covariance, error) for error, covariance in errors]
    assert 0.3 < np.median(spread) / stats.chi2.median(len(errors[0][0])) < 3
    frame, estimate = pairs[-1]
    array = Array(scenario)
    bound = user_at(geometry_of(frame.paths, array)[0], bound_of(frame.paths, array, frame.noise_variance)[0], array)
    assert estimate.user.covariance_m2.trace() < 1.1 * bound.covariance_m2.trace()


@pytest.mark.parametrize("method", ["adaptive", "damap", "nomp"])
@pytest.mark.parametrize("user_m", ["0.3,1", "-1,1.2"])
def test_a_user_nearer_than_the_rings_is_one_path(method, user_m):
    scenario = LONE.replace(user_m=user_m, snr_db=15, frames=2)
    frame, estimate = tracked(method, scenario)[-1]
    assert sum(estimate.paths.probability > 0.9) == 1
    assert estimate.user.position_m == pytest.approx(true_place(frame, scenario), abs=0.002)


def test_a_path_that_few_antennas_see_says_that_its_range_is_unknown():
    path = replace(whole(LINE, [0.2], [36.0], [0.0], [1]), visibility=1.0 * (np.arange(256) < 30)[None])
    frame = synthesize(path, Array(LINE)) + complex_noise((16, 256), 0.1, np.random.default_rng(0))
    estimate = make_tracker("adaptive", LINE).step(frame)
    assert estimate.paths.inverse_range_deviation[0] > 0.25 / 36
    assert estimate.paths.probability[0] < 0.9
    assert estimate.user is None


@pytest.mark.parametrize(("noise", "ambiguous"), [(1.0, True), (1e-4, False)])
def test_two_far_stretches_of_a_vr_leave_the_turn_between_them_open(noise, ambiguous):
    antennas, array = np.arange(256), Array(LINE)
    path = replace(whole(LINE, [0.2], [20.0], [0.0], [1]), visibility=1.0 * ((antennas < 14) | (antennas > 249))[None])
    dictionary = Dictionary(array, Observation.plain(np.zeros((16, 256), complex)), geometry_of(path, array))
    bound = bound_of(path, array, noise)
    found = Locator().update(path, dictionary, bound, noise, 0.05)[1]
    assert (found.cos_angle_deviation[0] > 3 * np.sqrt(bound[0, 0, 0])) == ambiguous


def located(locator, paths):
    array = Array(LINE)
    dictionary = Dictionary(array, Observation.plain(np.zeros((16, 256), complex)), geometry_of(paths, array))
    return locator.update(paths, dictionary, bound_of(paths, array, 0.1), 0.1, 0.05)


def test_the_direct_path_is_the_earliest_and_a_known_echo_never_stands_in_for_it():
    period = 1 / LINE.subcarrier_spacing_hz
    both = whole(LINE, [0.5, -0.2], [12.0, 9.0], [1e-6, period - 2e-7], [1, 0.5])
    locator = Locator()
    for _ in range(3):
        locator, paths, user = located(locator, both)
        assert (paths.direct, user.position_m[0]) == (1, pytest.approx(-1.8))
    _, paths, user = located(locator, whole(LINE, [0.5], [12.0], [1e-6], [1]))
    assert paths.direct is user is None
    assert located(locator, both)[1].direct == 1


def test_a_close_neighbour_widens_a_deviation_beyond_the_bound():
    def widening(beams):
        paths = whole(LINE, [0.3, 0.3 + beams / 128], [10.0, 10.0], [0.0, 0.0], [1, 1j])
        bound = cramer_rao(paths, LINE, 0.1)
        return located(Locator(), paths)[1].inverse_range_deviation[0] / bound.inverse_range_deviation[0]

    assert widening(2) > 3
    assert widening(100) == pytest.approx(1, abs=0.01)


def test_a_path_on_the_wrong_turn_across_a_gap_is_put_right():
    antennas, array = np.arange(256), Array(LINE)
    vr = 1.0 * ((antennas < 30) | (antennas > 235))[None]
    path = replace(whole(LINE, [0.2], [20.0], [0.0], [1j]), visibility=vr)
    seen, true = Observation.plain(synthesize(path, array)), geometry_of(path, array)
    one_turn = np.array([2 / (245.5 - 14.5), 0, 0])
    for place, expected in ((true, []), (true + one_turn, [0])):
        dictionary = Dictionary(array, seen, place)
        gain = solve_gains(*dictionary.normal_equations(vr))
        moved, geometry, _ = other_turns(dictionary, gain, vr, 0.01)
        assert moved.tolist() == expected
    np.testing.assert_allclose(geometry, true, atol=1e-3)
