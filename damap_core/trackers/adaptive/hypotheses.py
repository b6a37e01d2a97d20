"""Weighing a few hypotheses per path by their evidence, pooled over frames and shared between paths."""

import numpy as np

_MEMORY = 0.85
_DOUBT = 15.0
"""However long a hypothesis has lost, this many nats of fresh evidence bring it back."""


def normalised(log_weight: np.ndarray) -> np.ndarray:
    """Probabilities over the last axis."""
    weight = np.exp(log_weight - log_weight.max(axis=-1, keepdims=True))
    return weight / weight.sum(axis=-1, keepdims=True)


def faded(evidence: np.ndarray) -> np.ndarray:
    """The log-evidence that is carried into the next frame."""
    return np.maximum(_MEMORY * (evidence - evidence.max(axis=-1, keepdims=True)), -_DOUBT)


def shared_prior(evidence: np.ndarray, base: np.ndarray) -> np.ndarray:
    """The log-prior of each hypothesis: `base`, drawn towards what the paths (rows of `evidence`) have shown."""
    prior = base
    for _ in range(3):
        prior = (normalised(evidence + np.log(prior)).sum(axis=0) + base) / (len(evidence) + 1)
    return np.log(prior)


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
