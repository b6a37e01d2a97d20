"""Keeping one grid point per scatterer: following paths that jump, merging twins, and handing on identities."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from damap_core.model.dictionary import COS, DELAY, INVERSE_RANGE, Dictionary, solve_gains
from damap_core.model.grid import NEAREST_M
from damap_core.model.responses import Responses
from damap_core.model.system import SPEED_OF_LIGHT
from damap_core.trackers.damap.grid_update import gauss_newton
from damap_core.trackers.search import PathSearch
from damap_core.trackers.working_set import WorkingSet

_HELD = 0.75
"""A path that keeps this share of its amplitude is where it was."""
_LOST = 0.45
_NOTICEABLE = 30.0
"""Below this energy over the noise, a wide search would lock on to noise."""


def reacquire(
    search: PathSearch, dictionary: Dictionary, live: WorkingSet, noise_variance: float, travel_m: float
) -> np.ndarray:
    """Refit the gains to a new frame and search again for paths that have left their beam.

    Updates `live`, and returns which paths were not found again.
    """
    before, subcarriers = abs(live.gain), len(dictionary.frame)
    strong = live.energy() * subcarriers > _NOTICEABLE * noise_variance
    ridge = noise_variance / (4 * before**2 + noise_variance)
    live.gain = solve_gains(*dictionary.normal_equations(live.visibility), ridge)
    moved = strong & (abs(live.gain) < _HELD * before)
    if not moved.any():
        return moved
    rows = dictionary.own_rows(np.where(moved, 0, live.gain), live.visibility)
    live.geometry = live.geometry.copy()
    for index in sorted(np.flatnonzero(moved), key=lambda index: -before[index]):
        point, weight = live.geometry[index], live.visibility[index]
        # 0.1 covers 30 km/h at 4 m, whatever the speed that the prior states.
        reach = 0.1 + 1.5 * travel_m * point[INVERSE_RANGE]
        point[:] = search.nearby(rows[index], weight, point, reach)
        column = weight * dictionary.responses.array(point[[COS]], point[[INVERSE_RANGE]])[0]
        field = column * (np.vdot(column, rows[index]) / (weight @ weight + 1e-30))
        rows -= dictionary.band_gram[:, index, None] / subcarriers * field
    live.gain = solve_gains(*dictionary.moved(live.geometry).normal_equations(live.visibility), ridge)
    return strong & (abs(live.gain) < _LOST * before)


def merge_twins(
    search: PathSearch,
    dictionary: Dictionary,
    live: WorkingSet,
    noise_variance: float,
    allowance: np.ndarray,
    allowed: np.ndarray | bool = True,
) -> tuple[int, int] | None:
    """Fold a path into a stronger one, if one wave with both VRs fits within `allowance` noise variances per path.

    Updates the stronger path in `live`, which takes the older id, and returns both indices, the stronger first.
    """
    subcarriers, responses = len(dictionary.frame), dictionary.responses
    near = np.triu((abs(dictionary.band_gram) > 0.9 * subcarriers) & allowed, 1)
    if not near.any():
        return None
    # Compare directions where the paths are seen: an off-centre VR says little about ϑ at the array's centre.
    weight = live.visibility**2
    seen = weight.sum(axis=1) + 1e-30
    middle = weight @ responses.antenna_x_m / seen
    cos, inverse = live.geometry[:, COS], live.geometry[:, INVERSE_RANGE]
    along = cos[:, None] - inverse[:, None] * middle
    direction = along / np.hypot(along, np.sqrt(1 - cos**2)[:, None])
    width = 2 * np.pi / (responses.wavenumber * responses.spacing_m * (live.visibility.sum(axis=1) ** 2 / seen + 1))
    apart = abs(direction - direction.diagonal()) / width
    energy, fields = live.energy(), dictionary.fields(live.gain, live.visibility)
    alike = np.minimum(apart, apart.T) < 4
    # Two pieces of one VR may each have found a wrong range, and agree only where each is seen.
    own, overlap = direction.diagonal(), live.visibility @ live.visibility.T
    reach = abs(middle[:, None] - middle) / (2 * NEAREST_M) + (width[:, None] + width) / 2
    pieces = (abs(own[:, None] - own) < reach) & (overlap < 0.35 * np.minimum(seen[:, None], seen))
    for pair in np.argwhere(near & (alike | pieces)):
        keep, drop = sorted(pair, key=lambda index: -energy[index])
        both = dictionary.band[pair].T @ fields[pair]
        row = dictionary.band[keep].conj() @ both / subcarriers
        shape = abs(row)[None]
        if alike[keep, drop]:
            point = search.nearby(row, shape[0], live.geometry[keep], 4 * float(np.max(width)))
        else:
            point = search.along(row * shape[0], live.geometry[keep, DELAY])
        single = Dictionary(responses, both, point[None])
        gain = solve_gains(*single.normal_equations(shape))
        for _ in range(2):
            single, gain, _ = gauss_newton(single, gain, shape, noise_variance)
            turn = np.exp(1j * np.angle(gain))
            shape = np.maximum((single.projected * (turn * single.array).conj()).real / subcarriers, 0)
            gain = turn
        # One VR cannot hold a faint tail that hides in the noise, so such a tail stays a path of its own.
        level = np.sum(shape**2) / (np.sum(shape) + 1e-30)
        faint = shape[0] < min(0.35 * level, 2 * np.sqrt(noise_variance / subcarriers))
        shape[0, faint & (abs(fields[drop]) > abs(fields[keep]))] = 0
        loss = np.vdot(both, both).real - subcarriers * np.sum(shape**2)
        if loss < allowance[drop] * noise_variance + 0.02 * subcarriers * energy[drop] and level:
            live.geometry = live.geometry.copy()
            live.geometry[keep], live.gain[keep] = single.geometry[0], gain[0] * level
            live.visibility[keep] = shape[0] / level
            live.id[keep] = live.id[pair].min()
            return int(keep), int(drop)
    return None


class Identities:
    """Hands out path ids. A path that is found near one just lost continues it, and takes its id."""

    def __init__(self, responses: Responses, travel_m: float) -> None:
        self._responses, self._travel_m, self._next = responses, travel_m, 0
        self._lost_id, self._lost = np.zeros(0, int), np.zeros((0, 3))

    @property
    def searching(self) -> bool:
        """Whether a lost path is still to be found."""
        return len(self._lost) > 0

    def offer(self, ids: np.ndarray, geometry: np.ndarray) -> None:
        """Replace the paths that may be continued."""
        self._lost_id, self._lost = ids, geometry

    def also_offer(self, ids: np.ndarray, geometry: np.ndarray) -> None:
        self.offer(np.r_[self._lost_id, ids], np.r_[self._lost, geometry])

    def assign(self, found: np.ndarray) -> np.ndarray:
        """An id for each geometry in `found`."""
        lost, period, subcarriers = self._lost, self._responses.delay_period_s, len(self._responses.offsets_hz)
        turns = (found[:, None, DELAY] - lost[:, DELAY]) / period
        delay_reach = 0.5 / subcarriers + 2 * self._travel_m / SPEED_OF_LIGHT / period
        reach = 0.15 + 2 * self._travel_m * lost[:, INVERSE_RANGE]
        cost = ((turns - np.round(turns)) / delay_reach) ** 2 + ((found[:, None, COS] - lost[:, COS]) / reach) ** 2
        rows, columns = linear_sum_assignment(np.minimum(cost, 1))
        near = cost[rows, columns] < 1
        rows, columns = rows[near], columns[near]
        ids = np.full(len(found), -1)
        ids[rows] = self._lost_id[columns]
        fresh = len(found) - len(rows)
        ids[ids < 0], self._next = np.arange(self._next, self._next + fresh), self._next + fresh
        self._lost_id, self._lost = np.delete(self._lost_id, columns), np.delete(lost, columns, axis=0)
        return ids
