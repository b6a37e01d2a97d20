"""Where the user is."""

from dataclasses import dataclass

import numpy as np

from damap_core.model.array import COS, INVERSE_RANGE, Array


@dataclass(frozen=True, eq=False)
class User:
    """The source of the direct path, in metres from the array's centre."""

    position_m: np.ndarray
    """x along the rows and y straight ahead; on a panel also z, upwards. A line measures y from its own axis."""
    covariance_m2: np.ndarray
    """Of `position_m`."""


def user_at(place: np.ndarray, covariance: np.ndarray, array: Array) -> User:
    """From one row of a geometry, with a finite range, and its covariance."""
    columns = [*array.directions, INVERSE_RANGE]
    cosines = place[array.directions]
    ahead = np.sqrt(max(1 - cosines @ cosines, 1e-12))
    direction = np.array([place[COS], ahead, *cosines[1:]])
    range_m = 1 / place[INVERSE_RANGE]
    turning = np.insert(np.eye(len(cosines)), 1, -cosines / ahead, axis=0)
    jacobian = np.c_[range_m * turning, -(range_m**2) * direction]
    return User(range_m * direction, jacobian @ covariance[np.ix_(columns, columns)] @ jacobian.T)
