"""The amplitude of visible antennas, β = 1 + smooth + rough. Each path gets the ripple its evidence pays for.

Both parts are Gauss-Markov over frames. A bank of Kalman filters runs one hypothesis each: a deviation, a memory
and, for the smooth part, a correlation length. Hypothesis 0 of either bank is that the part is absent.
"""

import math
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from damap_core.model.values import Value
from damap_core.trackers.paths.antenna_lmmse import Message
from damap_core.trackers.paths.hypotheses import SharedPrior, condition_gaussian, faded

_ROUGH_DEVIATIONS = (0.004, 0.015, 0.05, 0.13, 0.27, 0.5)
_ROUGH_MEMORIES = (0.5, 0.93, 0.985)
_SMOOTH_DEVIATIONS = (0.03, 0.1, 0.3)
_SMOOTH_MEMORIES = (0.7, 0.98)
_LENGTHS = ((1 / 4, 6, 15), (1 / 11, 13, 30), (1 / 28, 26, 300))
"""Correlation lengths as shares of the aperture, the modes each needs, and the least strength that can show it."""
_RESTING = 5.0
_COSTLY_MODES = 20
_RESTING_TURNS = 4
"""A length with many modes that lies so many nats behind is only tested in one frame of several."""
_PANEL_LENGTH = 2.5
_PANEL_MODES = 1.5
_KNOTS = np.linspace(0, 1, 96)
_RIVAL = 0.2
"""Variances that differ by decades must not be averaged, so only those with this share of the best one's weight are."""


class _Bank(Value):
    """Half of the prior goes to the part being absent."""

    def __init__(self, deviations: tuple[float, ...], memories: tuple[float, ...], copies: int = 1) -> None:
        self._variance, self._memory = (grid.ravel() for grid in np.meshgrid(np.square(deviations), memories))
        count = copies * len(self._variance)
        self._prior = SharedPrior(np.r_[0.5, np.full(count, 0.5 / count)])
        self._frames = 0

    def taught(self, evidence: np.ndarray) -> Self:
        return self.but(_prior=self._prior.taught(evidence), _frames=self._frames + 1)


class Rough(NamedTuple):
    """Independent between antennas, as in the paper."""

    mean: np.ndarray  # (paths, hypotheses, antennas)
    variance: np.ndarray
    evidence: np.ndarray  # (paths, hypotheses)


class RoughModel(_Bank):
    def __init__(self, sides: tuple[int, ...]) -> None:
        super().__init__(_ROUGH_DEVIATIONS, _ROUGH_MEMORIES)
        self._variance, self._memory = (np.r_[0, x][:, None].astype(np.float32) for x in (self._variance, self._memory))
        self._same_deviation = (self._variance == self._variance.T).astype(float)
        self._sides = sides

    def newborn(self, paths: int) -> Rough:
        zeros = np.zeros((paths, len(self._prior.base), math.prod(self._sides)), np.float32)
        return Rough(zeros, zeros + self._variance, np.zeros(zeros.shape[:2]))

    def moments(self, state: Rough, evidence: np.ndarray) -> Message:
        """Mean and variance per antenna, with the hypotheses weighed by `evidence`."""
        weight = self._prior.weights(evidence)
        pooled = weight @ self._same_deviation
        weight = np.where(pooled > _RIVAL * pooled.max(axis=1, keepdims=True), weight, 0)
        weight = (weight / weight.sum(axis=1, keepdims=True))[:, None].astype(np.float32)
        return Message((weight @ state.mean)[:, 0].astype(float), (weight @ state.variance)[:, 0].astype(float))

    def condition(self, state: Rough, observed: Message, visible: np.ndarray) -> Rough:
        """The posterior, given the rough part in noise where the path is `visible`."""
        mean = np.clip(observed.mean, -1e6, 1e6)
        noise = np.clip(observed.variance, 1e-14, 1e12)
        mean, noise, visible = (x.astype(np.float32)[:, None] for x in (mean, noise, visible))
        surprise = mean - state.mean
        total = state.variance + noise
        evidence = -0.5 * np.vecdot(surprise**2 / total + np.log(total / noise), visible)
        trust = visible * state.variance / total
        return Rough(state.mean + trust * surprise, state.variance * (1 - trust), state.evidence + evidence)

    def predict(self, state: Rough, steps: float) -> Rough:
        memory = self._memory ** np.float32(steps)
        variance = memory**2 * state.variance + (1 - memory**2) * self._variance
        return Rough(memory * state.mean, variance, faded(state.evidence))


class Smooth(NamedTuple):
    """Coefficients on the modes of a Gaussian process along the array, for each correlation length."""

    means: tuple[np.ndarray, ...]  # each (paths, hypotheses, modes)
    covariances: tuple[np.ndarray, ...]
    evidence: np.ndarray  # (paths, 1 + lengths · hypotheses)


