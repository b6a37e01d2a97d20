"""A second opinion on a new scene: is it all wholly visible paths?

While paths are still missing, the others' VRs bend to stand in for them, and may never straighten again.
A pursuit without VRs cannot fall into that trap.
"""

import numpy as np

from damap_core.model.options import Options
from damap_core.model.system import System
from damap_core.trackers.adaptive.frame_fit import FrameFit
from damap_core.trackers.adaptive.state import TrackModel, Tracks
from damap_core.trackers.baselines.nomp import Nomp

_RIGID = 2.5
"""The complex degrees of freedom of a path with no VR."""
_WORTH = 12.0
"""The least gain in risk, in noise variances, for which a frame is fitted again."""
_LONGEST_REST = 32


class PlainFit:
    def __init__(self, system: System, options: Options, model: TrackModel, most_paths: int) -> None:
        self._pursuit, self._model = Nomp(system, options=options), model
        self._pursuit.most_paths = most_paths
        self._rest, self._resting = 1, 0

    def instead_of(self, fit: FrameFit) -> Tracks:
        """Wholly visible paths that account for the frame better than `fit` does, or none."""
        tracks = fit.tracks
        flat = (tracks.fitted < 2 * _RIGID) & (tracks.regions.visible.mean(axis=1) > 0.99)
        excess = fit.unexplained + np.sum(tracks.fitted - _RIGID)
        if excess < _WORTH or not flat.any() or flat.mean() < 0.3:
            return self._model.nothing
        if self._resting:
            self._resting -= 1
            return self._model.nothing
        frame = fit.dictionary.frame
        plain = self._pursuit.track(frame)
        assert plain.paths is not None
        left, paths = frame - plain.channel, plain.paths
        gained = fit.risk(fit.noise) - np.vdot(left, left).real / fit.noise - 2 * _RIGID * len(paths.id)
        # Where paths have VRs or power is diffuse, the pursuit loses every time, and is asked ever less often.
        lost = gained < -_WORTH or plain.noise_variance > 1.05 * fit.noise
        self._resting, self._rest = (self._rest - 1, min(2 * self._rest, _LONGEST_REST)) if lost else (0, 1)
        if lost or gained < _WORTH:
            return self._model.nothing
        geometry = np.c_[paths.cos_angle, 1 / paths.range_m, paths.delay_s]
        strength = abs(paths.gain) ** 2 * frame.size / fit.noise
        born = self._model.newborn(geometry, paths.gain, strength, np.zeros(len(strength)))
        born.regions.returned.variance[:] = 1e-8
        return born
