"""VR detection module: Turbo-CS (section IV-C). Arrays are (paths, antennas)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from damap_core.model.dictionary import Dictionary
from damap_core.model.lattice import Lattice
from damap_core.trackers.paths.antenna_chain import patch_log_odds

_LEAST_PRECISION = 1.0
"""Module B's extrinsic precision can turn negative where it is torn; u is of order 1, so it knows at least this."""
_SETTLED = 0.02
"""Turbo-CS ends when Module A's message moves by less than this share of its variance."""
_HOLDINGS = 3
_HELD_VARIANCE = 1e-12
"""How often negative values are held at zero, by a prior of this variance, while the others are found again."""
_HARMLESS = 10.0
"""Negative values whose χ² is under this, per path, are only cut off."""
_MOST_BY_HAND = 24
"""Larger matrices are inverted faster by LAPACK."""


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
    """û: Module A's posterior mean, under the constraint u ≥ 0."""
    variance: np.ndarray
    observed: Message
    """From Module A to Module B: a noisy view of u."""
    denoised: Message
    belief: Belief
    """Module B's posterior, of u and of its parts."""
    returned: Message
    """From Module B to Module A."""


class AntennaLmmse:
    """Module A: one small real LMMSE problem per antenna, all solved at once.

    A combiner with too few outputs couples the antennas that it mixes, and then each such block is one problem.
    Matrices are `stacked`: (unknowns, unknowns, blocks), where the unknowns run over paths, then a block's antennas.
    """

    def __init__(self, dictionary: Dictionary, gain: np.ndarray, noise_variance: float) -> None:
        self._weighting = dictionary.seen.weighting
        # Real and imaginary parts each carry half the noise, hence 2γ.
        columns = gain[:, None] * dictionary.steering
        weighted = columns.conj() * (2 / noise_variance)
        self._correlation = self.stacked((weighted * dictionary.projected).real)
        self._products = self.stacked(weighted)[:, None] * self.stacked(columns)
        self.complex_information = self.pairs(dictionary.band_gram)
        self.information = np.ascontiguousarray(self.complex_information.real)

    def pairs(self, band_gram: np.ndarray) -> np.ndarray:
        """2γ·GᴴG of each block, stacked, for paths whose bands have this Gram matrix."""
        if (array := self._weighting.array) is None:
            return self._products * band_gram[0, ..., None]
        mixed = np.tensordot(band_gram, array, (0, 0))
        if self._weighting.slots is not None:
            mixed = mixed.transpose(0, 3, 1, 4, 2).reshape(self._products.shape)
        return self._products * mixed

    def __call__(self, prior: Message) -> tuple[Message, np.ndarray, Message]:
        """The posterior, its stacked covariance, and the extrinsic message for Module B."""
        diagonal = np.arange(len(self.information))
        matrix = self.information.copy()
        own = matrix[diagonal, diagonal]
        matrix[diagonal, diagonal] = own * (1 + 1e-11) + 1 / self.stacked(prior.variance, padding=1)
        covariance = invert_each(matrix)
        surprise = self._correlation - np.einsum("lkm,km->lm", self.information, self.stacked(prior.mean))
        shift = self.unstacked(np.einsum("lkm,km->lm", covariance, surprise))
        # 1 − v_post/v_prior, in a form that does not cancel when the prior is far sharper than the data.
        learnt = self.unstacked(np.clip(np.einsum("lkm,lkm->lm", covariance, self.information), 1e-25, 1))
        variance = self.unstacked(np.maximum(covariance[diagonal, diagonal], 1e-30))
        extrinsic = Message(prior.mean + shift / learnt, variance / learnt)
        return Message(prior.mean + shift, variance), covariance, extrinsic

    def stacked(self, values: np.ndarray, padding: float = 0.0) -> np.ndarray:
        """(..., paths, antennas) as (..., unknowns, blocks)."""
        if self._weighting.slots is None:
            return values
        blocks = self._weighting.in_blocks(values, padding).mT
        return blocks.reshape(*values.shape[:-2], values.shape[-2] * blocks.shape[-2], blocks.shape[-1])

    def unstacked(self, values: np.ndarray) -> np.ndarray:
        weighting = self._weighting
        if weighting.slots is None or weighting.array is None:
            return values
        return weighting.from_blocks(values.reshape(-1, weighting.array.shape[-1], values.shape[-1]).mT)


def invert_each(matrix: np.ndarray) -> np.ndarray:
    """Inverses of positive definite matrices (n, n, count), bordered one row at a time. Overwrites them."""
    if len(matrix) > _MOST_BY_HAND:
        return np.ascontiguousarray(np.linalg.inv(matrix.transpose(2, 0, 1)).transpose(1, 2, 0))
    for k in range(len(matrix)):
        known = matrix[:k, :k]
        new = matrix[k, :k]
        solved = np.einsum("lkm,km->lm", known, new)
        matrix[k, k] = pivot = 1 / (matrix[k, k] - np.einsum("km,km->m", new, solved))
        matrix[k, :k] = matrix[:k, k] = edge = -pivot * solved
        known -= edge[:, None] * solved
    return matrix


