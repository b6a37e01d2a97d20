"""Freeing paths from the two false fits that a broken VR invites, and that no gradient leads out of.

On a grating lobe, a VR's clusters agree only by whole turns of phase. At a crossing, one near wave imitates two far
ones, each on its own part of the array.
"""

import numpy as np

from damap_core.model.array import DELAY, Array
from damap_core.model.dictionary import Dictionary
from damap_core.trackers.paths.search import PathSearch
from damap_core.trackers.paths.upkeep import Points

_SUSPECT_SHARE = 0.25
_SUSPECT_MARGIN = 20
"""A path is suspect if what is out of phase with it exceeds the noise by this share, plus so many variances."""
_LIT = 0.2
"""The visibility from which an antenna counts as seeing the path."""
_CROSSING = 0.03
_CROSSING_MARGIN = 25
"""The share of a path's energy, plus the noise variances, that two waves must explain beyond one.
A ground bounce stays below it."""
_LAGS = (1, 3, 9, 27, 81, 243, 729)
_LEAST_PHASE_VARIANCE = 0.002
"""No pair of antennas is trusted to a smaller variance of phase."""
_LARGE_STEP = 0.1
"""In ϑ, and in 1/m."""


def realign(
    search: PathSearch, dictionary: Dictionary, points: Points, noise_variance: float
) -> tuple[Points, np.ndarray]:
    """Move paths whose phase along the array does not fit. Also returns the indices that moved."""
    array = dictionary.array
    antennas = dictionary.array.antennas
    rows = dictionary.own_rows(points.gain, points.visibility)
    noise = noise_variance / dictionary.seen.depth
    before = _in_phase(rows, dictionary.steering, array)[2]
    left = np.vecdot(rows, rows).real - before - noise * antennas
    suspects = np.flatnonzero(left > noise * (_SUSPECT_SHARE * antennas + _SUSPECT_MARGIN))
    if not len(suspects):
        return points, suspects
    geometry = _follow_phase(rows[suspects], points.geometry[suspects], array, noise)
    shape, turn, explained = _in_phase(rows[suspects], array.steering(geometry), array)
    better = explained - before[suspects] > left[suspects] / 2
    if not better.any():
        worst = suspects[np.argmax(left[suspects])]
        row = rows[worst] * (points.visibility[worst] > _LIT)
        as_one = _in_phase(row[None], dictionary.steering[[worst]], array)[2][0]
        if np.vdot(row, row).real < (1 + _CROSSING) * as_one:
            return points, suspects[better]
        share = np.cumsum(array.lattice.at_sites(points.visibility[worst]) ** 2)
        halves = row * array.lattice.at_ports(np.array([share < share[-1] / 2, share >= share[-1] / 2]))
        geometry = np.array([search.along(half * abs(half), points.geometry[worst, DELAY]) for half in halves])
        shape, turn, explained = _in_phase(halves, array.steering(geometry), array)
        # The stronger half keeps the path. The next search finds the other.
        crossing = explained.sum() > (1 + _CROSSING) * as_one + _CROSSING_MARGIN * noise
        better = (np.arange(2) == explained.argmax()) & crossing
        suspects = np.array([worst, worst])
    moved = suspects[better]
    level = explained[better] / shape[better].sum(axis=1)
    changes = {"geometry": geometry[better], "gain": turn[better] * level, "visibility": shape[better] / level[:, None]}
    return points.at(moved, **changes), moved


def _follow_phase(rows: np.ndarray, geometry: np.ndarray, array: Array, noise: float) -> np.ndarray:
    """Fit the place to the phase steps between antennas, from the nearest pairs to the farthest.

    Near pairs know no grating lobes.
    """
    for lag in (lag for lag in _LAGS if lag < rows.shape[1]):
        flat = rows * array.steering(geometry).conj()
        slopes = array.slopes(geometry).real
        pairs = flat[:, lag:] * flat[:, :-lag].conj()
        slopes = slopes[..., lag:] - slopes[..., :-lag]
        weight = abs(pairs) / (noise + _LEAST_PHASE_VARIANCE * abs(pairs).max(axis=1, keepdims=True))
        weighted = slopes * weight[:, None]
        matrix = weighted @ slopes.mT + np.eye(geometry.shape[1]) / _LARGE_STEP**2
        geometry = array.confined(geometry + np.linalg.solve(matrix, weighted @ np.angle(pairs)[..., None])[..., 0])
    return geometry


def _in_phase(rows: np.ndarray, steering: np.ndarray, array: Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The amplitudes ≥ 0 and the one phase by which each response best explains its row, and the energy explained."""
    flat = array.lattice.pooled(rows * steering.conj())
    turn = np.exp(1j * np.angle(np.vecdot(abs(flat), flat)))
    shape = np.maximum((flat * turn.conj()[:, None]).real, 0)
    return shape, turn, np.vecdot(shape, shape)
