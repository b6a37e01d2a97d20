import itertools
from functools import partial

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit, logit

from damap_core import Options, Priors
from damap_core.model.dictionary import Dictionary
from damap_core.model.lattice import Lattice
from damap_core.trackers.damap.algorithm import detect_visibility, estimate_channel
from damap_core.trackers.damap.channel_estimation import ACTIVE, if_vbi, infer_support
from damap_core.trackers.damap.state import Fit, Model, State
from damap_core.trackers.damap.temporal_prediction import TemporalPrior
from damap_core.trackers.damap.vr_detection import (
    Detection,
    fitted_samples,
    non_negative,
    structured_inference,
    turbo_cs,
)
from damap_core.trackers.paths.antenna_chain import chain_log_odds
from damap_core.trackers.paths.antenna_lmmse import AntennaLmmse, Message
from damap_core.trackers.paths.grid_update import Linearised, gauss_newton, gradient_ascent, newton_step
from damap_core.trackers.paths.search import PathSearch
from damap_core.trackers.paths.vr_belief import Belief, at_sites, damped, extrinsic


def enumerated(evidence, p01, p10, first):
    """P(α = 1) per antenna, by summing over every pattern."""
    states = np.array(list(itertools.product([0, 1], repeat=len(evidence))))
    to_visible = np.where(states[:, :-1], 1 - p10, p01)
    log_weight = np.log(np.where(states[:, 1:], to_visible, 1 - to_visible)).sum(axis=1) + states @ evidence
    weight = np.exp(log_weight - log_weight.max()) * np.where(states[:, 0], first, 1 - first)
    return weight @ states / weight.sum()


@pytest.mark.parametrize("antennas", [1, 2, 9])
@pytest.mark.parametrize(("p01", "p10"), [(0.015, 0.015), (0.3, 0.02), (0.4, 0.6), (0.9, 0.7), (1e-4, 1e-4)])
def test_antenna_chain_matches_enumeration(antennas, p01, p10):
    evidence = np.random.default_rng(0).standard_normal((3, antennas)) * [[0.3], [3], [15]]
    expected = [enumerated(row, p01, p10, p01 / (p01 + p10)) for row in evidence]
    np.testing.assert_allclose(expit(evidence + chain_log_odds(evidence, p01, p10)), expected, atol=1e-6)


def test_antenna_chain_with_its_own_transitions_at_each_antenna_matches_enumeration():
    rng = np.random.default_rng(1)
    evidence, (p01, p10), first = 2 * rng.standard_normal((4, 8)), rng.uniform(0.01, 0.95, (2, 4, 7)), rng.random(4)
    expected = [enumerated(*row) for row in zip(evidence, p01, p10, first, strict=True)]
    np.testing.assert_allclose(expit(evidence + chain_log_odds(evidence, p01, p10, first)), expected, atol=1e-4)


def test_antenna_chain_survives_a_long_array_of_overwhelming_evidence():
    truth = np.random.default_rng(0).random((2, 16384)) < 0.5
    evidence = np.where(truth, 1e9, -1e9)
    np.testing.assert_array_equal(evidence + chain_log_odds(evidence, 0.0, 0.0) > 0, truth)


def test_vrs_of_paths_at_one_delay_come_close_to_the_constrained_optimum(small_fit):
    dictionary, gain, visibility = small_fit
    geometry = dictionary.geometry * [1, 1, 0]
    placed, prior = dictionary.moved(geometry), Message(np.full((3, 24), 0.5), np.full((3, 24), 0.3))
    frame = placed.channel(gain, visibility * (visibility > 1.2) * 2)
    module_a = AntennaLmmse(Dictionary(placed.array, placed.seen.of(frame), geometry), gain, 0.002)
    free = module_a(prior)[0].mean
    costs = np.zeros(3)
    for m in range(24):
        sensing = placed.band.T * gain * placed.steering[:, m] * np.sqrt(2 / 0.002)
        heard = frame[:, m] * np.sqrt(2 / 0.002)
        g = np.r_[sensing.real, sensing.imag, np.eye(3) / np.sqrt(0.3)]
        y = np.r_[heard.real, heard.imag, prior.mean[:, m] / np.sqrt(0.3)]
        tried = optimize.nnls(g, y)[0], non_negative(module_a, prior, free)[:, m], free[:, m].clip(0)
        costs += [np.sum((g @ u - y) ** 2) for u in tried]
    best, held, cut_off = costs
    assert best <= held + 1e-6 < 1.1 * best < 0.1 * cut_off


