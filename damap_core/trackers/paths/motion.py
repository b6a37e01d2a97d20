"""Geometry over time: a constant-velocity Kalman filter per path, at several paces side by side."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from damap_core.model.array import DELAY, INVERSE_RANGE, Array
from damap_core.model.system import SPEED_OF_LIGHT
from damap_core.model.values import Value
from damap_core.trackers.paths.hypotheses import condition_gaussian, normalised
from damap_core.trackers.paths.working_set import with_rows

PACES_M = np.array([0.008, 0.04, 0.25, 2.0])
"""Metres per frame interval, from standing to driving."""
_TURN = 0.03
"""The share of the pace by which the velocity changes per frame."""
_SWITCH = 0.01
"""The chance per frame that a path changes its pace."""
_COMMON_PULL = 0.3
_RAREST_PACE = 0.005
_NEAREST_M = 1.0
_FARTHEST_M = 40.0
"""A path's place changes as if it lay within these ranges, beyond which its own is seldom to be trusted."""
_UNKNOWN = 30.0
"""The deviation, in resolution cells, of a path that has just appeared."""
_SHARPNESS = 4.0
"""Roughly the Fisher information per cell², per unit of strength."""
_WIDEST_CELL = (0.1, 0.02, np.inf, 0.3)
_PLAUSIBLE = (0.3, 0.1, np.inf, 1.0)
"""A small array resolves little, so a cell and a new path's deviation are capped. As `Array.per_column` takes them."""
_POLARISATION_PER_M = 5.0
"""Radians by which a path's polarisation changes per metre, mostly because it is several paths taken for one."""
_OFFSET_VARIANCE = 0.03**2
"""Of a timing offset that a search has found, in cells."""
_SEARCH_VARIANCE = (0.25, 0.25, 0, 0.25)
"""Of a place that a search has found, in cells."""


class Motion(NamedTuple):
    """Per path and pace: the offset from `origin` and then the velocity, in resolution cells."""

    origin: np.ndarray  # a geometry
    mean: np.ndarray  # (paths, paces, 2·columns)
    covariance: np.ndarray  # (paths, paces, 2·columns, 2·columns)
    weight: np.ndarray  # (paths, paces)


