"""The arrays in MATLAB files up to v7. SciPy reads the values.

SciPy shows what a struct or cell holds only by loading all of it, and trusts the type codes that it meets. So the
headers are walked here first, as MathWorks' "MAT-File Format" lays them out, without keeping any values.
"""

import functools
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from scipy import io

from damap_core.io.variable import MOST_DEPTH, Index, Variable

_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR, _SINGLE = 1, 2, 4, 7
_NUMBERS = range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_BLOCK = 2**20

Steps = tuple[tuple[int, str | None], ...]
"""The way into a variable: at each level an element, and for a struct a field."""


def v4_variables(file: IO[bytes], size: int) -> Iterator[Variable]:
    """v4 holds only uncompressed matrices, each behind five numbers and its name."""
    order = "<" if 0 <= struct.unpack("<i", file.read(4))[0] < 1000 else ">"
    start = 0
    while start < size:
        file.seek(start)
        kind, rows, columns, imaginary, length = struct.unpack(f"{order}5I", file.read(20))
        cost = rows * columns * (8, 4, 4, 2, 2, 1)[kind // 10 % 10] * (2 if imaginary and kind % 10 != 2 else 1)
        start += 20 + length + cost
        if start > size:
            raise EOFError("a variable ends early")
        name = file.read(length).strip(b"\0").decode("latin-1")
        if kind % 10 == 0:
            read = functools.partial(_read, functools.partial(_load, file, name), ())
            yield Variable(name, (rows, columns), np.dtype(complex if imaginary else float), read, cost)


def v5_variables(file: IO[bytes], size: int) -> Iterator[Variable]:
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    start = 128
    while start < size:
        file.seek(start)
        kind, length = struct.unpack(f"{order}2I", file.read(8))
        start += 8 + length
        if start > size:
            raise EOFError("a variable ends early")
        stream = _Stream(file, length, order, kind == _COMPRESSED)
        if kind == _COMPRESSED:
            kind, length = stream.words(2)
        if kind != _MATRIX:
            raise ValueError("a variable has an unknown type")
        found = list(_walk(stream, length, None, ()))
        if found:
            load = functools.cache(functools.partial(_load, file, stream.name))
            for name, shape, dtype, steps in found:
                yield Variable(name, shape, dtype, functools.partial(_read, load, steps), length)


def _load(file: IO[bytes], name: str) -> np.ndarray:
    file.seek(0)
    return io.loadmat(file, variable_names=[name])[name]  # never mat_dtype=True: it drops imaginary parts


def _read(load: Any, steps: Steps, index: Index) -> np.ndarray:
    value = load()
    for element, field in steps:
        value = value.ravel(order="F")[element]
        value = value if field is None else value[field]
    return value[index]


class _Stream:
    """One variable's bytes, inflated a block at a time if need be."""

    def __init__(self, file: IO[bytes], length: int, order: str, compressed: bool) -> None:
        self._file, self._left, self.order = file, length, order
        self._inflate = zlib.decompressobj() if compressed else None
        self._ahead = 0
        self.position = 0
        self.name = ""

    def skip_to(self, position: int) -> None:
        """Lazy, so that the values of a plain array are not inflated for nothing."""
        if position < self.position:
            raise ValueError("a variable is longer than its header says")
        self._ahead += position - self.position
        self.position = position

    def read(self, count: int) -> bytes:
        if count > _BLOCK:
            raise ValueError("a header is too long")
        while self._ahead:
            self._ahead -= len(self._take(min(self._ahead, _BLOCK)))
        self.position += count
        return self._take(count)

    def words(self, count: int) -> tuple[int, ...]:
        return struct.unpack(f"{self.order}{count}I", self.read(4 * count))

    def element(self, keep: bool = True) -> bytes:
        """The next element's bytes. One of up to four bytes shares its eight with the tag."""
        (tag,) = self.words(1)
        length = tag >> 16 or self.words(1)[0]
        if tag & 0xFFFF not in _VALUE_TYPES:
            raise ValueError("an element has an unknown type")
        end = self.position + length + -(self.position + length) % 8
        data = self.read(length) if keep else b""
        self.skip_to(end)
        return data

    def _take(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            if self._inflate:
                packed = self._inflate.unconsumed_tail or self._raw(2**14)
                more = self._inflate.decompress(packed, count - len(data))
            else:
                packed = more = self._raw(count - len(data))
            if not packed and not more:
                raise EOFError("a variable ends early")
            data += more
        return data

    def _raw(self, count: int) -> bytes:
        data = self._file.read(min(count, self._left))
        self._left -= len(data)
        return data


def _walk(
    stream: _Stream, length: int, name: str | None, steps: Steps
) -> Iterator[tuple[str, tuple[int, ...], np.dtype, Steps]]:
    """The numeric arrays in the matrix element of `length` bytes that starts here."""
    end = stream.position + length
    flags = stream.words(4)[2] if length else 0
    kind = flags & 0xFF
    if kind in (_CELL, _STRUCT, _CHAR, *_NUMBERS) and len(steps) <= MOST_DEPTH:
        shape = tuple(np.frombuffer(stream.element(), f"{stream.order}u4").tolist())
        own_name = stream.element().decode("latin-1")
        if name is None:
            name = stream.name = own_name
        if kind == _CELL:
            for number in range(math.prod(shape)):
                yield from _walk(stream, stream.words(2)[1], f"{name}{{{number + 1}}}", (*steps, (number, None)))
        elif kind == _STRUCT:
            (width,) = struct.unpack(f"{stream.order}I", stream.element())
            names = stream.element()
            fields = [
                names[at : at + width].split(b"\0")[0].decode("latin-1") for at in range(0, len(names), width or 1)
            ]
            for number in range(math.prod(shape) if fields else 0):
                owner = f"{name}({number + 1})" if math.prod(shape) > 1 else name
                for field in fields:
                    yield from _walk(stream, stream.words(2)[1], f"{owner}.{field}", (*steps, (number, field)))
        else:
            for _ in range(2 if flags & _COMPLEX else 1):
                stream.element(keep=False)
            real = np.dtype(np.float32 if kind == _SINGLE else float)
            if kind == _CHAR:
                yield name, shape[:-1], np.dtype(str), steps
            elif name and not flags & _LOGICAL:
                yield name, shape, np.result_type(real, np.complex64) if flags & _COMPLEX else real, steps
    if steps:
        stream.skip_to(end)