def test_module_a_is_the_papers_real_lmmse_and_its_extrinsic_message(small_fit):
    dictionary, gain, _ = small_fit
    rng = np.random.default_rng(0)
    prior = Message(rng.random((3, 24)), 10 ** rng.uniform(-3, 0, (3, 24)))
    (mean, _), covariance, message = AntennaLmmse(dictionary, gain, 0.02)(prior)
    for m in range(24):
        sensing = dictionary.band.T * gain * dictionary.steering[:, m]
        g, y = (
            np.r_[sensing.real, sensing.imag],
            np.r_[dictionary.seen.frame[:, m].real, dictionary.seen.frame[:, m].imag],
        )
        precision = 1 / prior.variance[:, m]
        v = np.linalg.inv(2 / 0.02 * g.T @ g + np.diag(precision))
        u = v @ (prior.mean[:, m] * precision + 2 / 0.02 * g.T @ y)
        variance = 1 / (1 / v.diagonal() - precision)
        np.testing.assert_allclose(covariance[..., m], v, rtol=1e-6)
        np.testing.assert_allclose(mean[:, m], u, rtol=1e-6)
        np.testing.assert_allclose(message.variance[:, m], variance, rtol=1e-6)
        np.testing.assert_allclose(message.mean[:, m], variance * (u / v.diagonal() - prior.mean[:, m] * precision))


def test_module_b_matches_enumeration_and_quadrature():
    rng, (p01, p10) = np.random.default_rng(0), (0.1, 0.2)
    seen = Message(rng.normal(0.5, 0.6, (1, 6)), rng.uniform(0.05, 0.4, (1, 6)))
    prior = Belief(rng.uniform(0.1, 0.9, (1, 6)), rng.uniform(0.7, 1.3, (1, 6)), rng.uniform(0.02, 0.1, (1, 6)))
    beta, step = np.linspace(-2, 4, 6001, retstep=True)
    density = stats.norm.pdf(beta[:, None], prior.power, np.sqrt(prior.power_variance)) * step
    if_visible = density * stats.norm.pdf(seen.mean, beta[:, None], np.sqrt(seen.variance))
    ratio = if_visible.sum(axis=0) / stats.norm.pdf(seen.mean, 0, np.sqrt(seen.variance))
    remembered = prior.visible / (1 - prior.visible) / (p01 / p10)
    visible = enumerated(np.log(ratio * remembered)[0], p01, p10, p01 / (p01 + p10))
    on = visible * if_visible / if_visible.sum(axis=0)
    either = on + (1 - visible) * density

    u, posterior = structured_inference(seen, prior, p01, p10)
    expected = [
        beta @ on,
        beta**2 @ on - (beta @ on) ** 2,
        visible,
        beta @ either,
        beta**2 @ either - (beta @ either) ** 2,
    ]
    np.testing.assert_allclose(np.concatenate([*u, *posterior]), expected, atol=1e-6)


def test_extrinsic_message_restores_the_posterior_mean_and_is_never_negative():
    seen, posterior = (
        Message(np.array([0.9, 0.5]), np.array([0.1, 0.1])),
        Message(np.array([1, 0.4]), np.array([0.02, 0.3])),
    )
    message = extrinsic(posterior, seen)
    precision = 1 / message.variance + 1 / seen.variance
    assert (message.variance > 0).all()
    assert 1 / precision[0] == pytest.approx(0.02)
    np.testing.assert_allclose(
        (message.mean / message.variance + seen.mean / seen.variance) / precision, posterior.mean
    )


def test_the_polarisations_of_a_site_are_joined_by_their_precision():
    joined = at_sites(
        Message(np.array([[1.0, 4.0]]), np.array([[1.0, 2.0]])), Lattice(polarisations=2, rows=1, columns=1)
    )
    np.testing.assert_allclose(np.ravel(joined), [2, 2 / 3])


@pytest.mark.parametrize("damping", [0, 0.6, 1])
def test_a_damped_message_is_the_product_of_powers_of_the_two_densities(damping):
    old, new, u = Message(1.0, 0.02), Message(0.4, 0.3), np.linspace(-5, 6, 20001)
    density = np.exp(-sum(p * (u - m.mean) ** 2 / (2 * m.variance) for p, m in [(damping, old), (1 - damping, new)]))
    mean = np.average(u, weights=density)
    assert damped(old, new, damping) == pytest.approx((mean, np.average((u - mean) ** 2, weights=density)))


@pytest.mark.parametrize("power", [0.5, 8.0, 14.0])
def test_support_and_share_match_quadrature(power):
    density = stats.gamma(ACTIVE.shape, scale=1 / ACTIVE.rate).pdf

    def if_active(value):
        return integrate.quad(lambda rho: value(rho) * rho * np.exp(-rho * power) * density(rho), 0, 3, points=[0.1])[0]

    # What is heard has the variance 1/ρ, of which 1 is noise. So 1 − ρ of it is the point's own.
    on, own, off = 0.1 * if_active(lambda rho: 1), 0.1 * if_active(lambda rho: 1 - rho), 0.9 * np.exp(-power)
    log_odds, share = infer_support(np.array(power), np.log(1 / 9))
    assert (expit(log_odds), share) == pytest.approx((on / (on + off), own / (on + off)), rel=1e-3)


