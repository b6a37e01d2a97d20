"""Any part of an array that lies uncompressed in a file. No memory map: its pages pile up, and an upload has none."""

import math
from typing import IO, NamedTuple

import numpy as np

from damap_core.io.formats.variable import Index

BLOCK = 2**20
"""Bytes read at a time."""


class Stored(NamedTuple):
    start: int
    shape: tuple[int, ...]
    dtype: np.dtype
    column_major: bool

    def read(self, file: IO[bytes], index: Index) -> np.ndarray:
        index = (*index, *[slice(None)] * (len(self.shape) - len(index)))
        taken = [range(size)[entry] for size, entry in zip(self.shape, index, strict=True)]
        spans = [entry if isinstance(entry, range) else range(entry, entry + 1) for entry in taken]
        order = -1 if self.column_major else 1
        values = np.empty([len(span) for span in spans[::order]], self.dtype)
        if values.nbytes:
            _fill(values[None], file, self.start, (1, *self.shape[::order]), [range(1), *spans[::order]])
        shape = [len(entry) for entry in taken if isinstance(entry, range)]
        return (values.T if self.column_major else values).reshape(shape)


def _fill(values: np.ndarray, file: IO[bytes], start: int, shape: tuple[int, ...], spans: list[range]) -> None:
    (first, *rest) = spans
    stride = math.prod(shape[1:]) * values.itemsize
    if rest and stride > BLOCK:
        for part, entry in zip(values, first, strict=True):
            _fill(part, file, start + entry * stride, shape[1:], rest)
        return
    within = [slice(span.start, span.stop if span.stop >= 0 else None, span.step) for span in rest]
    count = max(BLOCK // (stride * abs(first.step)), 1)
    for at in range(0, len(first), count):
        entries = first[at : at + count]
        low, high = sorted((entries[0], entries[-1]))
        file.seek(start + low * stride)
        if len(data := file.read(length := (high + 1 - low) * stride)) < length:
            raise EOFError("a variable ends early")
        block = np.frombuffer(data, values.dtype).reshape(-1, *shape[1:])
        values[at : at + count] = block[(slice(None, None, first.step), *within)]
