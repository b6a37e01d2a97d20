"""Masks, weights and combiners, against the dense operator and noise covariance that they stand for."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import linalg, optimize

from damap_core import System
from damap_core.model.array import Array
from damap_core.model.dictionary import Dictionary
from damap_core.model.grid import PolarGrid
from damap_core.model.observation import Observation, observe
from damap_core.model.weighting import Weighting
from damap_core.trackers.adaptive.joint_fit import Beliefs, joint_step
from damap_core.trackers.damap.whole_grid import WholeGrid
from damap_core.trackers.paths.antenna_lmmse import AntennaLmmse, Message
from damap_core.trackers.paths.grid_update import Linearised

N, M = SHAPE = 6, 12
SYSTEM = System(subcarriers=N, antennas=M, carrier_hz=3e8)
ARRAY, NOISE = Array(SYSTEM), 0.02
GEOMETRY = np.array([[0.5, 0.06, 1e-7], [-0.2, 0.05, 5e-7], [0.1, 0.04, 2e-6]])
GAIN, VISIBILITY = np.array([1, 0.7j, -0.5 + 0.3j]), 0.5 + np.random.default_rng(0).random((3, M))


def normal(*shape):
    return np.random.default_rng(shape).standard_normal((*shape, 2)) @ [1, 1j]


def scattered(columns):
    """A mask with a pattern per subcarrier, one of them empty."""
    return (normal(N, columns).real > -0.6) & (np.arange(N) != 2)[:, None]


def channel(geometry=GEOMETRY, gain=GAIN, visibility=VISIBILITY):
    """Flat, with the antennas running fastest."""
    paths = zip(gain, ARRAY.delay(geometry[:, 2]), ARRAY.steering(geometry) * visibility, strict=True)
    return sum(x * np.kron(band, array) for x, band, array in paths)


BLOCKS = linalg.block_diag(*normal(3, 2, 4))
UNEQUAL = linalg.block_diag(normal(2, 5), 100 * normal(1, 2), normal(3, 4), normal(1, 1))
MEASURED = {
    "plain": (None, None),
    "subcarrier mask": (np.array([1, 1, 0, 1, 0, 1], bool)[:, None], None),
    "antenna mask": (np.arange(M) % 5 > 0, None),
    "scattered mask": (scattered(M), None),
    "blocks": (None, BLOCKS),
    "unequal blocks": (None, UNEQUAL),
    "interleaved blocks": (None, UNEQUAL[::-1, np.arange(M) * 5 % M]),
    "unwired antenna": (None, BLOCKS * (np.arange(M) != 6)),
    "repeated and dead outputs": (None, np.r_[BLOCKS, 2j * BLOCKS[:1], 0 * BLOCKS[:1]]),
    "switches": (None, 3j * np.eye(M)[[7, 0, 2, 3, 9, 11]]),
    "dense combiner": (None, normal(7, M)),
    "invertible combiner": (None, normal(M, M)),
    "blocks and scattered mask": (scattered(7), UNEQUAL),
    "dense combiner and scattered mask": (scattered(9), normal(9, M)),
}
GRADED = np.linspace(0.3, 2, N) * (np.arange(N) != 1), np.linspace(1.8, 0.4, M) * (np.arange(M) != 4)
WEIGHTED = {"graded weights": GRADED, "dense L": (normal(4, N) / 2, GRADED[1])}


class Case(NamedTuple):
    seen: Observation
    operator: np.ndarray
    """From a flat channel to independent measurements with white noise."""
    y: np.ndarray

    @property
    def dictionary(self):
        return Dictionary(ARRAY, self.seen, GEOMETRY)


@pytest.fixture(params=[*MEASURED, *WEIGHTED], scope="module")
def case(request):
    noisy = channel().reshape(SHAPE) + 0.1 * normal(M, N).T
    if request.param in WEIGHTED:
        band, array = WEIGHTED[request.param]
        operator = np.kron(band if band.ndim == 2 else np.diag(np.sqrt(band)), np.diag(np.sqrt(array)))
        operator = operator[operator.any(axis=1)]
        return Case(Observation(noisy, Weighting(SHAPE, band, array[None])), operator, operator @ noisy.ravel())
    measured, combiner = MEASURED[request.param]
    w = np.eye(M) if combiner is None else combiner
    frame = np.where(True if measured is None else measured, noisy @ w.T, np.nan)
    kept = np.isfinite(frame).ravel()
    values, vectors = np.linalg.eigh(np.kron(np.eye(N), w @ w.conj().T)[np.ix_(kept, kept)])
    whitener = (vectors[:, values > 1e-8] / np.sqrt(values[values > 1e-8])).conj().T
    operator = whitener @ np.kron(np.eye(N), w)[kept]
    return Case(observe(SHAPE, frame, measured, combiner), operator, whitener @ frame.ravel()[kept])


def test_energy_samples_and_matched_filter(case):
    seen, operator, y = case
    assert seen.samples == len(y)
    assert seen.energy == pytest.approx(np.linalg.norm(y) ** 2)
    assert seen.less(channel().reshape(SHAPE)).energy == pytest.approx(np.linalg.norm(y - operator @ channel()) ** 2)
    np.testing.assert_allclose(seen.matched.ravel(), operator.conj().T @ y, atol=1e-8)


def test_normal_equations(case):
    f = case.operator @ np.array([channel(gain=unit) for unit in np.eye(3)]).T
    gram, correlation = case.dictionary.normal_equations(VISIBILITY)
    np.testing.assert_allclose(gram, f.conj().T @ f)
    np.testing.assert_allclose(correlation, f.conj().T @ case.y)


def test_whitening_keeps_the_cost_and_unwhitening_gives_the_least_frame(case):
    weighting, whitened = case.seen.weighting, case.seen.weighting.whitened(case.seen.frame)
    other = weighting.whitened(normal(N, M))
    assert np.vdot(other, whitened) == pytest.approx(np.vdot(case.operator @ normal(N, M).ravel(), case.y))
    np.testing.assert_allclose(
        weighting.unwhitened(whitened).ravel(), np.linalg.pinv(case.operator) @ case.y, atol=1e-8
    )


def test_module_a(case):
    prior = Message(VISIBILITY + 0.1, 10 ** np.random.default_rng(0).uniform(-3, 0, (3, M)))
    g = case.operator @ np.array([channel(visibility=unit.reshape(3, M)) for unit in np.eye(3 * M)]).T
    information, precision = 2 / NOISE * (g.conj().T @ g).real, 1 / prior.variance.ravel()
    covariance = np.linalg.inv(information + np.diag(precision))
    mean = covariance @ (precision * prior.mean.ravel() + 2 / NOISE * (g.conj().T @ case.y).real)

    posterior, _, message = AntennaLmmse(case.dictionary, GAIN, NOISE)(prior)
    np.testing.assert_allclose(posterior.mean.ravel(), mean, rtol=1e-6)
    np.testing.assert_allclose(posterior.variance.ravel(), covariance.diagonal(), rtol=1e-6)
    np.testing.assert_allclose(1 / message.variance.ravel(), 1 / covariance.diagonal() - precision, 1e-6, 1e-6)
    pull = mean / covariance.diagonal() - precision * prior.mean.ravel()
    np.testing.assert_allclose((message.mean / message.variance).ravel(), pull, 1e-6, 1e-6)


def test_the_grid_updates_gradient_and_curvature(case):
    units = np.tile([1, 1, 1e-6, 1, 1], 3)

    def heard(change):
        change = (change * units).reshape(3, 5)
        return case.operator @ channel(GEOMETRY + change[:, :3], GAIN + change[:, 3:] @ [1, 1j])

    jacobian = np.array([(heard(step) - heard(-step)) / 2e-6 for step in 1e-6 * np.eye(15)])
    linear, residual = Linearised(case.dictionary, GAIN, VISIBILITY), case.y - heard(np.zeros(15))
    np.testing.assert_allclose(linear.gradient * units, (jacobian.conj() @ residual).real, atol=1e-5)
    np.testing.assert_allclose(linear.curvature * np.outer(units, units), (jacobian.conj() @ jacobian.T).real, 0, 1e-3)


def test_the_adaptive_trackers_joint_step(case):
    rng, cell = np.random.default_rng(1), np.array([0.08, 0.02, 1.4e-6])
    prior, modes = Message(VISIBILITY, 10 ** rng.uniform(-4, -2, (3, M))), 0.2 * rng.standard_normal((3, 2, M))
    offset, precision = np.full((3, 3), 0.01), np.tile(4 * np.eye(3), (3, 1, 1))

    def residuals(parameters):
        moves, phase, level, weights, free = np.split(parameters.reshape(3, -1), [3, 4, 5, 7], axis=1)
        shape = VISIBILITY * (1 + level) + np.einsum("lk,lkm->lm", weights, modes) + free * np.sqrt(prior.variance)
        left = case.y - case.operator @ channel(GEOMETRY + moves * cell, GAIN * np.exp(1j * phase[:, 0]), shape)
        return np.r_[2 * (moves - offset).ravel(), weights.ravel(), free.ravel(), left.view(float) * np.sqrt(2 / NOISE)]

    start = np.zeros(3 * (7 + M))
    jacobian = optimize.approx_fprime(start, residuals, 1e-7)
    covariance = np.linalg.inv(jacobian.T @ jacobian)
    step = (-covariance @ jacobian.T @ residuals(start)).reshape(3, -1)

    beliefs = Beliefs(offset, precision, cell, 0 * GAIN, np.full(3, 1e9), prior, list(modes))
    fit = joint_step(case.dictionary, GAIN, VISIBILITY, beliefs, NOISE)
    np.testing.assert_allclose((fit.dictionary.geometry - GEOMETRY) / cell, step[:, :3], atol=1e-4)
    marginals = [covariance[i : i + 3, i : i + 3] for i in range(0, len(start), 7 + M)]
    np.testing.assert_allclose(np.linalg.inv(fit.information + precision), marginals, rtol=0.01, atol=1e-6)


def test_the_whole_grids_operator_is_the_dense_f_and_keeps_under_its_bound(case):
    grid = PolarGrid(SYSTEM)
    columns, shape = WholeGrid(grid, case.seen), (N, *grid.shape)
    x, wavenumber = SYSTEM.antenna_x_m, 2 * np.pi / SYSTEM.wavelength_m
    polar = np.exp(1j * wavenumber * (x * grid.cos_angle[:, None] - x**2 * grid.curvature[:, None, None] / 2))
    polar *= np.exp(-1j * np.angle(polar[0, :, :1]))  # the FFT counts each angle's phase from the first antenna
    f = case.operator @ np.kron(linalg.dft(N, "sqrtn"), polar.reshape(-1, M).T / np.sqrt(M))
    # Only a dense L hears some delays better than others. Each delay's correlations are then at its own scale.
    norms = np.sqrt(np.mean(np.linalg.norm(f, axis=0).reshape(N, -1) ** 2, axis=1))
    f /= norms.max()
    gain = normal(*shape) / 10

    assert len(grid.curvature) > 1
    expected = (f.conj().T @ (case.y - f @ gain.ravel())).reshape(N, -1)
    expected *= (case.seen.weighting.in_view() * norms.max() / norms)[:, None]
    np.testing.assert_allclose(columns.unexplained(gain).reshape(N, -1), expected, atol=1e-4)
    assert 0.999 <= columns.bound / np.linalg.norm(f, 2) ** 2 < 1.2


def test_each_antennas_weight_and_the_depth_are_those_of_the_operator(case):
    by_antenna = np.linalg.norm(case.operator, axis=0).reshape(SHAPE) ** 2
    by_delay = np.linalg.norm(case.operator @ np.kron(linalg.dft(N), np.eye(M)), axis=0).reshape(SHAPE) ** 2
    np.testing.assert_allclose(case.seen.weighting.antenna_weight, by_antenna.mean(axis=0) / by_antenna.mean(), 0, 1e-9)
    assert case.seen.depth == pytest.approx(by_delay.mean(axis=1).max())


def test_a_paths_own_row_is_its_field_and_what_its_delay_hears_of_the_residual(case):
    left = (case.operator.conj().T @ (case.y - case.operator @ channel())).reshape(SHAPE)
    fields = GAIN[:, None] * ARRAY.steering(GEOMETRY) * VISIBILITY
    expected = fields + ARRAY.delay(GEOMETRY[:, 2]).conj() @ left / case.seen.depth
    np.testing.assert_allclose(case.dictionary.own_rows(GAIN, VISIBILITY), expected)


@pytest.mark.parametrize("tail", [0.0, 0.02])
def test_a_combs_window_moves_only_for_a_tail_that_reaches_its_end(tail):
    rng = np.random.default_rng(0)
    comb = (np.arange(624) % 4 == 0)[:, None]
    for _ in range(20):
        taps = np.zeros((624, 16), complex)
        taps[:138] = tail * rng.standard_normal((138, 16, 2)) @ [1, 1j]
        taps[0] = 1
        seen = observe((624, 16), np.fft.fft(taps, axis=0) + 0.03 * rng.standard_normal((624, 16, 2)) @ [1, 1j], comb)
        start = seen.weighting.from_first_arrival(seen.frame).earliest
        assert start == pytest.approx(0 if tail else seen.weighting.earliest, abs=0.02)
