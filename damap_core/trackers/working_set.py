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

    def paths(self, shown: np.ndarray | None = None) -> Paths:
        """A copy for the user, of all paths or of those `shown`."""
        index = np.arange(len(self)) if shown is None else shown
        return Paths(
            id=self.id[index],
            cos_angle=self.geometry[index, COS],
            range_m=range_of(self.geometry[index, INVERSE_RANGE]),
            delay_s=self.geometry[index, DELAY],
            gain=self.gain[index],
            probability=self.probability[index],
            visibility=self.visibility[index],
            visibility_deviation=np.sqrt(self.visibility_variance[index]),
        )


def _each(function: Any, *values: Any) -> Any:
    if isinstance(values[0], tuple):
        parts = [_each(function, *arrays) for arrays in zip(*values, strict=True)]
        return values[0]._make(parts) if hasattr(values[0], "_make") else tuple(parts)
    return function(*values)
