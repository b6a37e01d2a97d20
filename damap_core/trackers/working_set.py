"""The few grid points that hold a path, as arrays whose first axis runs over them."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from damap_core.model.dictionary import COS, DELAY, INVERSE_RANGE
from damap_core.model.paths import Paths, range_of


@dataclass
class WorkingSet:
    """Subclasses add arrays, or named tuples of arrays, and `take` and `joined` carry them along."""

    id: np.ndarray
    geometry: np.ndarray
    gain: np.ndarray
    probability: np.ndarray
    visibility: np.ndarray
    visibility_variance: np.ndarray

    def __len__(self) -> int:
        return len(self.id)

    def take(self, index: np.ndarray) -> Self:
        """A copy with the chosen paths."""
        return type(self)(*(_each(lambda a: a[index], getattr(self, field.name)) for field in fields(self)))

    def joined(self, other: Self) -> Self:
        pairs = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return type(self)(*(_each(lambda *arrays: np.concatenate(arrays), *pair) for pair in pairs))

    def energy(self) -> np.ndarray:
        """Each path's energy per subcarrier."""
        return abs(self.gain) ** 2 * np.vecdot(self.visibility, self.visibility)

    def paths(self) -> Paths:
        """A copy for the user."""
        return Paths(
            id=self.id.copy(),
            cos_angle=self.geometry[:, COS].copy(),
            range_m=range_of(self.geometry[:, INVERSE_RANGE]),
            delay_s=self.geometry[:, DELAY].copy(),
            gain=self.gain.copy(),
            probability=self.probability.copy(),
            visibility=self.visibility.copy(),
            visibility_deviation=np.sqrt(self.visibility_variance),
        )


def _each(function: Any, *values: Any) -> Any:
    if isinstance(values[0], tuple):
        parts = [_each(function, *arrays) for arrays in zip(*values, strict=True)]
        return values[0]._make(parts) if hasattr(values[0], "_make") else tuple(parts)
    return function(*values)