@dataclass(frozen=True, eq=False)
class MotionModel(Value):
    array: Array
    cell: np.ndarray
    """What the system resolves in each column of a geometry."""
    common: np.ndarray
    """How usual each pace is. Paths of one scene move alike, so a new path or a new pace tends to follow it."""

    @classmethod
    def untaught(cls, array: Array) -> "MotionModel":
        beams = array.beamwidths
        resolved = array.per_column(
            beams[0], 8 * beams.min() ** 2 / array.wavelength_m, array.delay_cell_s, np.inf, beams[-1]
        )
        cell = np.minimum(resolved, array.per_column(*_WIDEST_CELL))
        return cls(array, cell, np.full(len(PACES_M), 1 / len(PACES_M)))

    def taught(self, motion: Motion) -> "MotionModel":
        shown = (motion.weight**2).sum(axis=0) / (motion.weight**2).sum()
        common = self.common + _COMMON_PULL * (shown - self.common) + _RAREST_PACE
        return self.but(common=common / common.sum())

    def offset(self, geometry: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """geometry − origin, in cells."""
        return self.array.difference(geometry, origin) / self.cell

    def newborn(self, geometry: np.ndarray, deviation: np.ndarray | None = None) -> Motion:
        """Paths that lie within `deviation` cells of `geometry`, or by default anywhere near it."""
        deviation = (
            np.minimum(_UNKNOWN, self.array.per_column(*_PLAUSIBLE) / self.cell) if deviation is None else deviation
        )
        stride = self._stride(geometry)
        variance = np.concatenate([np.broadcast_to(deviation, stride.shape), stride], axis=2) ** 2
        weight = np.tile(self.common, (len(geometry), 1))
        return Motion(geometry, 0 * variance, variance[..., None] * np.eye(variance.shape[2]), weight)

    def prior(self, motion: Motion, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One Gaussian for the paces in proportion `weight`: its geometry, and its precision in cells."""
        n = len(self.cell)
        precision = weight[..., None, None] * np.linalg.inv(motion.covariance[..., :n, :n])
        total = precision.sum(axis=1)
        mean = np.linalg.solve(total, (precision @ motion.mean[..., :n, None]).sum(axis=1))[..., 0]
        return motion.origin + mean * self.cell, total

    def covariance(self, motion: Motion) -> np.ndarray:
        """Of each path's geometry, over all paces."""
        n = len(self.cell)
        weight = motion.weight[..., None]
        apart = motion.mean[..., :n] - np.sum(weight * motion.mean[..., :n], axis=1, keepdims=True)
        spread = motion.covariance[..., :n, :n] + apart[..., None] * apart[..., None, :]
        return np.sum(weight[..., None] * spread, axis=1) * np.outer(self.cell, self.cell)

    def condition(self, motion: Motion, geometry: np.ndarray, information: np.ndarray, score: np.ndarray) -> Motion:
        """The posterior, given the frame's likelihood about the offset from `geometry`."""
        mean = motion.mean.copy()
        n = len(self.cell)
        mean[..., :n] -= self.offset(geometry, motion.origin)[:, None]
        full_information = np.zeros((len(mean), 1, 2 * n, 2 * n))
        full_score = np.zeros((len(mean), 1, 2 * n))
        full_information[:, 0, :n, :n] = information
        full_score[:, 0, :n] = score
        mean, covariance, evidence = condition_gaussian(mean, motion.covariance, full_information, full_score)
        return Motion(geometry, mean, covariance, normalised(np.log(motion.weight) + evidence))

    def located(self, motion: Motion, strength: np.ndarray) -> Motion:
        """The posterior of paths that only a search has seen, with `strength` times the noise's energy."""
        if not len(strength):
            return motion
        information = (strength * _SHARPNESS)[:, None, None] * np.eye(len(self.cell))
        return self.condition(motion, motion.origin, information, 0 * motion.origin)

    def jumped(
        self, prior: Motion, now: Motion, moved: np.ndarray, found: np.ndarray, expected: np.ndarray
    ) -> tuple[Motion, Motion]:
        """`prior` and `now`, with the paths that were found far from where they were expected on the fastest pace."""
        jump = self.offset(found, expected)[moved] ** 2 + self.array.per_column(*_SEARCH_VARIANCE)
        n = len(self.cell)
        covariance = prior.covariance.copy()
        covariance[moved, -1, :n, :n] += jump[..., None] * np.eye(n)
        weight = with_rows(now.weight, moved, np.eye(len(PACES_M))[-1])
        return prior._replace(covariance=covariance), now._replace(weight=weight)

    def delayed(self, motion: Motion, by_s: float) -> Motion:
        """After a timing offset, which is known only as well as a search finds it."""
        covariance = motion.covariance.copy()
        covariance[..., DELAY, DELAY] += _OFFSET_VARIANCE
        return motion._replace(origin=self.array.delayed(motion.origin, by_s), covariance=covariance)

    def predict(self, motion: Motion, steps: float = 1.0) -> Motion:
        """So many frame intervals on. A path may change its pace, so the filters are mixed first (the IMM filter)."""
        stay = (1 - _SWITCH) ** max(steps, 1e-3)
        n = len(self.cell)
        flow = motion.weight[:, None, :] * (np.eye(len(PACES_M)) * stay + (1 - stay) * self.common[:, None])
        weight = flow.sum(axis=2)
        flow /= weight[..., None]
        mean = flow @ motion.mean
        apart = motion.mean[:, None] - mean[:, :, None]
        spread = motion.covariance[:, None] + apart[..., None] * apart[..., None, :]
        covariance = np.einsum("lij,lijab->liab", flow, spread)
        # Even a straight line bends in polar coordinates.
        bend = np.minimum(_TURN + PACES_M * motion.origin[:, INVERSE_RANGE, None], 1)
        kick = steps * (self._stride(motion.origin) * bend[..., None]) ** 2 + 1e-12
        covariance += np.concatenate([kick, kick], axis=2)[..., None] * np.eye(2 * n)
        advance = np.eye(2 * n) + steps * np.eye(2 * n, k=n)
        return Motion(motion.origin, mean @ advance.T, advance @ covariance @ advance.T, weight)

    def _stride(self, geometry: np.ndarray) -> np.ndarray:
        """How many cells each pace covers per frame, (paths, paces, columns)."""
        near = geometry[:, INVERSE_RANGE].clip(1 / _FARTHEST_M, 1 / _NEAREST_M)
        scale = self.array.per_column(1, 1, 1 / SPEED_OF_LIGHT, _POLARISATION_PER_M) / self.cell
        per_metre = scale * near[:, None] ** self.array.per_column(1, 2, 0, 0)
        return per_metre[:, None] * PACES_M[:, None]
