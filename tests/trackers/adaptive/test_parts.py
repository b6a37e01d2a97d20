import numpy as np
import pytest
from scipy import optimize, stats

from damap_core import System
from damap_core.model.array import Array
from damap_core.model.lattice import Lattice
from damap_core.model.observation import Observation
from damap_core.trackers.adaptive.diffuse.remainder import Remainder
from damap_core.trackers.adaptive.doppler import expected_gains, gain_prior, newborn_gains, predict_gains
from damap_core.trackers.adaptive.evidence import LEAST_SNR, log_evidence
from damap_core.trackers.adaptive.frame_fit import FrameFit, weigh_gains
from damap_core.trackers.adaptive.joint_fit import Beliefs, joint_step
from damap_core.trackers.adaptive.regions.model import RegionModel
from damap_core.trackers.adaptive.regions.ripple import RoughModel, SmoothModel
from damap_core.trackers.adaptive.state import TrackModel
from damap_core.trackers.paths.antenna_lmmse import Message
from damap_core.trackers.paths.hypotheses import condition_gaussian
from damap_core.trackers.paths.identities import Identities
from damap_core.trackers.paths.motion import MotionModel


def test_kalman_update_and_evidence_match_the_textbook_form():
    rng = np.random.default_rng(0)
    sensing, y, mean, root = (rng.standard_normal(shape) for shape in ((5, 3), 5, 3, (3, 3)))
    covariance = root @ root.T
    innovation = sensing @ covariance @ sensing.T + np.eye(5)
    gain = covariance @ sensing.T @ np.linalg.inv(innovation)
    evidence = stats.multivariate_normal(sensing @ mean, innovation).logpdf(y) - stats.norm.logpdf(y).sum()
    found = condition_gaussian(mean, covariance, sensing.T @ sensing, sensing.T @ y)
    expected = (mean + gain @ (y - sensing @ mean), covariance - gain @ sensing @ covariance, evidence)
    for value, literal in zip(found, expected, strict=True):
        np.testing.assert_allclose(value, literal)


def test_joint_step_matches_a_dense_gauss_newton_step_and_its_covariance(small_fit):
    dictionary, gain, visibility = small_fit
    rng, noise, cell = np.random.default_rng(1), 0.02, np.array([0.08, 0.02, 1.4e-6])
    prior, modes = Message(visibility, 10 ** rng.uniform(-4, -2, (3, 24))), 0.2 * rng.standard_normal((3, 2, 24))
    offset, precision = np.full((3, 3), 0.01), np.tile(4 * np.eye(3), (3, 1, 1))
    beliefs = Beliefs(offset, precision, cell, 0 * gain, np.full(3, 1e9), prior, list(modes))

    def residuals(parameters):
        moves, phase, level, weights, free = np.split(parameters.reshape(3, -1), [3, 4, 5, 7], axis=1)
        shape = visibility * (1 + level) + np.einsum("lk,lkm->lm", weights, modes) + free * np.sqrt(prior.variance)
        channel = dictionary.moved(dictionary.geometry + moves * cell).channel(gain * np.exp(1j * phase[:, 0]), shape)
        left = (dictionary.seen.frame - channel).view(float).ravel() * np.sqrt(2 / noise)
        return np.r_[left, 2 * (moves - offset).ravel(), weights.ravel(), free.ravel()]

    start = np.zeros(3 * 31)
    jacobian = optimize.approx_fprime(start, residuals, 1e-7)
    covariance = np.linalg.inv(jacobian.T @ jacobian)
    step = (-covariance @ jacobian.T @ residuals(start)).reshape(3, -1)

    fit = joint_step(dictionary, gain, visibility, beliefs, noise)
    np.testing.assert_allclose((fit.dictionary.geometry - dictionary.geometry) / cell, step[:, :3], atol=1e-4)
    marginals = [covariance[i : i + 3, i : i + 3] for i in (0, 31, 62)]
    np.testing.assert_allclose(np.linalg.inv(fit.information + precision), marginals, rtol=0.01, atol=1e-6)