@pytest.fixture
def sparse_problem():
    """F with correlated columns of unequal norm, and y from every other one."""
    rng, norm = np.random.default_rng(0), np.array([5, 0.2, 30, 1, 0.1, 8])
    f = rng.standard_normal((400, 6, 2)) @ [1, 1j] + 0.5 * rng.standard_normal((400, 1))
    f *= norm / np.linalg.norm(f, axis=0)
    return f, f @ ([12, 0, 5j, 0, -8, 0] / norm) + 0.3 * rng.standard_normal((400, 2)) @ [1, 1j]


def test_if_vbi_reaches_vbi_with_a_matrix_inverse(sparse_problem):
    f, y = sparse_problem
    gram, correlation, odds = f.conj().T @ f, f.conj().T @ y, np.full(6, -3.0)
    energy, start = gram.diagonal().real, np.linalg.solve(gram, correlation)
    mean, noise = start, 0.18
    for _ in range(100):
        heard = np.array([np.vdot(f[:, q], y - np.delete(f, q, 1) @ np.delete(mean, q)) for q in range(6)])
        log_odds, share = infer_support(abs(heard) ** 2 / energy / noise, odds)
        ridge = energy * (1 / share - 1)
        covariance = noise * np.linalg.inv(gram + np.diag(ridge))
        mean = covariance @ correlation / noise
        noise = (np.linalg.norm(y - f @ mean) ** 2 + np.trace(gram @ covariance).real) / 400

    found = if_vbi(gram, correlation, np.vdot(y, y).real, 400, 0.7 * start, odds, rounds=30)
    np.testing.assert_allclose(found.mean, mean, rtol=1e-3)
    np.testing.assert_allclose(found.log_odds, log_odds, rtol=1e-3)
    np.testing.assert_allclose(found.ridge, ridge, rtol=0.01)
    np.testing.assert_allclose(found.strength, abs(mean) ** 2 * energy / noise, rtol=0.01)
    assert found.noise_variance == pytest.approx(noise, rel=1e-3)
    assert list(found.log_odds > 0) == [True, False] * 3


def test_if_vbi_started_at_its_answer_stays_there(sparse_problem):
    f, y = sparse_problem
    problem, odds = (f.conj().T @ f, f.conj().T @ y, np.vdot(y, y).real, 400), np.full(6, -3.0)
    answer = if_vbi(*problem, np.linalg.lstsq(f, y)[0], odds, rounds=30)
    np.testing.assert_allclose(if_vbi(*problem, answer.mean, odds, rounds=1, steps=1).mean, answer.mean, 1e-3, 1e-3)


def test_fitted_samples_are_half_the_trace_of_the_real_hat_matrix(small_fit):
    dictionary, gain, visibility = small_fit
    prior = Message(visibility, np.full((3, 24), 0.01))
    posterior, _, observed = AntennaLmmse(dictionary, gain, 0.02)(prior)
    trace = np.zeros(3)
    for m in range(24):
        sensing = dictionary.band.T * gain * dictionary.steering[:, m]
        information = 2 / 0.02 * (sensing.conj().T @ sensing).real
        trace += np.linalg.solve(information + np.eye(3) / 0.01, information).diagonal()
    np.testing.assert_allclose(fitted_samples(Detection(*posterior, observed, None, None, prior)), trace / 2)


def test_gradient_and_curvature_match_finite_differences(small_fit):
    dictionary, gain, visibility = small_fit
    units = np.tile([1, 1, 1e-6, 1, 1], 3)

    def channel(change):
        change = (change * units).reshape(3, 5)
        return dictionary.moved(dictionary.geometry + change[:, :3]).channel(gain + change[:, 3:] @ [1, 1j], visibility)

    jacobian = np.array([(channel(step) - channel(-step)).ravel() / 2e-6 for step in 1e-6 * np.eye(15)])
    residual, linear = (dictionary.seen.frame - channel(np.zeros(15))).ravel(), Linearised(dictionary, gain, visibility)
    np.testing.assert_allclose(linear.gradient * units, (jacobian.conj() @ residual).real, atol=1e-5)
    np.testing.assert_allclose(
        linear.curvature * np.outer(units, units), (jacobian.conj() @ jacobian.T).real, atol=1e-3
    )


