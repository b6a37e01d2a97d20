"""Weighing a few hypotheses per path by their evidence, pooled over frames and shared between paths."""

from typing import NamedTuple

import numpy as np

_MEMORY = 0.85
_SHARING = 0.3
"""A path shows the same thing frame after frame, so each frame counts as less than a new path."""
_DOUBT = 15.0
"""However long a hypothesis has lost, this many nats of fresh evidence bring it back."""


def normalised(log_weight: np.ndarray) -> np.ndarray:
    """Probabilities over the last axis."""
    weight = np.exp(log_weight - log_weight.max(axis=-1, keepdims=True))
    return weight / weight.sum(axis=-1, keepdims=True)


def faded(evidence: np.ndarray) -> np.ndarray:
    """The log-evidence that is carried into the next frame."""
    return np.maximum(_MEMORY * (evidence - evidence.max(axis=-1, keepdims=True)), -_DOUBT)


class SharedPrior(NamedTuple):
    """The prior of each hypothesis: `base`, drawn towards what paths have shown, now and in earlier frames."""

    base: np.ndarray
    shown: np.ndarray | float = 0.0

    def weights(self, evidence: np.ndarray) -> np.ndarray:
        """Each path's posterior over the hypotheses, given the log-evidence of all paths, (paths, hypotheses)."""
        likelihood = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        known = self.base + self.shown
        weight = likelihood * known
        for _ in range(2):
            weight /= weight.sum(axis=1, keepdims=True)
            weight = likelihood * (known + np.maximum(weight.sum(axis=0) - weight, 0))
        return weight / weight.sum(axis=1, keepdims=True)

    def taught(self, evidence: np.ndarray) -> "SharedPrior":
        return self._replace(shown=_MEMORY * self.shown + _SHARING * self.weights(evidence).sum(axis=0))


def condition_gaussian(
    mean: np.ndarray, covariance: np.ndarray, information: np.ndarray, score: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Kalman update of stacks of Gaussians by the likelihood exp(scoreᵀx − xᵀ·information·x/2).

    Returns the posterior mean and covariance, and the log-evidence.
    """
    system = covariance @ information + np.eye(mean.shape[-1])
    posterior = np.linalg.solve(system, covariance)
    posterior = (posterior + posterior.mT) / 2
    surprise = score - (information @ mean[..., None])[..., 0]
    shift = (posterior @ surprise[..., None])[..., 0]
    fit = np.vecdot(mean, score + surprise) + np.vecdot(surprise, shift)
    return mean + shift, posterior, (fit - np.linalg.slogdet(system)[1]) / 2
