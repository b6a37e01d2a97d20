"""Freeing paths from the two false fits that a broken VR invites, and that no gradient leads out of.

On a grating lobe, a VR's clusters agree only by whole turns of phase. At a crossing, one near wave imitates two far
ones, each on its own part of the array.
"""

import numpy as np

from damap_core.model.dictionary import DELAY, Dictionary
from damap_core.model.responses import Responses
from damap_core.trackers.search import PathSearch, confined
from damap_core.trackers.working_set import WorkingSet

_LAGS = (1, 3, 9, 27, 81, 243, 729)
_CROSSING = 0.03
"""The share of a path's energy that two waves must explain beyond one. A ground bounce stays below it."""


def realign(search: PathSearch, dictionary: Dictionary, live: WorkingSet, noise_variance: float) -> np.ndarray:
    """Move paths whose phase along the array does not fit. Updates `live`, and returns the indices that moved."""
    responses, (subcarriers, antennas) = dictionary.responses, dictionary.frame.shape
    rows, noise = dictionary.own_rows(live.gain, live.visibility), noise_variance / subcarriers
    before = _in_phase(rows, dictionary.array)[2]
    left = np.vecdot(rows, rows).real - before - noise * antennas
    suspects = np.flatnonzero(left > noise * (0.25 * antennas + 20))
    if not len(suspects):
        return suspects
    geometry = _follow_phase(rows[suspects], live.geometry[suspects], responses, noise)
    shape, turn, explained = _in_phase(rows[suspects], responses.array(*geometry.T[:2]))
    better = explained - before[suspects] > left[suspects] / 2
    if not better.any():
        worst = suspects[np.argmax(left[suspects])]
        row = rows[worst] * (live.visibility[worst] > 0.2)
        as_one = _in_phase(row[None], dictionary.array[[worst]])[2][0]
        if np.vdot(row, row).real < (1 + _CROSSING) * as_one:
            return suspects[better]
        share = np.cumsum(live.visibility[worst] ** 2)
        halves = row * np.array([share < share[-1] / 2, share >= share[-1] / 2])
        geometry = np.array([search.along(half * abs(half), live.geometry[worst, DELAY]) for half in halves])
        shape, turn, explained = _in_phase(halves, responses.array(*geometry.T[:2]))
        # The stronger half keeps the path. The next search finds the other.
        better = (np.arange(2) == explained.argmax()) & (explained.sum() > (1 + _CROSSING) * as_one + 25 * noise)
        suspects = np.array([worst, worst])
    moved, level = suspects[better], explained[better] / shape[better].sum(axis=1)
    live.geometry = live.geometry.copy()
    live.geometry[moved], live.gain[moved] = geometry[better], turn[better] * level
    live.visibility[moved] = shape[better] / level[:, None]
    return moved


def _follow_phase(rows: np.ndarray, geometry: np.ndarray, responses: Responses, noise: float) -> np.ndarray:
    """Fit ϑ and 1/r to the phase steps between antennas, from the nearest pairs to the farthest.

    Near pairs know no grating lobes.
    """
    for lag in (lag for lag in _LAGS if lag < rows.shape[1]):
        cos, inverse, _ = geometry.T
        flat = rows * responses.array(cos, inverse).conj()
        pairs = flat[:, lag:] * flat[:, :-lag].conj()
        slopes = np.stack([s[:, lag:] - s[:, :-lag] for s in responses.array_slopes(cos, inverse)], axis=1)
        weighted = slopes * (abs(pairs) / (noise + 0.002 * abs(pairs).max(axis=1, keepdims=True)))[:, None]
        matrix = weighted @ slopes.mT + np.eye(2) / 0.1**2
        geometry[:, :2] += np.linalg.solve(matrix, weighted @ np.angle(pairs)[..., None])[..., 0]
        geometry = confined(geometry, responses)
    return geometry


def _in_phase(rows: np.ndarray, array: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The amplitudes ≥ 0 and the one phase by which each response best explains its row, and the energy explained."""
    flat = rows * array.conj()
    turn = np.exp(1j * np.angle(np.vecdot(abs(flat), flat)))
    shape = np.maximum((flat * turn.conj()[:, None]).real, 0)
    return shape, turn, np.vecdot(shape, shape)
