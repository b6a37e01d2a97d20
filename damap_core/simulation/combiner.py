"""The encoded sub-array combiner and its decoder (section II-C of the paper)."""

import numpy as np
from scipy import fft

from damap_core.model.system import System


def complex_noise(shape: tuple[int, ...], variance: float, rng: np.random.Generator) -> np.ndarray:
    """White circular Gaussian noise."""
    return np.sqrt(variance / 2) * rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def combine(channel: np.ndarray, system: System, noise_variance: float, rng: np.random.Generator) -> np.ndarray:
    """What the RF chains hear, (pilots, subcarriers, chains), given the noise per antenna and pilot.

    Pilot p sets the phase shifters of every sub-array to row p of the P-point DFT matrix.
    """
    by_chain = channel.reshape(len(channel), system.chain_count, system.subarray_size)
    mixed = np.moveaxis(fft.fft(by_chain, system.pilots_sent, axis=2), 2, 0)
    # Unit-modulus shifters add M_sub independent noises, so drawing their sum is exact.
    return mixed + complex_noise(mixed.shape, system.subarray_size * noise_variance, rng)


def decode(received: np.ndarray, system: System) -> np.ndarray:
    """Each antenna's own signal, (subcarriers, antennas): D_Pᴴ·received/P. The noise shrinks by M_sub/P."""
    by_chain = fft.ifft(received, axis=0)[: system.subarray_size]
    return np.moveaxis(by_chain, 0, 2).reshape(received.shape[1], system.antennas)
