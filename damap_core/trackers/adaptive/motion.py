"""Geometry over frames: a constant-velocity Kalman filter per path, at several paces side by side."""

from typing import NamedTuple

import numpy as np

from damap_core.model.dictionary import DELAY, INVERSE_RANGE
from damap_core.model.grid import NEAREST_M
from damap_core.model.responses import Responses
from damap_core.model.system import SPEED_OF_LIGHT
from damap_core.trackers.adaptive.hypotheses import condition_gaussian, normalised

PACES_M = np.array([0.008, 0.04, 0.25, 2.0])
"""Metres per frame, from standing to driving."""
_TURN = 0.03
"""The share of the pace by which the velocity changes per frame."""
_SWITCH = 0.06
_FARTHEST_M = 40.0
"""A wavefront says little about greater ranges, so they count as this."""
_UNKNOWN = 30.0
"""The deviation, in resolution cells, of a path that has just appeared."""
_SHARPNESS = np.array([4.0, 4.0, 4.0])
"""Roughly the Fisher information per cell², per unit of strength."""
_PLAUSIBLE = np.array([0.3, 0.1, np.inf])
"""A small array's cells are wide, so that deviation is also capped in ϑ and 1/r."""
_ADVANCE = np.block([[np.eye(3), np.eye(3)], [np.zeros((3, 3)), np.eye(3)]])


class Motion(NamedTuple):
    """Per path and pace: the offset from `origin` and the velocity, in resolution cells."""

    origin: np.ndarray  # (paths, 3), a geometry
    mean: np.ndarray  # (paths, paces, 6)
    covariance: np.ndarray  # (paths, paces, 6, 6)
    weight: np.ndarray  # (paths, paces)


class MotionModel:
    def __init__(self, responses: Responses) -> None:
        self._common = np.full(len(PACES_M), 1 / len(PACES_M))
        self._period_s = responses.delay_period_s
        aperture, wavelength = len(responses.antenna_x_m) * responses.spacing_m, 2 * np.pi / responses.wavenumber
        delay_cell = self._period_s / len(responses.offsets_hz)
        self.cell = np.array([min(wavelength / aperture, 0.1), min(8 * wavelength / aperture**2, 0.02), delay_cell])
        """What the system resolves in ϑ, 1/r and τ."""

    @property
    def restless(self) -> bool:
        """Whether most paths move too fast for one frame to resemble the last."""
        return bool(self._common[2:].sum() > 0.6)

    def offset(self, geometry: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """geometry − origin, in cells."""
        difference = geometry - origin
        difference[:, DELAY] -= self._period_s * np.round(difference[:, DELAY] / self._period_s)
        return difference / self.cell

    def newborn(self, geometry: np.ndarray) -> Motion:
        shape = (len(geometry), len(PACES_M))
        variance = np.concatenate(
            [np.full((*shape, 3), np.minimum(_UNKNOWN, _PLAUSIBLE / self.cell) ** 2), self._stride(geometry) ** 2],
            axis=2,
        )
        weight = np.tile(self._common, (len(geometry), 1))
        return Motion(geometry.copy(), np.zeros((*shape, 6)), variance[..., None] * np.eye(6), weight)

    def prior(self, motion: Motion, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One Gaussian for the paces in proportion `weight`: its geometry, and its precision in cells."""
        precision = weight[..., None, None] * np.linalg.inv(motion.covariance[..., :3, :3])
        total = precision.sum(axis=1)
        mean = np.linalg.solve(total, (precision @ motion.mean[..., :3, None]).sum(axis=1))[..., 0]
        return motion.origin + mean * self.cell, total

    def condition(self, motion: Motion, geometry: np.ndarray, information: np.ndarray, score: np.ndarray) -> Motion:
        """The posterior, given the frame's likelihood about the offset from `geometry`."""
        mean = motion.mean.copy()
        mean[..., :3] -= self.offset(geometry, motion.origin)[:, None]
        full_information, full_score = np.zeros((len(mean), 1, 6, 6)), np.zeros((len(mean), 1, 6))
        full_information[:, 0, :3, :3], full_score[:, 0, :3] = information, score
        mean, covariance, evidence = condition_gaussian(mean, motion.covariance, full_information, full_score)
        return Motion(geometry.copy(), mean, covariance, normalised(np.log(motion.weight) + evidence))

    def located(self, motion: Motion, strength: np.ndarray) -> Motion:
        """The posterior of paths that only a search has seen, with `strength` times the noise's energy."""
        information = (strength[:, None] * _SHARPNESS)[..., None] * np.eye(3)
        return self.condition(motion, motion.origin, information, np.zeros((len(strength), 3)))

    def allow_jump(
        self, prior: Motion, now: Motion, moved: np.ndarray, found: np.ndarray, expected: np.ndarray
    ) -> None:
        """Put the paths that were found again far from where they were expected on the fastest pace, in place."""
        jump = self.offset(found, expected)[moved] ** 2 + [0.25, 0.25, 0]
        prior.covariance[moved, -1, :3, :3] += jump[..., None] * np.eye(3)
        now.weight[moved] = np.eye(len(PACES_M))[-1]

    def predict(self, motion: Motion) -> Motion:
        """One frame on. A path may change its pace, so the filters are mixed first (the IMM filter)."""
        # Paths of one scene move alike: a path that changes its pace, or is new, tends to take a common one.
        self._common = 0.7 * self._common + 0.3 * (motion.weight**2).sum(axis=0) / (motion.weight**2).sum()
        self._common = (self._common + 0.005) / (self._common + 0.005).sum()
        flow = motion.weight[:, None, :] * (np.eye(len(PACES_M)) * (1 - _SWITCH) + _SWITCH * self._common[:, None])
        weight = flow.sum(axis=2)
        flow /= weight[..., None]
        mean = flow @ motion.mean
        apart = motion.mean[:, None] - mean[:, :, None]
        spread = motion.covariance[:, None] + apart[..., None] * apart[..., None, :]
        covariance = np.einsum("lij,lijab->liab", flow, spread)
        # Even a straight line bends in polar coordinates.
        bend = np.minimum(_TURN + PACES_M * motion.origin[:, INVERSE_RANGE, None], 1)
        kick = (self._stride(motion.origin) * bend[..., None]) ** 2 + 1e-12
        covariance += np.concatenate([kick, kick], axis=2)[..., None] * np.eye(6)
        return Motion(motion.origin, mean @ _ADVANCE.T, _ADVANCE @ covariance @ _ADVANCE.T, weight)

    def _stride(self, geometry: np.ndarray) -> np.ndarray:
        """How many cells each pace covers per frame, (paths, paces, 3)."""
        near = geometry[:, INVERSE_RANGE].clip(1 / _FARTHEST_M, 1 / NEAREST_M)
        per_metre = np.stack([near, near**2, np.full(len(near), 1 / SPEED_OF_LIGHT)], axis=1) / self.cell
        return per_metre[:, None] * PACES_M[:, None]
