"""The two estimates that need no model of paths: least squares, and the Wiener filter for what was not measured."""

import numpy as np

from damap_core.model.observation import Observation
from damap_core.trackers.base import Estimate, Tracker
from damap_core.trackers.noise import floor_of, noise_floor


class Wiener(Tracker):
    """Keeps what was measured, and fills in the rest from the frame's own spectrum over delay and angle.

    On a whole frame it is least squares.
    """

    def track(self, frame: np.ndarray) -> Estimate:
        return Estimate(frame, noise_floor(frame))


class LeastSquares(Wiener):
    """Takes the noisy frame as it is. This is the reference that every other method has to beat.

    It is the least-squares estimate of least norm, so what was not measured stays zero.
    """

    def _track_observed(self, seen: Observation, elapsed_s: float) -> Estimate:
        weighting = seen.weighting
        by_entry = weighting.slots is None and (weighting.band is None or weighting.band.ndim == 1)
        return Estimate(seen.frame * (weighting.noise_map > 0) if by_entry else seen.frame, floor_of(seen))