@pytest.mark.parametrize("strength", [0.5, 4, 30, 1e4])
@pytest.mark.parametrize("freedom", [1, 2])
def test_the_evidence_is_the_likelihood_ratio_under_the_best_prior_variance(strength, freedom):
    heard = np.full(2 * freedom, np.sqrt(strength / (2 * freedom)))
    variances = np.geomspace(LEAST_SNR, 1e5, 4000)[:, None]
    ratios = stats.norm.logpdf(heard, scale=np.sqrt((1 + variances) / 2)) - stats.norm.logpdf(heard, scale=0.5**0.5)
    assert log_evidence(np.array(strength), np.array(freedom)) == pytest.approx(ratios.sum(axis=1).max(), abs=1e-3)


def test_motion_learns_a_velocity_and_predicts_better_than_one_frame_measures():
    model, rng = MotionModel.untaught(Array(System())), np.random.default_rng(0)
    start, velocity = np.array([[0.1, 0.1, 1e-7]]), np.array([0.003, 0, 0])
    motion, misses = model.newborn(start), []
    for frame in range(1, 60):
        seen = start + (frame - 1) * velocity + 0.1 * model.cell * rng.standard_normal(3)
        motion = model.condition(motion, seen, 100 * np.eye(3)[None], np.zeros((1, 3)))
        model = model.taught(motion)
        motion = model.predict(motion)
        misses.append(model.offset(model.prior(motion, motion.weight)[0], start + frame * velocity))
    assert np.sqrt(np.mean(np.square(misses[15:]))) < 0.07


@pytest.mark.parametrize("steady", [True, False])
def test_a_gain_is_predicted_only_if_it_turns_steadily(steady):
    rng, noise = np.random.default_rng(0), np.array([0.02])
    truth = np.exp(1j * (2.2 * np.arange(21) if steady else rng.uniform(0, 7, 21)))[:, None]
    gains = newborn_gains(truth[0])
    for gain in truth[:-1]:
        gains = predict_gains(gains, gain + 0.1 * rng.standard_normal(2) @ [1, 1j], noise)
    mean, variance = gain_prior(gains, truth[-1], 1e3 * noise)
    assert (abs(mean - truth[-1]) < 0.2 and variance < 0.1) if steady else (mean == 0 and variance > 0.7)


def test_each_vr_gets_only_the_ripple_that_it_has():
    rng, position = np.random.default_rng(0), np.arange(256)
    ripple = np.array([0 * position, 0.3 * np.sin(position / 25), 0.3 * rng.standard_normal(256)])
    truth, model = (1 + ripple) * (position > 70), RegionModel.untaught(Lattice(1, 1, 256))
    seen = Message(truth + 0.1 * rng.standard_normal(truth.shape), np.full(truth.shape, 0.01))
    regions = model.newborn(3)
    for _ in range(3):
        regions, seen, _ = model.infer(regions, seen, np.full(3, 1e4), np.zeros(3, bool))
    np.testing.assert_array_equal(regions.visible[:2] > 0.5, truth[:2] > 0)
    assert list(regions.ripple[:, 71:].std(axis=1) > 0.1) == [False, True, False]
    assert list(model.roughness(regions).std(axis=1) > 0.02) == [False, False, True]


def test_the_remainder_nears_the_wiener_bound_and_knows_its_error():
    rng, remainder, errors = np.random.default_rng(0), Remainder(Lattice(1, 1, 128)), []
    band = np.linalg.qr(rng.standard_normal((32, 3)))[0]
    for _ in range(14):
        channel = band @ (np.sqrt(2) * rng.standard_normal((3, 128, 2)) @ [1, 1j])
        noise = np.sqrt(0.5) * rng.standard_normal((32, 128, 2)) @ [1, 1j]
        shrunk, remainder = remainder.shrink(Observation.plain(channel + noise), 1.0, np.zeros((0, 32)), 0.0)
        errors.append((np.sum(abs(shrunk.channel - channel) ** 2), shrunk.error))
    true, expected = np.mean(errors[6:], axis=0)
    assert true < 1.15 * 3 * 128 * 4 / 5
    assert expected == pytest.approx(true, rel=0.2)


