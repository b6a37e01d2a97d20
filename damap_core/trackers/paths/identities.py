"""Path ids. A path that is found near one just lost continues it, and takes its id."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from damap_core.model.array import DELAY, INVERSE_RANGE, Array
from damap_core.model.system import SPEED_OF_LIGHT
from damap_core.model.values import Value

_NEAR_CELLS = 0.5
_NEAR_COS = 0.15
"""How far, in delay cells and in ϑ, a path that stood still may be found from where it was lost."""


@dataclass(frozen=True, eq=False)
class Identities(Value):
    next_id: int
    lost_id: np.ndarray
    lost: np.ndarray
    """The geometry of the paths that may be continued."""

    @classmethod
    def fresh(cls, array: Array) -> "Identities":
        return cls(0, np.zeros(0, int), array.nowhere)

    def offering(self, ids: np.ndarray, geometry: np.ndarray) -> "Identities":
        """With only these paths to be continued."""
        return self.but(lost_id=ids, lost=geometry)

    def also_offering(self, ids: np.ndarray, geometry: np.ndarray) -> "Identities":
        new = ~np.isin(ids, self.lost_id)
        return self.offering(np.r_[self.lost_id, ids[new]], np.r_[self.lost, geometry[new]])

    def assign(self, found: np.ndarray, array: Array, travel_m: float) -> tuple[np.ndarray, "Identities"]:
        """An id for each geometry in `found`, and what is left to hand out. Both ends of a path may have travelled."""
        lost = self.lost
        period = array.delay_period_s
        turns = (found[:, None, DELAY] - lost[:, DELAY]) / period
        delay_reach = (_NEAR_CELLS * array.delay_cell_s + 2 * travel_m / SPEED_OF_LIGHT) / period
        reach = _NEAR_COS + 2 * travel_m * lost[:, INVERSE_RANGE]
        apart = np.linalg.norm((found[:, None] - lost)[..., array.directions], axis=2)
        cost = ((turns - np.round(turns)) / delay_reach) ** 2 + (apart / reach) ** 2
        rows, columns = linear_sum_assignment(np.minimum(cost, 1))
        near = cost[rows, columns] < 1
        rows = rows[near]
        columns = columns[near]
        ids = np.full(len(found), -1)
        end = self.next_id + len(found) - len(rows)
        ids[rows] = self.lost_id[columns]
        ids[ids < 0] = np.arange(self.next_id, end)
        return ids, Identities(end, np.delete(self.lost_id, columns), np.delete(lost, columns, axis=0))
