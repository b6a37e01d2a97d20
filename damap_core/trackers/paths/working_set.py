"""The few grid points that hold a path, as arrays whose first axis runs over them."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from damap_core.model.array import Array
from damap_core.model.paths import Paths, places
from damap_core.model.values import Value

_SAMPLES_PER_PATH = 8


@dataclass(frozen=True, eq=False)
class WorkingSet(Value):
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
        """With only the chosen paths."""
        if index.dtype == bool and index.all():
            return self
        return self.but(**{name: _each(lambda a: a[index], value) for name, value in vars(self).items()})

    def without(self, path: int) -> Self:
        return self.take(np.arange(len(self)) != path)

    def joined(self, other: Self) -> Self:
        pairs = ((name, value, getattr(other, name)) for name, value in vars(self).items())
        return self.but(**{name: _each(lambda *arrays: np.concatenate(arrays), *pair) for name, *pair in pairs})

    def at(self, paths: np.ndarray | int, **values: Any) -> Self:
        """A copy in which `paths` have these values."""
        return self.but(**{name: with_rows(getattr(self, name), paths, new) for name, new in values.items()})

    def energy(self) -> np.ndarray:
        """Each path's energy per subcarrier."""
        return abs(self.gain) ** 2 * np.vecdot(self.visibility, self.visibility)

    def paths(self, array: Array, shown: np.ndarray | None = None) -> Paths:
        """A copy for the user, of all paths or of those `shown`."""
        index = np.arange(len(self)) if shown is None else shown
        return Paths(
            id=self.id[index],
            **places(self.geometry[index], array),
            gain=self.gain[index],
            probability=self.probability[index],
            visibility=self.visibility[index],
            visibility_deviation=np.sqrt(self.visibility_variance[index]),
        )


def room_for(most_paths: int, samples: float) -> int:
    """`most_paths`, or as many as so few samples can tell apart."""
    return min(most_paths, int(samples) // _SAMPLES_PER_PATH + 1)


def with_rows(old: Any, index: Any, new: Any) -> Any:
    """A copy of an array, or of a named tuple of arrays, with `new` at `index`."""

    def changed(array: np.ndarray, rows: Any) -> np.ndarray:
        array = array.copy()
        array[index] = rows
        return array

    return _each(changed, old, new)


def _each(function: Any, *values: Any) -> Any:
    if isinstance(values[0], tuple):
        parts = [_each(function, *arrays) for arrays in zip(*values, strict=True)]
        return values[0]._make(parts) if hasattr(values[0], "_make") else tuple(parts)
    return function(*values)
