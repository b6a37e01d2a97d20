"""Optimal singular-value shrinkage (Gavish and Donoho): it assumes low rank, and nothing else."""

import functools

import numpy as np

from damap_core.model.observation import Observation
from damap_core.model.system import lattice_of
from damap_core.trackers.base import Estimate, Tracker
from damap_core.trackers.completion import completed
from damap_core.trackers.noise import SMALLEST_VARIANCE, noise_floor


class SvdShrinkage(Tracker):
    """Keeps the strongest patterns of each frame, its singular vectors, and knows nothing of paths.

    The shrinker minimises the Frobenius error as the frame grows.
    """

    def _track_observed(self, seen: Observation, elapsed_s: float) -> Estimate:
        weighting = seen.weighting
        if weighting.band is None or weighting.samples < weighting.rank * weighting.shape[1] / 2:
            return super()._track_observed(seen, elapsed_s)
        # Filling the band first would add rows without noise, which hide the noise's edge.
        shrunk, variance = _shrunk(weighting.whitened(seen.frame))
        return Estimate(completed(seen.of(weighting.unwhitened(shrunk)), variance, lattice_of(self.system)), variance)

    def track(self, frame: np.ndarray) -> Estimate:
        channel, variance = _shrunk(frame)
        if self._recording:
            self._record(1, "shrinkage", channel)
        return Estimate(channel, variance)


def _shrunk(frame: np.ndarray) -> tuple[np.ndarray, float]:
    """The frame with its singular values shrunk, and its noise variance."""
    tall = frame.shape[0] > frame.shape[1]
    wide = frame.T if tall else frame
    short, long = wide.shape
    # The small Gram matrix gives the same shrinkage as the SVD in half the time.
    power, vectors = np.linalg.eigh(wide @ wide.conj().T / long)
    # The channel can only raise either estimate, one where it is rich and one where it is not sparse.
    variance = min(float(np.median(power)) / marchenko_pastur_median(short / long), noise_floor(frame))
    variance = max(variance, SMALLEST_VARIANCE * float(power.mean()))
    kept = power > variance * (1 + np.sqrt(short / long)) ** 2
    ratio = power[kept] / variance
    basis = vectors[:, kept]
    factor = np.sqrt(np.maximum((ratio - short / long - 1) ** 2 - 4 * short / long, 0)) / ratio
    channel = (basis * factor) @ (basis.conj().T @ wide)
    return channel.T if tall else channel, variance


@functools.cache
def marchenko_pastur_median(aspect: float) -> float:
    """The median eigenvalue of unit white noise's sample covariance, for rows/columns = `aspect` ≤ 1."""
    angle = (np.arange(4096) + 0.5) * np.pi / 4096
    value = 1 + aspect - 2 * np.sqrt(aspect) * np.cos(angle)
    mass = np.sin(angle) ** 2 / value
    return float(np.interp(mass.sum() / 2, np.cumsum(mass) - mass / 2, value))
