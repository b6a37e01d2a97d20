"""Least squares: the decoded frame as it is."""

import numpy as np

from damap_core.trackers.base import Estimate, Tracker
from damap_core.trackers.noise import noise_floor


class LeastSquares(Tracker):
    """Takes the noisy frame as it is. This is the reference that every other method has to beat."""

    def track(self, frame: np.ndarray) -> Estimate:
        return Estimate(frame, noise_floor(frame))