@pytest.mark.parametrize(("update", "steps"), [(partial(gauss_newton, noise_variance=0.02), 5), (gradient_ascent, 60)])
def test_grid_update_walks_back_to_the_scatterers(small_fit, update, steps):
    truth, gain, visibility = small_fit
    dictionary = truth.moved(truth.geometry + np.array([0.015, 0, 1e-7]))
    for _ in range(steps):
        dictionary, gain, fall = update(dictionary, gain, visibility)
        assert fall >= 0
    assert (abs(dictionary.geometry - truth.geometry)[:, [0, 2]] < [3e-3, 4e-8]).all()


def test_temporal_prediction_is_the_papers():
    priors = Priors(path_p01=0.1, path_p10=0.2, time_p01=0.05, time_p10=0.3, power_drift=0.25, power_ripple=0.4)
    temporal = TemporalPrior(priors.per_frame(0.05), 1000, memory=True)
    innovation = 0.4**2 * (2 - 0.25) / 0.25  # σ², from the stationary variance εσ²/(2 − ε)
    expected = (0.7 * 0.8 + 0.05 * 0.2, 0.75 * 1.4 + 0.25, 0.75**2 * 0.01 + 0.25**2 * innovation)
    np.testing.assert_allclose(temporal.visibility(Belief(np.array(0.8), np.array(1.4), np.array(0.01))), expected)
    birth = 4 * 0.1 / 1000  # four dormant scatterers, spread over the grid
    np.testing.assert_allclose(expit(temporal.support_log_odds(np.array([0.9]))), 0.8 * 0.9 + birth * 0.1)


def test_an_empty_point_has_the_birth_probability_or_in_a_first_frame_the_stationary_one():
    temporal = TemporalPrior(Priors(path_p01=0.1, path_p10=0.3).per_frame(0.05), 2000, memory=True)
    birth = 4 * 0.1 / 2000
    found = [expit(temporal.birth_log_odds(first_frame)) for first_frame in (False, True)]
    assert found == pytest.approx([birth, birth / (birth + 0.3)])


def test_a_step_beyond_the_far_field_is_the_best_one_that_stops_there():
    root = np.random.default_rng(0).standard_normal((5, 5))
    curvature, geometry = root @ root.T + np.eye(5), np.array([[0.2, 0.05, 0]])
    gradient, others = curvature @ [0.1, -0.4, 0.2, 0, 0.3], [0, 2, 3, 4]
    best = np.linalg.solve(curvature[np.ix_(others, others)], gradient[others] + 0.05 * curvature[others, 1])
    np.testing.assert_allclose(newton_step(curvature, gradient, geometry), [[best[0], -0.05, best[1]]], atol=1e-6)


@pytest.fixture
def fit(small_fit):
    """Algorithm 1 with the three paths in place, and gains that are twice too large."""
    dictionary, gain, visibility = small_fit
    state = State.blank(Model(dictionary.array, PathSearch(dictionary.array), Priors(), Options(), markov=True))
    start = Fit.start(state, dictionary.seen, record=False)
    born = start.newborn(dictionary.geometry).but(gain=2 * gain, visibility=visibility / 2)
    return start.admitting(born).but(noise=0.02)


def test_rescaling_a_vr_changes_neither_its_product_with_the_gain_nor_the_doubt_about_that(fit):
    before = fit.points
    found = turbo_cs(
        AntennaLmmse(fit.dictionary, before.gain, fit.noise),
        lambda observed: structured_inference(observed, before.prior, *fit.prior.temporal.array),
        before.returned,
    )
    after = detect_visibility(fit).points
    ratio = (after.gain / before.gain).real[:, None]
    assert ratio.max() < 0.7
    np.testing.assert_allclose(ratio * after.visibility, found.visibility)
    np.testing.assert_allclose(ratio**2 * after.visibility_variance, found.variance)


def test_the_noise_is_estimated_from_the_samples_that_the_fit_has_left(fit):
    fitted = fit.but(points=fit.points.but(fitted=np.full(3, 10.0)))
    assert fitted.free_samples == pytest.approx(6 * 24 - 3 * (10 + 1.5))
    assert estimate_channel(fitted).noise > 1.2 * estimate_channel(fit).noise


def test_a_point_must_explain_more_than_its_fitted_vr_would_of_noise(fit):
    noisy = fit.seen.of(fit.seen.frame + 1.2 * np.random.default_rng(0).standard_normal((6, 24, 2)) @ [1, 1j])
    fit = fit.but(dictionary=Dictionary(fit.dictionary.array, noisy, fit.points.geometry))
    free, charged = (
        logit(estimate_channel(fit.but(points=fit.points.at(2, fitted=fitted))).points.probability[2])
        for fitted in (0, 2)
    )
    assert charged < free - 1.5
