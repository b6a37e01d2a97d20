"""Which antennas see a path: DA-MAP's chain along the array, with edges expected near last frame's."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import expit, logit

from damap_core.model.values import Value
from damap_core.trackers.paths.antenna_chain import as_lines, patch_log_odds

_SURPRISE = 0.05
"""The weight of a fresh draw beside the edges of one frame interval ago."""
_MEMORY = 0.7
_INERTIA = 2
"""What has been learnt weighs as much as so many reliable paths."""
_LEAST_DRIFT = 0.3
"""In antennas: an edge is never known exactly."""
_SUREST = 0.9
"""Caps the visible share, the hidden share and the chance of an edge at any one place."""
_FEWEST_EDGES = 0.1
_SHORT_ARRAY = 100
"""A path is never expected to have fewer edges, over the array or over so many antennas if it is shorter."""


class Shadows(NamedTuple):
    """An inhomogeneous chain per path, along each side of the array: the prior of α."""

    marginal: np.ndarray  # (paths, sites)
    p01: np.ndarray  # (paths, sides, sites): from each site to the next along that side
    p10: np.ndarray
    last: np.ndarray  # (paths, sites): last frame's posterior; NaN for a new path
    steps: np.ndarray  # (paths,): frame intervals since then
    drift: np.ndarray  # (paths,): sites that an edge moves per frame interval


@dataclass(frozen=True, eq=False)
class ShadowModel(Value):
    """How much of the array paths see, how often that changes along it, and how fast edges move."""

    sides: tuple[int, ...]
    share: float = 0.7
    edges: float = 0.003
    drift: float = 3.0

    def posterior(self, prior: Shadows, evidence: np.ndarray) -> np.ndarray:
        """P(α = 1), given each site's log-likelihood ratio."""
        chains = []
        for axis in range(len(self.sides)):
            p01, p10, marginal = (
                as_lines(x, self.sides, axis) for x in (prior.p01[:, axis], prior.p10[:, axis], prior.marginal)
            )
            chains.append((p01[:, :-1], p10[:, :-1], marginal[:, 0]))
        return expit(
            evidence + patch_log_odds(evidence, self.sides, chains, logit(prior.marginal) if chains[1:] else 0)
        )

    def newborn(self, paths: int) -> Shadows:
        nothing = np.zeros((paths, math.prod(self.sides)))
        edges = np.zeros((paths, len(self.sides), nothing.shape[1]))
        return Shadows(
            *self._chain(nothing, edges, edges, 1.0), nothing + np.nan, np.ones(paths), np.full(paths, self.drift)
        )

    def taught(self, prior: Shadows, visible: np.ndarray, reliability: np.ndarray) -> "ShadowModel":
        """Paths teach the model by their `reliability`."""

        def pulled(value: float, weight: np.ndarray, shown: np.ndarray) -> float:
            return value + float(weight @ (shown - value) / (weight.sum() + _INERTIA))

        edges, flips, tracked = self._changes(prior, visible, reliability)
        return self.but(
            share=pulled(self.share, reliability, visible.mean(axis=1)),
            edges=pulled(self.edges, reliability, edges / (2 * len(self.sides) * visible.shape[1])),
            drift=pulled(self.drift, tracked * np.minimum(edges, 1), flips / np.maximum(edges, 1)),
        )

    def predict(self, prior: Shadows, visible: np.ndarray, reliability: np.ndarray, steps: float) -> Shadows:
        """The prior so many frame intervals on, from this frame's posterior."""
        edges, flips, tracked = self._changes(prior, visible, reliability)
        drift = _MEMORY * prior.drift + (1 - _MEMORY) * (tracked * flips + self.drift) / (tracked * edges + 1)
        # A two-sided exponential blur: most moves are small, and a large one stays possible.
        squared = sum(np.ix_(*((2 * np.sin(np.pi * np.arange(side) / (2 * side))) ** 2 for side in self.sides)))
        kernel = 1 / (1 + np.multiply.outer((steps * drift + _LEAST_DRIFT) ** 2, squared))
        change = self._steps(visible)
        axes = tuple(range(-len(self.sides), 0))
        layers = np.concatenate([visible[:, None], np.maximum(change, 0), np.maximum(-change, 0)], axis=1)
        spectra = fft.dctn(layers.reshape(*layers.shape[:2], *self.sides), axes=axes) * kernel[:, None]
        blurred = fft.idctn(spectra, axes=axes).clip(0, 1).reshape(layers.shape)
        rises, falls = np.split(blurred[:, 1:], 2, axis=1)
        chain = self._chain(blurred[:, 0], rises, falls, 1 - (1 - _SURPRISE) ** max(steps, 1))
        return Shadows(*chain, visible, np.full(len(drift), float(steps)), drift)

    def _chain(
        self, visible: np.ndarray, rises: np.ndarray, falls: np.ndarray, fresh: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The chain whose neighbouring pairs are distributed as the remembered edges, mixed with a fresh draw."""
        share = min(max(self.share, 1 - _SUREST), _SUREST)
        edges = max(self.edges, _FEWEST_EDGES / max(visible.shape[1], _SHORT_ARRAY))
        marginal = (1 - fresh) * visible + fresh * share
        p01 = ((1 - fresh) * rises + fresh * edges) / (1 - marginal[:, None])
        p10 = ((1 - fresh) * falls + fresh * edges) / marginal[:, None]
        return marginal, np.minimum(p01, _SUREST), np.minimum(p10, _SUREST)

    def _steps(self, visible: np.ndarray) -> np.ndarray:
        """The change from each site to the next along each side, (paths, sides, sites)."""
        panels = visible.reshape(len(visible), *self.sides)
        axes = range(1, len(self.sides) + 1)
        steps = [np.diff(panels, axis=axis, append=panels.take([-1], axis)) for axis in axes]
        return np.stack(steps, axis=1).reshape(len(visible), len(steps), -1)

    def _changes(self, prior: Shadows, visible: np.ndarray, reliability: np.ndarray) -> tuple[np.ndarray, ...]:
        """Per path: its edges, the sites that flipped per frame interval, and how far the latter can be trusted."""
        flips = abs(visible - prior.last).sum(axis=1) / np.maximum(prior.steps, 1)
        return abs(self._steps(visible)).sum(axis=(1, 2)), np.nan_to_num(flips), reliability * ~np.isnan(flips)