@pytest.mark.parametrize("per_decade", [4, 10, 30])
def test_the_weak_paths_that_are_held_tell_the_energy_of_those_below(per_decade):
    strength = 5 * 10 ** ((np.arange(-6 * per_decade, 3 * per_decade) + 0.5) / per_decade)
    held = strength[strength > 5]
    model = TrackModel(Array(System(antennas=16, subcarriers=8)))
    tracks = model.newborn(np.tile([0, 0.1, 0], (len(held), 1)), np.ones(len(held), complex), held, 0 * held)
    assert tracks.unseen == pytest.approx(strength[strength < 5].sum(), rel=0.02)
    assert tracks.take(held > 100).unseen == 0


def test_a_steady_turn_is_carried_over_a_gap_of_several_frames():
    gains = newborn_gains(np.ones(1, complex))
    for frame in range(12):
        gains = predict_gains(gains, np.exp([0.7j * frame]), np.array([1e-4]), steps=3 if frame == 11 else 1)
    assert expected_gains(gains) == pytest.approx(np.exp(0.7j * 14), abs=0.05)


def test_a_velocity_is_carried_over_a_gap_of_several_frames():
    model, start = MotionModel.untaught(Array(System())), np.array([[0.1, 0.1, 1e-7]])
    motion = model.newborn(start)
    motion = motion._replace(mean=motion.mean + np.array([0, 0, 0, 0.5, 0, 0]))
    ahead = model.predict(motion, steps=4)
    np.testing.assert_allclose(model.offset(model.prior(ahead, ahead.weight)[0], start), [[2, 0, 0]], atol=1e-6)


def test_ripple_that_was_never_seen_keeps_its_stationary_variance():
    rough, smooth = RoughModel((16,)), SmoothModel((16,))
    ahead = [2.5]
    np.testing.assert_allclose(rough.predict(rough.newborn(1), *ahead).variance, rough.newborn(1).variance, rtol=1e-3)
    for later, first in zip(smooth.predict(smooth.newborn(1), *ahead).covariances, smooth.newborn(1)[1], strict=True):
        np.testing.assert_allclose(later, first)


def test_what_a_frame_alone_says_of_each_gain_leaves_out_that_gains_own_prior(small_fit):
    dictionary, gain, visibility = small_fit
    model, clutter = TrackModel(dictionary.array), 100.0
    tracks = model.newborn(dictionary.geometry, gain, np.ones(3), np.zeros(3)).shaped(visibility)
    fit = FrameFit.start(dictionary.seen, model, tracks, Identities.fresh(model.array), record=False)
    found = weigh_gains(fit.but(noise=clutter)).tracks
    gram, correlation = dictionary.normal_equations(visibility)
    for path in range(3):
        inverse = np.linalg.inv(gram + np.diag(clutter / abs(gain) ** 2 * (np.arange(3) != path)))
        assert found.seen_gain[path] == pytest.approx((inverse @ correlation)[path])
        assert found.seen_gain_variance[path] == pytest.approx(clutter * inverse[path, path].real)


def test_a_path_with_a_free_vr_takes_half_a_sample_for_each_real_unknown(small_fit):
    dictionary, gain, visibility = small_fit
    cell, none = np.array([0.08, 0.02, 1.4e-6]), [np.zeros((0, 24))] * 3
    prior, precision = Message(visibility, np.full((3, 24), 10.0)), np.tile(1e-3 * np.eye(3), (3, 1, 1))
    beliefs = Beliefs(np.zeros((3, 3)), precision, cell, 0 * gain, np.full(3, 1e9), prior, none)
    # 24 amplitudes, which hold the level too, then the phase, ϑ, 1/r and τ.
    assert joint_step(dictionary, gain, visibility, beliefs, 0.02).fitted == pytest.approx([28 / 2] * 3, abs=1)
