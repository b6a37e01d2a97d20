"""Off-grid delay taps, for the methods that look at each antenna's subcarriers and never across the array.

A problem is some signals, (signals, subcarriers), that share their taps. Every array has problems on its first axis.
A delay is in turns: the phase it adds per subcarrier, over 2π.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from damap_core.model.array import phasor

_OVERSAMPLING = 4
_RIDGE = 1e-12


class Taps(NamedTuple):
    turns: np.ndarray  # (problems, taps)
    tones: np.ndarray  # (problems, taps, subcarriers), of unit norm
    gains: np.ndarray  # (problems, signals, taps), by least squares
    residual: np.ndarray  # (problems, signals, subcarriers)

    @property
    def misfit(self) -> np.ndarray:
        """(problems,) the residual's energy."""
        return np.vecdot(self.residual, self.residual).real.sum(axis=1)


def strongest_tap(residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The delay that explains most of each problem's residual, and the energy that it explains."""
    subcarriers = residual.shape[-1]
    size = _OVERSAMPLING * subcarriers
    spectrum = fft.ifft(residual.astype(np.complex64), size, norm="forward")
    power = (spectrum.real**2 + spectrum.imag**2).sum(axis=1) / subcarriers
    return power.argmax(axis=1) / size, power.max(axis=1)


def fit_taps(signals: np.ndarray, turns: np.ndarray) -> Taps:
    """The least-squares fit at fixed delays."""
    subcarriers = signals.shape[-1]
    tones = np.repeat(phasor(-2 * np.pi * turns)[..., None], subcarriers, axis=-1)
    tones[..., 0] = subcarriers**-0.5
    tones = np.cumprod(tones, axis=-1)  # several times cheaper than an exponential per entry
    gains = _solve(tones.conj() @ tones.mT, tones.conj() @ signals.mT).mT
    return Taps(turns, tones, gains, signals - gains @ tones)


def refine_taps(signals: np.ndarray, taps: Taps) -> Taps:
    """One Gauss-Newton step on all delays with the gains projected out, kept for the problems that it helps."""
    subcarriers = signals.shape[-1]
    adjoint = taps.tones.conj()
    slopes = taps.tones * (-2j * np.pi * np.arange(subcarriers))
    cross = adjoint @ slopes.mT
    projected = slopes.conj() @ slopes.mT - cross.conj().mT @ _solve(adjoint @ taps.tones.mT, cross)
    curvature = (projected * (taps.gains.conj().mT @ taps.gains)).real
    gradient = (taps.gains.conj() * (taps.residual @ slopes.conj().mT)).real.sum(axis=1)
    step = _solve(curvature, gradient[..., None])[..., 0]
    step /= np.maximum(2 * subcarriers * abs(step).max(axis=1, keepdims=True), 1)  # at most half a delay cell
    moved = fit_taps(signals, taps.turns + step)
    worse = moved.misfit > taps.misfit
    for new, old in zip(moved, taps, strict=True):
        new[worse] = old[worse]
    return moved


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    ridge = _RIDGE * abs(matrix).max(axis=(1, 2), keepdims=True, initial=0) + 1e-100
    return np.linalg.solve(matrix + ridge * np.eye(matrix.shape[-1]), right)