def visibility_evidence(observed: Message, power: np.ndarray | float, power_variance: np.ndarray | float) -> np.ndarray:
    """ln p(observed | α = 1) − ln p(observed | α = 0)."""
    total = observed.variance + power_variance
    misfits = observed.mean**2 / observed.variance - (observed.mean - power) ** 2 / total
    return 0.5 * (misfits + np.log(observed.variance / total))


def condition(observed: Message, visible: np.ndarray, prior: Belief) -> tuple[Message, Belief]:
    """The posterior of u and of (α, β), given the posterior probability `visible`."""
    trust = prior.power_variance / (prior.power_variance + observed.variance)
    shift = trust * (observed.mean - prior.power)
    variance = trust * observed.variance
    hidden = 1 - visible
    power_variance = visible * (variance + hidden * shift**2) + hidden * prior.power_variance
    if_visible = Belief(visible, prior.power + shift, variance)
    return if_visible.moments(), Belief(visible, prior.power + visible * shift, power_variance)


def at_sites(observed: Message, lattice: Lattice) -> Message:
    """What all polarisations of each site say together."""
    if lattice.polarisations == 1:
        return observed
    precision = lattice.split(1 / observed.variance)
    return Message(
        np.sum(lattice.split(observed.mean) * precision, axis=1) / precision.sum(axis=1), 1 / precision.sum(axis=1)
    )


def structured_inference(
    observed: Message, prior: Belief, p01: float, p10: float, lattice: Lattice | None = None
) -> tuple[Message, Belief]:
    """Module B: sum-product over each path's factor graph, with the chain (p01, p10) along rows and columns."""
    lattice = lattice or Lattice(1, 1, observed.mean.shape[1])
    observed = at_sites(observed, lattice)
    prior = Belief(*(part[:, : lattice.sites] for part in prior))
    # The last frame's message and the chain each hold the stationary odds, which must count once.
    remembered = np.log(prior.visible / (1 - prior.visible) * (p10 / p01))
    evidence = visibility_evidence(observed, prior.power, prior.power_variance) + remembered
    neighbours = patch_log_odds(evidence, lattice.sides, [(p01, p10, None)] * 2, np.log(p01 / p10))
    denoised, belief = condition(observed, expit(evidence + neighbours), prior)
    return Message(*map(lattice.at_ports, denoised)), Belief(*map(lattice.at_ports, belief))


def extrinsic(posterior: Message, observed: Message) -> Message:
    """The message that, joined with `observed`, gives the posterior's mean, and its variance where one can."""
    precision = np.maximum(1 / posterior.variance - 1 / observed.variance, _LEAST_PRECISION)
    return Message(posterior.mean + (posterior.mean - observed.mean) / (precision * observed.variance), 1 / precision)


def damped(old: Message, new: Message, damping: np.ndarray | float) -> Message:
    """The Gaussians old^damping · new^(1 − damping). Undamped, VRs that share a delay can trade power for ever."""
    kept = damping * new.variance / old.variance
    total = kept + (1 - damping)
    return Message(new.mean + kept / total * (old.mean - new.mean), new.variance / total)


def turbo_cs(
    module_a: AntennaLmmse,
    module_b: Callable[[Message], tuple[Message, Belief]],
    returned: Message,
    rounds: int = 3,
    damping: np.ndarray | float = 0.0,
) -> Detection:
    """Exchange extrinsic messages, starting from Module B's `returned`, until Module A has nothing new to say."""
    posterior, _, latest = module_a(returned)
    for _ in range(rounds):
        observed = latest
        denoised, belief = module_b(observed)
        returned = damped(returned, extrinsic(denoised, observed), damping)
        posterior, _, latest = module_a(returned)
        if np.mean((latest.mean - observed.mean) ** 2 / observed.variance) < _SETTLED:
            break
    visibility = non_negative(module_a, returned, posterior.mean)
    return Detection(visibility, posterior.variance, observed, denoised, belief, returned)


def non_negative(module_a: AntennaLmmse, prior: Message, mean: np.ndarray) -> np.ndarray:
    """Module A's posterior `mean`, made to keep u ≥ 0.

    Among paths that share a delay, one's negative value makes up for another's excess. Cutting it off alone would
    spoil the fit, so it is held at zero while the others are found again.
    """
    held = np.zeros(mean.shape, bool)
    for _ in range(_HOLDINGS):
        below = module_a.stacked(mean.clip(max=0))
        if np.einsum("lkm,lm,km->", module_a.information, below, below) < _HARMLESS * len(mean):
            break
        held |= mean < 0
        mean = module_a(Message(prior.mean * ~held, np.where(held, _HELD_VARIANCE, prior.variance)))[0].mean
    return mean.clip(0)


def fitted_samples(detection: Detection) -> np.ndarray:
    """The complex degrees of freedom that each path's VR took from the frame."""
    return 0.5 * np.sum((1 - detection.variance / detection.returned.variance) * (detection.visibility > 0), axis=1)
