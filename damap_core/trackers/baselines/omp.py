"""Off-grid orthogonal matching pursuit in the delay domain, for each antenna alone."""

import numpy as np

from damap_core.trackers.base import Estimate, Tracker
from damap_core.trackers.baselines.delays import fit_taps, refine_taps, strongest_tap
from damap_core.trackers.noise import SMALLEST_VARIANCE, noise_floor

_BATCH_ENTRIES = 2**20
"""Bounds the memory that the tones of one batch of antennas take."""


class Omp(Tracker):
    """Orthogonal matching pursuit: finds the strongest delays of each antenna alone.

    It ignores the geometry: one antenna sees a stationary channel whatever the VRs.

    An iteration adds a tap to each antenna that still needs one.
    """

    def track(self, frame: np.ndarray) -> Estimate:
        subcarriers, antennas = frame.shape
        signals = np.ascontiguousarray(frame.T)[:, None]
        residual = signals.copy()
        variance = noise_floor(frame)
        smallest = SMALLEST_VARIANCE * float(np.mean(abs(frame) ** 2))
        turns = np.zeros((antennas, min(self.options.max_iterations, max(subcarriers // 2, 1))))
        count = np.zeros(antennas, int)
        iteration = 0
        # Noise alone passes this at about one antenna in ten.
        threshold = np.log(subcarriers) + 3
        peak, energy = strongest_tap(residual)
        while iteration < turns.shape[1] and (growing := energy > threshold * variance).any():
            iteration += 1
            turns[growing, count[growing]] = peak[growing]
            count += growing
            for taps in np.unique(count[growing]):
                alike = np.flatnonzero(growing & (count == taps))
                for batch in np.array_split(
                    alike, min(len(alike) * taps * subcarriers // _BATCH_ENTRIES + 1, len(alike))
                ):
                    own = signals[batch]
                    fit = refine_taps(own, refine_taps(own, fit_taps(own, turns[batch, :taps])))
                    turns[batch, :taps] = fit.turns
                    residual[batch] = fit.residual
                    peak[batch], energy[batch] = strongest_tap(fit.residual)
            # At high SNR, sidelobes lift the first estimate of the noise. A tap takes three real unknowns.
            if (spare := frame.size - 1.5 * count.sum()) > frame.size / 2:
                variance = max(min(variance, np.vdot(residual, residual).real / spare), smallest)
            if self._recording:
                self._record(iteration, "pursuit", frame - residual[:, 0].T)
        return Estimate(frame - residual[:, 0].T, variance, iterations=max(iteration, 1))
