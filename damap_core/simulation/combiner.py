"""The encoded sub-array combiner and its decoder (section II-C of the paper), and mixtures for fewer pilots."""

import numpy as np
from scipy import fft

from damap_core.model.system import System
from damap_core.simulation.streams import stream


def complex_noise(shape: tuple[int, ...], variance: float, rng: np.random.Generator) -> np.ndarray:
    """White circular Gaussian noise."""
    return np.sqrt(variance / 2) * rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def encode(frame: np.ndarray, system: System) -> np.ndarray:
    """(pilots, subcarriers, chains). Pilot p sets every sub-array's phase shifters to row p of the P-point DFT.

    A sub-array is M_sub consecutive ports: on a panel, neighbours in a row, running on into the next row.
    """
    by_chain = frame.reshape(len(frame), system.chain_count, system.subarray_size)
    return np.moveaxis(fft.fft(by_chain, system.pilots_sent, axis=2), 2, 0)


def combine(channel: np.ndarray, system: System, noise_variance: float, rng: np.random.Generator) -> np.ndarray:
    """What the RF chains receive, (pilots, subcarriers, chains), given the noise per antenna and pilot."""
    mixed = encode(channel, system)
    # Unit-modulus shifters add M_sub independent noises, so drawing their sum is exact.
    return mixed + complex_noise(mixed.shape, system.subarray_size * noise_variance, rng)


def decode(received: np.ndarray, system: System) -> np.ndarray:
    """Each antenna's own signal, (subcarriers, antennas): D_Pᴴ·received/P. The noise shrinks by M_sub/P."""
    by_chain = fft.ifft(received, axis=0)[: system.subarray_size]
    return np.moveaxis(by_chain, 0, 2).reshape(received.shape[1], system.antennas)


def mixtures(system: System, seed: int, frame: int) -> np.ndarray:
    """A frame's W for fewer pilots than M_sub, (pilots × chains, antennas), with the chains of pilot 1 first.

    Each antenna gets a random phase, and the pilots then follow the first rows of the M_sub-point DFT matrix.
    So phase shifters can do it, the rows are orthonormal, and no direction stays unmeasured for long.
    """
    rng = np.random.Generator(np.random.PCG64(stream(seed, "mixtures")).advance(frame * system.antennas))
    size = system.subarray_size
    antenna = np.arange(system.antennas)
    turns = rng.random(system.antennas) - np.outer(np.arange(system.pilots_sent), antenna) / size
    combiner = np.zeros((system.pilots_sent, system.chain_count, system.antennas), complex)
    combiner[:, antenna // size, antenna] = np.exp(2j * np.pi * turns) / np.sqrt(size)
    return combiner.reshape(-1, system.antennas)
