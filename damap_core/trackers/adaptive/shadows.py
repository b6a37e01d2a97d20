"""Which antennas see a path: DA-MAP's chain along the array, with edges expected near last frame's."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import expit

from damap_core.trackers.damap.antenna_chain import chain_log_odds

_SURPRISE = 0.05
"""The weight of a fresh draw beside last frame's edges."""
_MEMORY = 0.7


class Shadows(NamedTuple):
    """An inhomogeneous chain per path: the prior of α."""

    marginal: np.ndarray  # (paths, antennas)
    p01: np.ndarray  # (paths, antennas − 1)
    p10: np.ndarray
    last: np.ndarray  # (paths, antennas): last frame's posterior; NaN for a new path
    drift: np.ndarray  # (paths,): antennas that an edge moves per frame

    def posterior(self, evidence: np.ndarray) -> np.ndarray:
        """P(α = 1), given each antenna's log-likelihood ratio."""
        return expit(evidence + chain_log_odds(evidence, self.p01, self.p10, self.marginal[:, 0]))


class ShadowModel:
    """Learns how much of the array paths see, how often that changes along it, and how fast edges move."""

    def __init__(self, antennas: int) -> None:
        self._antennas = antennas
        self._share, self._edges, self._drift = 0.7, 0.003, 3.0
        self._frequency = 2 * np.sin(np.pi * np.arange(antennas) / (2 * antennas))

    def newborn(self, paths: int) -> Shadows:
        nothing = np.zeros((paths, self._antennas))
        return self._chain(nothing, nothing, nothing, 1.0, nothing + np.nan, np.full(paths, self._drift))

    def predict(self, prior: Shadows, visible: np.ndarray, reliability: np.ndarray) -> Shadows:
        """The next frame's prior from this frame's posterior. Paths teach the model by their `reliability`."""
        steps = np.diff(visible, axis=1, append=visible[:, -1:])
        edges = abs(steps).sum(axis=1)
        flips = abs(visible - prior.last).sum(axis=1)
        tracked = reliability * ~np.isnan(flips)
        flips = np.nan_to_num(flips)
        self._share += self._pull(reliability, visible.mean(axis=1) - self._share)
        self._edges += self._pull(reliability, edges / (2 * self._antennas) - self._edges)
        self._drift += self._pull(tracked * np.minimum(edges, 1), flips / np.maximum(edges, 1) - self._drift)
        own = tracked * edges
        drift = _MEMORY * prior.drift + (1 - _MEMORY) * (tracked * flips + self._drift) / (own + 1)
        # A two-sided exponential blur: most moves are small, and a large one stays possible.
        kernel = 1 / (1 + ((drift[:, None] + 0.3) * self._frequency) ** 2)
        layers = np.stack([visible, np.maximum(steps, 0), np.maximum(-steps, 0)])
        blurred, rises, falls = fft.idct(fft.dct(layers) * kernel).clip(0, 1)
        return self._chain(blurred, rises, falls, _SURPRISE, visible, drift)

    @staticmethod
    def _pull(weight: np.ndarray, error: np.ndarray) -> float:
        return float(weight @ error / (weight.sum() + 2))

    def _chain(
        self,
        visible: np.ndarray,
        rises: np.ndarray,
        falls: np.ndarray,
        fresh: float,
        last: np.ndarray,
        drift: np.ndarray,
    ) -> Shadows:
        """The chain whose neighbouring pairs are distributed as the remembered edges, mixed with a fresh draw."""
        share = min(max(self._share, 0.1), 0.9)
        edges = max(self._edges, 0.1 / max(self._antennas, 100))
        marginal = (1 - fresh) * visible + fresh * share
        p01 = ((1 - fresh) * rises + fresh * edges) / (1 - marginal)
        p10 = ((1 - fresh) * falls + fresh * edges) / marginal
        return Shadows(marginal, np.minimum(p01[:, :-1], 0.9), np.minimum(p10[:, :-1], 0.9), last, drift)
