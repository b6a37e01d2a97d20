"""Newtonised orthogonal matching pursuit: off-grid near-field paths that every antenna sees alike."""

from dataclasses import replace

import numpy as np

from damap_core.model.array import DELAY
from damap_core.model.observation import Observation
from damap_core.trackers.base import Estimate
from damap_core.trackers.baselines.pursuit import Pursuit
from damap_core.trackers.paths.locator import Locator
from damap_core.trackers.paths.uncertainty import bound


class Nomp(Pursuit):
    """Newtonised OMP: finds spherical waves that reach every antenna alike, in each frame anew.

    It has no VRs, so it spends several paths on one that is partly hidden.
    """

    most_paths = 48
    _locator = Locator()

    def _track_observed(self, seen: Observation, elapsed_s: float) -> Estimate:
        estimate = super()._track_observed(seen, elapsed_s)
        paths = self._live.paths(self._array)
        covariance = bound(self._dictionary, paths.gain, paths.visibility, self._noise)
        noise = self._noise / seen.weighting.gain
        self._locator, paths, user = self._locator.update(paths, self._dictionary, covariance, noise, elapsed_s)
        return replace(estimate, paths=paths, user=user)

    def _fit(self) -> int:
        for iteration in range(1, self.options.max_iterations + 1):
            grew = self._grow()
            fall = self._refine()
            self._project()
            self._note(iteration, "pursuit")
            if not grew and self._settled(fall):
                break
        return iteration

    def _peaks(self, residual: Observation) -> np.ndarray:
        # A weak path hardly lifts its delay above the noise, but it usually lies beside a known one.
        known_s = self._live.geometry[:, DELAY]
        return self._search.strongest(residual, self._threshold * self._noise, delays=6, also_s=known_s)[0]
