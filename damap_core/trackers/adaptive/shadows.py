"""Which antennas see a path: DA-MAP's chain along the array, with edges expected near last frame's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import expit

from damap_core.model.values import Value
from damap_core.trackers.damap.antenna_chain import chain_log_odds

_SURPRISE = 0.05
"""The weight of a fresh draw beside the edges of one frame interval ago."""
_MEMORY = 0.7
_INERTIA = 2
"""What has been learnt weighs as much as so many reliable paths."""
_LEAST_DRIFT = 0.3
"""In antennas: an edge is never known exactly."""
_SUREST = 0.9
"""Caps the visible share, the hidden share and the chance of an edge at any one place."""
_FEWEST_EDGES, _SHORT_ARRAY = 0.1, 100
"""A path is never expected to have fewer edges, over the array or over so many antennas if it is shorter."""


class Shadows(NamedTuple):
    """An inhomogeneous chain per path: the prior of α."""

    marginal: np.ndarray  # (paths, antennas)
    p01: np.ndarray  # (paths, antennas − 1)
    p10: np.ndarray
    last: np.ndarray  # (paths, antennas): last frame's posterior; NaN for a new path
    steps: np.ndarray  # (paths,): frame intervals since then
    drift: np.ndarray  # (paths,): antennas that an edge moves per frame interval

    def posterior(self, evidence: np.ndarray) -> np.ndarray:
        """P(α = 1), given each antenna's log-likelihood ratio."""
        return expit(evidence + chain_log_odds(evidence, self.p01, self.p10, self.marginal[:, 0]))


@dataclass(frozen=True, eq=False)
class ShadowModel(Value):
    """How much of the array paths see, how often that changes along it, and how fast edges move."""

    antennas: int
    share: float = 0.7
    edges: float = 0.003
    drift: float = 3.0

    def newborn(self, paths: int) -> Shadows:
        nothing = np.zeros((paths, self.antennas))
        chain = self._chain(nothing, nothing, nothing, 1.0)
        return Shadows(*chain, nothing + np.nan, np.ones(paths), np.full(paths, self.drift))

    def taught(self, prior: Shadows, visible: np.ndarray, reliability: np.ndarray) -> "ShadowModel":
        """Paths teach the model by their `reliability`."""

        def pulled(value: float, weight: np.ndarray, shown: np.ndarray) -> float:
            return value + float(weight @ (shown - value) / (weight.sum() + _INERTIA))

        edges, flips, tracked = _changes(prior, visible, reliability)
        return self.but(
            share=pulled(self.share, reliability, visible.mean(axis=1)),
            edges=pulled(self.edges, reliability, edges / (2 * self.antennas)),
            drift=pulled(self.drift, tracked * np.minimum(edges, 1), flips / np.maximum(edges, 1)),
        )

    def predict(self, prior: Shadows, visible: np.ndarray, reliability: np.ndarray, steps: float) -> Shadows:
        """The prior so many frame intervals on, from this frame's posterior."""
        edges, flips, tracked = _changes(prior, visible, reliability)
        drift = _MEMORY * prior.drift + (1 - _MEMORY) * (tracked * flips + self.drift) / (tracked * edges + 1)
        # A two-sided exponential blur: most moves are small, and a large one stays possible.
        frequency = 2 * np.sin(np.pi * np.arange(self.antennas) / (2 * self.antennas))
        kernel = 1 / (1 + ((steps * drift[:, None] + _LEAST_DRIFT) * frequency) ** 2)
        change = np.diff(visible, axis=1, append=visible[:, -1:])
        layers = np.stack([visible, np.maximum(change, 0), np.maximum(-change, 0)])
        blurred, rises, falls = fft.idct(fft.dct(layers) * kernel).clip(0, 1)
        chain = self._chain(blurred, rises, falls, 1 - (1 - _SURPRISE) ** max(steps, 1))
        return Shadows(*chain, visible, np.full(len(drift), float(steps)), drift)

    def _chain(
        self, visible: np.ndarray, rises: np.ndarray, falls: np.ndarray, fresh: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The chain whose neighbouring pairs are distributed as the remembered edges, mixed with a fresh draw."""
        share = min(max(self.share, 1 - _SUREST), _SUREST)
        edges = max(self.edges, _FEWEST_EDGES / max(self.antennas, _SHORT_ARRAY))
        marginal = (1 - fresh) * visible + fresh * share
        p01 = ((1 - fresh) * rises + fresh * edges) / (1 - marginal)
        p10 = ((1 - fresh) * falls + fresh * edges) / marginal
        return marginal, np.minimum(p01[:, :-1], _SUREST), np.minimum(p10[:, :-1], _SUREST)


def _changes(prior: Shadows, visible: np.ndarray, reliability: np.ndarray) -> tuple[np.ndarray, ...]:
    """Per path: its edges, the antennas that flipped per frame interval, and how far the latter can be trusted."""
    flips = abs(visible - prior.last).sum(axis=1) / np.maximum(prior.steps, 1)
    return abs(np.diff(visible, axis=1)).sum(axis=1), np.nan_to_num(flips), reliability * ~np.isnan(flips)
