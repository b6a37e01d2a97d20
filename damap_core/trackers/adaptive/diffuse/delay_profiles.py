"""The remainder on a short array: each beam is filtered across the band, under a delay profile of its own.

A long array shows which directions over the band hold power, since each antenna is a snapshot. A short one does not,
but physics does: power arrives at delays. The profiles are learnt by sparse Bayesian learning, with each update
pooled over neighbouring delays and beams.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter, maximum_filter1d
from scipy.special import gammainccinv

from damap_core.model.array import EARLY_SHARE
from damap_core.model.lattice import Lattice
from damap_core.model.observation import Observation

MOST_ANTENNAS = 64
_MOST_WORK = 2**22
"""Antennas × delays², beyond which the profiles would cost more than the rest of the frame."""
_OVERSAMPLING = 2
_FALSE_ALARMS = 0.1
"""The share of pure-noise frames in which some delay seems to hold power."""
_LEAKED = 1e-4
"""The share of the loudest delay's power that the taper lets through to others."""
_LEAST_SINGULAR = 0.03
_ROUNDS = 8
_POOLED_CELLS = 0.5
_SHARED = 0.1
"""The share of each delay's power that is spread over the beams as all delays' power is."""


def profile_filtered(residual: Observation, noise_variance: float, lattice: Lattice) -> tuple[np.ndarray, float] | None:
    """The channel in `residual` and the degrees of freedom that it takes, or None if this filter does not apply."""
    weighting = residual.weighting
    (subcarriers, antennas) = residual.frame.shape
    if antennas > MOST_ANTENNAS or weighting.array is not None:
        return None
    turns = _occupied(residual, noise_variance)
    if not 0 < antennas * len(turns) ** 2 <= _MOST_WORK:
        return None
    responses = np.exp(-2j * np.pi * np.outer(turns, np.arange(subcarriers))) / np.sqrt(residual.depth)
    span, sizes, mixing = np.linalg.svd(weighting.whitened_bands(responses).T, full_matrices=False)
    kept = sizes > _LEAST_SINGULAR * sizes[0]
    heard = span[:, kept].conj().T @ weighting.whitened(residual.frame) / np.sqrt(noise_variance)
    # The beams of the array, and those half-way between them, so that no direction is favoured.
    between = np.exp(-1j * np.pi * sum(np.indices(lattice)[axis] / lattice[axis] for axis in (1, 2))).ravel()
    gains = np.zeros((len(turns), antennas), complex)
    freedom = 0.0
    for turn in (np.ones(antennas), between):
        beams, taken = _learnt(lattice.beams(heard * turn).T, sizes[kept, None] * mixing[kept], lattice)
        gains = gains + lattice.beams(beams.T, inverse=True) * turn.conj() / 2
        freedom = freedom + taken / 2
    return np.sqrt(noise_variance) * responses.T @ gains, freedom


def _occupied(residual: Observation, noise_variance: float) -> np.ndarray:
    """The delays that hold more than noise, and a cell to each side, in turns per subcarrier."""
    weighting = residual.weighting
    (subcarriers, antennas) = residual.frame.shape
    taper = np.sqrt(np.hanning(subcarriers + 2)[1:-1])
    rows = fft.ifft(residual.matched * taper[:, None], _OVERSAMPLING * subcarriers, axis=0, norm="forward")
    power = np.vecdot(rows, rows).real / (antennas * noise_variance * weighting.gain * (taper @ taper))
    # The smoothing below pools about two delay cells.
    bar = gammainccinv(2 * antennas, _FALSE_ALARMS / weighting.rank) / (2 * antennas) + _LEAKED * power.max()
    loud = (gaussian_filter(power, _OVERSAMPLING * 2**-0.5, mode="wrap") > bar) & weighting.in_view(_OVERSAMPLING)
    cells = np.flatnonzero(maximum_filter1d(loud, 2 * _OVERSAMPLING + 1, mode="wrap"))
    return np.sort((cells / len(power) + EARLY_SHARE) % 1) - EARLY_SHARE


def _learnt(heard: np.ndarray, responses: np.ndarray, lattice: Lattice) -> tuple[np.ndarray, float]:
    """Each beam's gain at each delay, for `heard` (beams, components) in unit noise, and the filter's divergence."""
    spread = (0, _POOLED_CELLS, _POOLED_CELLS, _POOLED_CELLS * _OVERSAMPLING)

    def pooled(values: np.ndarray) -> np.ndarray:
        panels = values.reshape(*lattice, -1)
        return gaussian_filter(panels, spread, mode=("wrap", "wrap", "wrap", "nearest")).reshape(values.shape)

    power = abs(heard @ responses.conj()) ** 2 / _OVERSAMPLING
    for _ in range(_ROUNDS):
        covariance = (responses * power[:, None]) @ responses.conj().T + np.eye(len(responses))
        filters = np.linalg.solve(covariance, responses[None])
        match = (heard[:, None] @ filters.conj())[:, 0]
        gains = power * match
        taken = power * np.sum(responses.conj() * filters, axis=1).real
        power = power * pooled(power * abs(match) ** 2) / (pooled(taken) + 1e-30)
        energy = abs(gains) ** 2
        usual = np.sum(energy / (energy.sum(axis=0) + len(heard)), axis=1, keepdims=True) + 1e-30
        power = (1 - _SHARED) * power + _SHARED * power.sum(axis=0) * usual / usual.sum()
    return gains, float(taken.sum())
