"""Temporal correlated module (section IV-E): this frame's posterior becomes the next frame's prior."""

import numpy as np
from scipy.special import expit, logit

from damap_core.model.priors import Chain, Dynamics
from damap_core.trackers.paths.search import LEAST_CELLS
from damap_core.trackers.paths.vr_belief import Belief

_SUREST = 1e-3
"""No transition is ever ruled out, so that a tracker told that nothing changes can still correct its own mistakes."""
_LEAST_RIPPLE = 1e-4
_DORMANT = 4
"""How many dormant scatterers the birth probability is spread over the grid for."""
_MOST_EXPECTED = 40
"""No prior expects more paths than this in a first frame."""


def _guarded(chain: Chain) -> Chain:
    return Chain(*(min(max(p, _SUREST), 1 - _SUREST) for p in chain))


def predict(probability: np.ndarray, chain: Chain) -> np.ndarray:
    """P(state 1) one step later."""
    return chain.p01 + probability * (1 - chain.p10 - chain.p01)


class TemporalPrior:
    """The Markov priors over one gap between frames. Without `memory`, all are stationary and independent."""

    def __init__(self, dynamics: Dynamics, cells: int, memory: bool) -> None:
        self._path, self._time, self.array = map(_guarded, (dynamics.path, dynamics.time, dynamics.array))
        self._power_memory = min(dynamics.power_memory, 1 - _SUREST)
        self._power_variance = max(dynamics.power_variance, _LEAST_RIPPLE)
        self._cells = max(cells, LEAST_CELLS)
        self._memory = memory
        self.travel_m = dynamics.travel_m
        if not memory:
            self.array = self._time = Chain(self.array.stationary, 1 - self.array.stationary)
            self._power_memory = 0.0

    def birth_log_odds(self, first_frame: bool) -> float:
        """logit λ of an empty grid point: its p01, or in a first frame the stationary p01/(p01 + p10)."""
        p01 = _DORMANT * self._path.p01 / self._cells
        if self._memory and not first_frame:
            return float(logit(p01))
        return float(logit(min(p01 / (p01 + self._path.p10), _MOST_EXPECTED / self._cells)))

    def support_log_odds(self, probability: np.ndarray) -> np.ndarray:
        """logit λ of last frame's paths."""
        if not self._memory:
            return np.full(len(probability), self.birth_log_odds(True))
        return logit(predict(probability, Chain(expit(self.birth_log_odds(False)), self._path.p10)))

    def stationary(self, paths: int, antennas: int) -> Belief:
        """The VR prior of new paths."""
        return Belief(*(np.full((paths, antennas), x) for x in (self.array.stationary, 1.0, self._power_variance)))

    def visibility(self, posterior: Belief) -> Belief:
        """The VR prior of last frame's paths."""
        memory = self._power_memory
        return Belief(
            predict(posterior.visible, self._time),
            1 + memory * (posterior.power - 1),
            memory**2 * posterior.power_variance + (1 - memory**2) * self._power_variance,
        )