class SmoothModel(_Bank):
    def __init__(self, sides: tuple[int, ...]) -> None:
        super().__init__(_SMOOTH_DEVIATIONS, _SMOOTH_MEMORIES, len(_LENGTHS))
        self._bases = [_patch_modes(sides, length, count) for length, count, _ in _LENGTHS]
        self._stationary = [self._variance[:, None, None] * np.eye(len(basis)) for basis in self._bases]
        self._sides = sides
        self._antennas = math.prod(sides)

    def newborn(self, paths: int) -> Smooth:
        means = tuple(np.zeros((paths, *covariance.shape[:2])) for covariance in self._stationary)
        covariances = tuple(np.repeat(covariance[None], paths, axis=0) for covariance in self._stationary)
        return Smooth(means, covariances, np.zeros((paths, len(self._prior.base))))

    def mean(self, state: Smooth, shares: np.ndarray) -> np.ndarray:
        """Each path's smooth part, with the hypotheses in these `shares`."""
        mixed = zip(shares, state.means, self._bases, strict=True)
        return np.sum([(share[:, None] @ means)[:, 0] @ basis for share, means, basis in mixed], axis=0)

    def modes(self, state: Smooth, shares: np.ndarray) -> list[np.ndarray]:
        """How each path's smooth part may differ from its mean: shapes with standard normal weights."""
        modes = [np.zeros((0, self._antennas))] * len(state.evidence)
        for share, covariances, basis in zip(shares, state.covariances, self._bases, strict=True):
            if len(paths := np.flatnonzero(share.any(axis=1))):
                size = len(basis)
                mixed = (share[paths, None] @ covariances[paths].reshape(len(paths), -1, size**2)).reshape(
                    -1, size, size
                )
                for path, factor in zip(paths, np.linalg.cholesky(mixed + 1e-10 * np.eye(size)), strict=True):
                    modes[path] = factor.T @ basis
        return modes

    def shares(self, evidence: np.ndarray) -> np.ndarray:
        """(lengths, paths, hypotheses): weights within each path's best length, or none where it is likelier flat."""
        weight = self._prior.weights(evidence)
        by_length = weight[:, 1:].reshape(len(weight), len(self._bases), len(self._variance)).transpose(1, 0, 2)
        total = by_length.sum(axis=2)
        best = (np.arange(len(self._bases))[:, None] == total.argmax(axis=0)) & (weight[:, 0] < 0.5)
        return by_length * (best / (total + weight[:, 0] + 1e-300))[..., None]

    def condition(self, state: Smooth, amplitude: np.ndarray, precision: np.ndarray, strength: np.ndarray) -> Smooth:
        """The posterior, given `amplitude` = level + smooth part + noise. The level is the gain's, and left free."""
        precision = np.minimum(precision, 1e9 / self._antennas)
        total = precision.sum(axis=1, keepdims=True) + 1e-30
        weighted = precision * (amplitude - np.vecdot(precision, amplitude)[:, None] / total)
        means = [m.copy() for m in state.means]
        covariances = [c.copy() for c in state.covariances]
        # A length that goes untested must not win by default over those that were tested and lost.
        gained = np.full((len(amplitude), len(self._bases), len(self._variance)), -1.0)
        behind = state.evidence[:, 1:].reshape(gained.shape).max(axis=2)
        for length, (basis, (_, _, least)) in enumerate(zip(self._bases, _LENGTHS, strict=True)):
            resting = (behind[:, length] < -_RESTING) & (
                len(basis) > _COSTLY_MODES and self._frames % _RESTING_TURNS > 0
            )
            if len(paths := np.flatnonzero((strength > least) & ~resting)):
                level = precision[paths] @ basis.T
                information = (basis * precision[paths, None]) @ basis.T
                information -= level[..., None] * (level / total[paths])[:, None]
                score = weighted[paths] @ basis.T
                means[length][paths], covariances[length][paths], gained[paths, length] = condition_gaussian(
                    means[length][paths], covariances[length][paths], information[:, None], score[:, None]
                )
        evidence = state.evidence.copy()
        evidence[:, 1:] += gained.reshape(len(amplitude), -1)
        return Smooth(tuple(means), tuple(covariances), evidence)

    def predict(self, state: Smooth, steps: float) -> Smooth:
        memory = self._memory[:, None, None] ** steps
        means = tuple(memory[:, 0] * mean for mean in state.means)
        pairs = zip(state.covariances, self._stationary, strict=True)
        covariances = tuple(stationary + memory**2 * (now - stationary) for now, stationary in pairs)
        return Smooth(means, covariances, faded(state.evidence))


@lru_cache(maxsize=24)
def _patch_modes(sides: tuple[int, ...], length: float, count: int) -> np.ndarray:
    """The modes of a line, or the strongest products of a panel's two sides' modes."""
    if len(sides) == 1:
        return _modes(sides[0], length, count)
    # A panel has as many sites as a far longer line, so its lengths are longer shares of its sides.
    lengths = [_PANEL_LENGTH * length * max(sides) / side for side in sides]
    upward, along = (_modes(side, own, count) for side, own in zip(sides, lengths, strict=True))
    power = np.outer(np.vecdot(upward, upward), np.vecdot(along, along)).ravel()
    up, across = np.divmod(np.argsort(-power, kind="stable")[: round(_PANEL_MODES * count)], count)
    return (upward[up, :, None] * along[across, None]).reshape(len(up), -1)


def _modes(antennas: int, length: float, count: int) -> np.ndarray:
    """The leading Karhunen-Loève modes of a unit-variance Gaussian kernel, (count, antennas), by Nyström's method."""
    position = (np.arange(antennas) + 0.5) / antennas
    return _at_knots(length)[:count] @ np.exp(-0.5 * ((_KNOTS[:, None] - position) / length) ** 2)


@lru_cache(maxsize=24)
def _at_knots(length: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(np.exp(-0.5 * ((_KNOTS[:, None] - _KNOTS) / length) ** 2))
    return (vectors / np.sqrt(np.maximum(values, 1e-9))).T[::-1]
