"""Learning the receiver chains' phases from the frames themselves.

Unknown phases leave the delays as they are. So the strongest delay's own phases along the array serve as a first
guess, after which every delay is a wavefront again, and all of them together refine it. A common tilt and curvature
stay unknown, which is why the paths' angles and ranges still mean nothing.
"""

import numpy as np

from damap_core.model.array import COS, INVERSE_RANGE, Array, phasor
from damap_core.model.grid import NEAREST_M
from damap_core.model.observation import Observation
from damap_core.model.options import Options
from damap_core.model.system import System
from damap_core.trackers.base import fit_observed
from damap_core.trackers.baselines.nomp import Nomp
from damap_core.trackers.paths.search import PathSearch

_DELAYS = 6
_ROUNDS = 4
_FAINTEST = 0.03
"""A delay with less than this share of the strongest one's power may be its sidelobe."""
_FARTHEST_CURVATURE = 0.02
"""In 1/m: what the flattest wavefront is given, which leaves room for flatter ones that were missed."""
_PATH_ROUNDS = (3, 6, 10)
_PURSUIT_ITERATIONS = 4
"""Paths that share a delay are then told apart by a pursuit. It gets few at first, or they would fit the error."""


def chain_phases(frames: list[Observation], system: System) -> np.ndarray:
    """(antennas,) gains of unit size, by which the frames are best divided."""
    array = Array(system, "fresnel")
    search = PathSearch(array)
    rows = np.concatenate([_loud_rows(seen) for seen in frames])

    def bent(curvature: float) -> np.ndarray:
        return array.steering(array.per_column(0, curvature, 0, np.pi / 4)[None])[0]

    # The search knows only waves that diverge, so the first path is put midway and the others have room around it.
    gains = phasor(np.angle(rows[0])) * bent(0.5 / NEAREST_M).conj()
    for _ in range(_ROUNDS):
        turned = rows * abs(rows) * gains.conj()
        geometry = np.array([search.along(row, 0.0) for row in turned])
        waves = array.steering(geometry)
        match = np.vecdot(waves, turned)
        quality = abs(match) / (abs(turned).sum(axis=1) + 1e-30)
        gains = gains * phasor(np.angle((quality**2 * phasor(-np.angle(match))) @ (turned * waves.conj())))
    curvature = geometry[:, INVERSE_RANGE] * (1 - geometry[:, COS] ** 2)
    gains = gains * bent(float(np.quantile(curvature[quality > quality.max() / 2], 0.1)) - _FARTHEST_CURVATURE)
    for most in _PATH_ROUNDS:
        pursuit = Nomp(system, options=Options(max_iterations=_PURSUIT_ITERATIONS))
        pursuit.most_paths = most
        total = np.zeros(len(gains), complex)
        for seen in frames:
            seen = seen.of(seen.frame * gains.conj())
            total += np.vecdot(fit_observed(pursuit, seen).channel.T, seen.matched.T)
        gains = gains * phasor(np.angle(total))
    return gains


def _loud_rows(seen: Observation) -> np.ndarray:
    """What the loudest delays hear, (delays, antennas), the loudest first."""
    rows = seen.delay_rows(4)
    power = np.vecdot(rows, rows).real
    excess = power - np.median(power[power > 0])
    crests = np.flatnonzero(
        (power >= np.roll(power, 1)) & (power >= np.roll(power, -1)) & (excess >= _FAINTEST * excess.max())
    )
    return rows[crests[np.argsort(-power[crests])[:_DELAYS]]].astype(complex)
