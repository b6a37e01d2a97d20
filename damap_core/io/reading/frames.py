"""A sequence of frames that stays in its files, and is read a block at a time."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from damap_core.io.reading.file_sequence import named


class Stretch(NamedTuple):
    """The frames that one file holds."""

    name: str
    length: int
    read: Callable[[slice], np.ndarray]
    block: int
    """How many to read at once."""


class Frames:
    """Stands in for an array of frames. `convert(frame, number in its file, number in all)` makes each one."""

    def __init__(
        self,
        stretches: Sequence[Stretch],
        frame_shape: tuple[int, ...],
        dtype: np.dtype,
        convert: Callable[[np.ndarray, int, int], np.ndarray],
    ) -> None:
        self._stretches = stretches
        self._convert = convert
        self._starts = [0, *itertools.accumulate(stretch.length for stretch in stretches)]
        self.shape = (self._starts[-1], *frame_shape)
        self.dtype = dtype
        self.frame_bytes = math.prod(frame_shape) * dtype.itemsize
        self._first = 0
        self._block = np.empty(0)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int | slice) -> np.ndarray:
        taken = range(len(self))[index]
        if isinstance(taken, int):
            return self._frame(taken)
        frames = np.empty((len(taken), *self.shape[1:]), self.dtype)
        for at, number in enumerate(taken):
            frames[at] = self._frame(number)
        return frames

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self._frame, range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def _frame(self, index: int) -> np.ndarray:
        file = bisect.bisect_right(self._starts, index) - 1
        stretch = self._stretches[file]
        own = index - self._starts[file]
        with named(stretch.name):
            if not 0 <= index - self._first < len(self._block):
                start = own - own % stretch.block
                self._block = np.empty(0)
                part = slice(None) if stretch.block >= stretch.length else slice(start, start + stretch.block)
                self._first = self._starts[file] + start
                self._block = stretch.read(part)
            return self._convert(self._block[index - self._first], own, index).astype(self.dtype, copy=False)
