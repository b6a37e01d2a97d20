"""VR detection module: Turbo-CS (section IV-C). Arrays are (paths, antennas)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from damap_core.model.dictionary import Dictionary
from damap_core.trackers.damap.antenna_chain import chain_log_odds

_LEAST_PRECISION = 1.0
"""Module B's extrinsic precision can turn negative where it is torn; u is of order 1, so it knows at least this."""
_SETTLED = 0.02


class Message(NamedTuple):
    """Independent Gaussians on u."""

    mean: np.ndarray
    variance: np.ndarray


class Belief(NamedTuple):
    """A distribution of u = α·β, before or after seeing a frame."""

    visible: np.ndarray
    """P(α = 1)"""
    power: np.ndarray
    """Mean of β."""
    power_variance: np.ndarray

    def moments(self) -> Message:
        """Mean and variance of u, for independent α and β."""
        mean = self.visible * self.power
        return Message(mean, self.visible * self.power_variance + mean * (self.power - mean) + 1e-14)


class Detection(NamedTuple):
    """The outcome of Turbo-CS."""

    visibility: np.ndarray
    """û: Module A's posterior mean, cut off at zero."""
    variance: np.ndarray
    observed: Message
    """From Module A to Module B: a noisy view of u."""
    denoised: Message
    """Module B's posterior."""
    returned: Message
    """From Module B to Module A."""
    covariance: np.ndarray
    """Module A's posterior, (paths, paths, antennas)."""


class AntennaLmmse:
    """Module A: one small real LMMSE problem per antenna, all solved at once."""

    def __init__(self, dictionary: Dictionary, gain: np.ndarray, noise_variance: float) -> None:
        # Real and imaginary parts each carry half the noise, hence 2γ.
        columns = gain[:, None] * dictionary.array
        weighted = columns.conj() * (2 / noise_variance)
        self.information = np.ascontiguousarray((weighted[:, None] * columns * dictionary.band_gram[..., None]).real)
        self.correlation = (weighted * dictionary.projected).real

    def __call__(self, prior: Message) -> tuple[np.ndarray, np.ndarray, Message]:
        """The posterior mean and covariance, and the extrinsic message for Module B."""
        diagonal = np.arange(len(prior.mean))
        precision = 1 / prior.variance
        matrix = self.information.copy()
        own = matrix[diagonal, diagonal]
        matrix[diagonal, diagonal] = own * (1 + 1e-11) + precision
        covariance = invert_each(matrix)
        surprise = self.correlation - np.einsum("lkm,km->lm", self.information, prior.mean)
        shift = np.einsum("lkm,km->lm", covariance, surprise)
        # 1 − v_post/v_prior, in a form that does not cancel when the prior is far sharper than the data.
        learnt = np.clip(np.einsum("lkm,lkm->lm", covariance, self.information), 1e-25, 1)
        variance = np.maximum(covariance[diagonal, diagonal], 1e-30)
        return prior.mean + shift, covariance, Message(prior.mean + shift / learnt, variance / learnt)


def invert_each(matrix: np.ndarray) -> np.ndarray:
    """Inverses of positive definite matrices (n, n, count), by Gauss-Jordan across the stack. Overwrites them."""
    for k in range(len(matrix)):
        pivot = 1 / matrix[k, k]
        column = matrix[:, k].copy()
        matrix[:, k] = 0
        matrix[k, k], column[k] = 1, 0
        matrix[k] *= pivot
        matrix -= column[:, None] * matrix[k]
    return matrix


def visibility_evidence(observed: Message, power: np.ndarray | float, power_variance: np.ndarray | float) -> np.ndarray:
    """ln p(observed | α = 1) − ln p(observed | α = 0)."""
    total = observed.variance + power_variance
    misfits = observed.mean**2 / observed.variance - (observed.mean - power) ** 2 / total
    return 0.5 * (misfits + np.log(observed.variance / total))


def condition(observed: Message, visible: np.ndarray, prior: Belief) -> tuple[Message, Belief]:
    """The posterior of u and of (α, β), given the posterior probability `visible`."""
    trust = prior.power_variance / (prior.power_variance + observed.variance)
    shift, variance = trust * (observed.mean - prior.power), trust * observed.variance
    hidden = 1 - visible
    power_variance = visible * (variance + hidden * shift**2) + hidden * prior.power_variance
    if_visible = Belief(visible, prior.power + shift, variance)
    return if_visible.moments(), Belief(visible, prior.power + visible * shift, power_variance)


def structured_inference(observed: Message, prior: Belief, p01: float, p10: float) -> tuple[Message, Belief]:
    """Module B: sum-product over each path's factor graph, with the chain (p01, p10) along the array."""
    # The last frame's message and the chain each hold the stationary odds, which must count once.
    remembered = np.log(prior.visible / (1 - prior.visible) * (p10 / p01))
    evidence = visibility_evidence(observed, prior.power, prior.power_variance) + remembered
    return condition(observed, expit(evidence + chain_log_odds(evidence, p01, p10)), prior)


def extrinsic(posterior: Message, observed: Message) -> Message:
    """The message that, joined with `observed`, gives the posterior's mean, and its variance where one can."""
    precision = np.maximum(1 / posterior.variance - 1 / observed.variance, _LEAST_PRECISION)
    return Message(posterior.mean + (posterior.mean - observed.mean) / (precision * observed.variance), 1 / precision)


def turbo_cs(
    module_a: AntennaLmmse, module_b: Callable[[Message], Message], returned: Message, rounds: int = 3
) -> Detection:
    """Exchange extrinsic messages, starting from Module B's `returned`, until Module A has nothing new to say."""
    mean, covariance, latest = module_a(returned)
    for _ in range(rounds):
        observed = latest
        denoised = module_b(observed)
        returned = extrinsic(denoised, observed)
        mean, covariance, latest = module_a(returned)
        if np.mean((latest.mean - observed.mean) ** 2 / observed.variance) < _SETTLED:
            break
    return Detection(np.maximum(mean, 0), covariance.diagonal().T.copy(), observed, denoised, returned, covariance)


def fitted_samples(detection: Detection) -> np.ndarray:
    """The complex degrees of freedom that each path's VR took from the frame."""
    return 0.5 * np.sum((1 - detection.variance / detection.returned.variance) * (detection.visibility > 0), axis=1)
