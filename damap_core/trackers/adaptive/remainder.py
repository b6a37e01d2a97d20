"""What the paths leave: diffuse power, weak paths, uncalibrated antennas. It is shrunk, never dropped.

Across the band, the residual is reduced to the components that stand out of the noise in recent frames. Along the
array, it is Wiener-filtered in several bases, each coefficient's power being predicted from every sample but its
own. That makes each filter's risk estimable without the truth (SURE), and the filters are mixed to minimise it.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.linalg.lapack import zpotrf
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

_MEMORY = 0.85
_MOST_FRAMES = 10
_MOST_STORED = 2**25
"""Samples of history, so that very large frames keep fewer of them."""
_MOST_DELAYS = 128
_MOST_COMPONENTS = 32
_MOST_SHAPES = 40
_IDLE_FRAMES = 2
_CHANCE_GAIN = 4.0
_LEARNING_COST = 2.0
"""The divergence that fitting a filter's own few weights adds."""


class Shrunk(NamedTuple):
    channel: np.ndarray
    error: float
    """The expected squared error of paths and remainder together, in noise variances."""
    missed: float = 0.0
    """The part of it that shows as power left in the residual."""


class Remainder:
    def __init__(self, subcarriers: int, antennas: int) -> None:
        frames = min(_MOST_FRAMES, max(2, _MOST_STORED // (subcarriers * antennas)))
        self._history: deque[np.ndarray] = deque(maxlen=frames)
        self._grams: deque[np.ndarray] = deque(maxlen=frames)
        self._loudness = np.zeros(subcarriers)
        self._missed, self._idle = 0.0, 0
        self._risk: np.ndarray | float = 0.0

    def shrink(self, residual: np.ndarray, noise_variance: float, bands: np.ndarray, spent: float) -> Shrunk:
        """The channel hidden in `residual`. `bands` are the paths' delay responses, where some is likeliest.

        `spent` is the degrees of freedom that the paths took.
        """
        unit = np.sqrt(noise_variance)
        self._history.appendleft(fft.ifft((residual / unit).astype(np.complex64), axis=0, norm="ortho"))
        weights = _MEMORY ** np.arange(len(self._history))
        directions, noise, outside = self._components(weights / weights.sum(), fft.ifft(bands.T, axis=0, norm="ortho"))
        if not len(noise):
            return Shrunk(np.zeros(residual.shape, complex), spent)
        project = (directions.conj().T / np.sqrt(noise)[:, None]).astype(np.complex64)
        newest = (project @ self._history[0]).ravel()
        excess = np.vdot(newest, newest).real - (newest.size - spent)
        self._idle = 0 if excess > 1.5 * np.sqrt(newest.size) else self._idle
        if self._idle:
            self._idle -= 1
            missed = self._pooled_miss(excess, newest.size)
            return Shrunk(np.zeros(residual.shape, complex), spent + outside + missed, missed)
        rows = np.array([project @ frame for frame in self._history])
        filtered, divergence = _filters(rows, weights)
        stack = filtered.reshape(len(filtered), -1)
        # One frame's risk estimate is noisy, so it is pooled, by less the more this frame has to say.
        risk = np.c_[(stack.conj() @ stack.T).real, (stack.conj() @ newest).real - divergence]
        self._risk = risk + self._risk * (_MEMORY / (1 + risk.diagonal().max() / 50))
        mix = _least_squares(self._risk[:, :-1], self._risk[:, -1])
        mix /= max(mix.sum() / 1.1, 1)
        # The best of several filters always seems to gain a little, so a small gain is discounted.
        mix *= max(1 - _CHANCE_GAIN / (mix @ self._risk[:, -1] + 1e-30), 0)
        # Where the paths leave nothing that a filter can use, the filters rest.
        self._idle = _IDLE_FRAMES if len(self._history) > 2 and mix @ self._risk[:, -1] < 2 else 0
        estimate = mix @ stack
        channel = fft.fft(directions * np.sqrt(noise) * unit, axis=0, norm="ortho") @ estimate.reshape(rows[0].shape)

        # Fitting leaves an error of one noise variance per degree of freedom. Any power left beyond the noise that
        # was not fitted is channel that was missed.
        spent += float(mix @ divergence)
        missed = self._pooled_miss(np.sum(abs(newest - estimate) ** 2) - (newest.size - spent), newest.size)
        return Shrunk(channel, spent + outside + missed, missed)

    def _pooled_miss(self, missed: float, samples: int) -> float:
        """One frame says little about the channel that was missed, unless that has changed by far more than chance."""
        pull = max(1 / len(self._history), min(0.12 + abs(missed - self._missed) / (30 * np.sqrt(samples)), 1))
        self._missed += pull * (missed - self._missed)
        return max(self._missed, 0)

    def _components(self, weights: np.ndarray, bands: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Orthonormal directions over delay, the noise that each is charged with, and the power that they miss."""
        delays, antennas = self._history[0].shape
        if delays <= _MOST_DELAYS:
            chosen = np.arange(delays)
            self._grams.appendleft(self._history[0] @ self._history[0].conj().T)
            grams = list(self._grams)
        else:
            self._loudness = _MEMORY * self._loudness + np.vecdot(self._history[0], self._history[0]).real
            chosen = np.argsort(-self._loudness)[:_MOST_DELAYS]
            grams = [rows @ rows.conj().T for rows in (frame[chosen] for frame in self._history)]
        pooled = np.sum(
            [np.float32(weight / antennas) * gram for weight, gram in zip(weights, grams, strict=True)], axis=0
        )
        # The spiked covariance model: what a sample eigenvalue says about the power truly along its vector.
        aspect = len(chosen) * (weights @ weights) / antennas
        values, vectors = _eigenpairs_above(pooled.astype(complex), 1.02 * (1 + np.sqrt(aspect)) ** 2)
        gap = values - 1 - aspect
        spike = (gap + np.sqrt(gap**2 - 4 * aspect)) / 2
        along = (spike**2 - aspect) / (spike + aspect)
        diffuse = np.zeros((delays, len(values)), complex)
        diffuse[chosen] = vectors
        beside, sizes, _ = np.linalg.svd(bands - diffuse @ (diffuse.conj().T @ bands), full_matrices=False)
        beside = beside[:, sizes**2 > 0.05 * delays][:, :_MOST_COMPONENTS]
        return (
            np.hstack([diffuse, beside]),
            np.r_[values - along, np.ones(beside.shape[1])],
            antennas * np.sum(spike - along),
        )


def _eigenpairs_above(matrix: np.ndarray, edge: float) -> tuple[np.ndarray, np.ndarray]:
    """Usually there are none, which one Cholesky factorisation shows in a tenth of the time."""
    if not zpotrf(edge * np.eye(len(matrix)) - matrix)[1]:
        return np.zeros(0), matrix[:, :0]
    values, vectors = np.linalg.eigh(matrix)
    return values[values > edge][::-1], vectors[:, values > edge][:, ::-1]


def _filters(rows: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The newest of `rows` filtered in each basis, (bases, components, antennas), and each filter's divergence."""
    antennas = rows.shape[2]
    # Beams of the whole array, then of sub-arrays twice over, so that neither one's seams show.
    size = max(n for n in range(1, int(2.5 * np.sqrt(antennas)) + 1) if antennas % n == 0)
    layouts = ((antennas, 0), (size, 0), (size, size // 2))
    beams = np.array([_blockwise(fft.fft, np.roll(rows, shift, axis=2), size) for size, shift in layouts])
    gain = _wiener_gain(beams, weights)
    filtered = [
        np.roll(_blockwise(fft.ifft, kept, size), -shift, axis=1)
        for kept, (size, shift) in zip(gain * beams[:, 0], layouts, strict=True)
    ]
    divergence = list(gain.sum(axis=(1, 2)))
    if len(shapes := _earlier_shapes(rows, weights)):
        # Earlier frames chose these shapes, so their own power in them is no guide.
        along = rows[0] @ shapes.conj().T
        gain = _wiener_gain(along[None, None], weights)[0]
        filtered.append((gain * along) @ shapes)
        divergence.append(gain.sum())
    else:
        filtered.append(0 * rows[0])
        divergence.append(0)
    return np.array(filtered), np.array(divergence) + _LEARNING_COST


def _blockwise(transform: Callable[..., np.ndarray], values: np.ndarray, size: int) -> np.ndarray:
    return transform(values.reshape(*values.shape[:-1], -1, size), norm="ortho").reshape(values.shape)


def _earlier_shapes(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Orthonormal shapes along the array that stood out of the noise before: what an uncalibrated array repeats."""
    antennas = rows.shape[2]
    past = rows[1:].reshape(-1, antennas)
    excess = (np.vecdot(past, past).real - 1.3 * antennas) * np.repeat(weights[1:], rows.shape[1])
    past = past[np.argsort(-excess)[: min(_MOST_SHAPES, antennas, np.sum(excess > 0))]].astype(complex)
    values, vectors = np.linalg.eigh(past @ past.conj().T)
    kept = values > 1e-9 * values.max(initial=0)
    return ((vectors[:, kept] / np.sqrt(values[kept])).conj().T @ past)[::-1]


def _wiener_gain(coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Gains for the newest frame of `coefficients`, (bases, frames, components, size), in unit noise.

    A coefficient's power is a blend of its row's, its neighbours', its own past and the other components',
    by weights fitted to this frame.
    """
    excess = coefficients.real**2 + coefficients.imag**2 - 1
    now, size = excess[:, 0].astype(float), excess.shape[3]
    past = weights[1 : excess.shape[1]]
    earlier = np.einsum("f,bfcs->bcs", (past / (past.sum() or 1)).astype(excess.real.dtype), excess[:, 1:])
    level = (now.sum(axis=2, keepdims=True) - now) / max(size - 1, 1)
    strength = np.maximum((now + earlier).mean(axis=2, keepdims=True), 0.02)
    share = strength / (1 + strength) ** 2
    spread = strength / (share * strength).sum(axis=1, keepdims=True)
    pooled_now, pooled_before = ((share * power).sum(axis=1, keepdims=True) for power in (now, earlier))
    others = spread * (pooled_now + pooled_before - share * now)
    features = [
        level,
        earlier,
        _around(earlier, 3),
        others,
        _around(now, 3),
        _around(now, 13),
        spread * _around(pooled_now, 7),
    ]
    stack = np.stack(features, axis=1).reshape(len(now), len(features), -1)
    power, target = np.maximum(level, 0).reshape(len(now), 1, -1), now.reshape(len(now), -1, 1)
    for _ in range(2):
        scaled = stack / (1 + power) ** 2
        blend = [
            _least_squares(gram, match[:, 0]) for gram, match in zip(scaled @ stack.mT, scaled @ target, strict=True)
        ]
        power = np.maximum(np.array(blend)[:, None] @ stack, 0)
    return (power / (1 + power)).reshape(now.shape)


def _around(values: np.ndarray, width: int) -> np.ndarray:
    """The mean of each value's neighbours, without the value itself."""
    if values.shape[-1] <= width:
        return values * 0
    return (uniform_filter1d(values, width, mode="wrap") * width - values) / (width - 1)


def _least_squares(gram: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """The weights ≥ 0 that minimise wᵀ·gram·w − 2wᵀ·correlation."""
    scale = np.sqrt(gram.diagonal().astype(float)) + 1e-15
    factor = np.linalg.cholesky(gram / np.outer(scale, scale) + 1e-3 * np.eye(len(gram)))
    return nnls(factor.T, np.linalg.solve(factor, correlation / scale), maxiter=200)[0] / scale
