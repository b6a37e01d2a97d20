"""The LMMSE estimate of the VRs u at each antenna: Module A of Turbo-CS. Arrays are (paths, antennas)."""

from typing import NamedTuple

import numpy as np

from damap_core.model.dictionary import Dictionary

_MOST_BY_HAND = 24
"""Larger matrices are inverted faster by LAPACK."""


class Message(NamedTuple):
    """Independent Gaussians on u."""

    mean: np.ndarray
    variance: np.ndarray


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
        innovation = self._correlation - np.einsum("lkm,km->lm", self.information, self.stacked(prior.mean))
        shift = self.unstacked(np.einsum("lkm,km->lm", covariance, innovation))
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
