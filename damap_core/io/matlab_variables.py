"""The arrays in MATLAB files up to v7. SciPy reads the values.

SciPy shows what a struct or cell holds only by loading all of it, and a damaged member can crash the interpreter.
So the headers are walked and checked here, and SciPy gets one array at a time.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

import numpy as np
from scipy.io import loadmat

from damap_core.io.variable import MOST_DEPTH, Index, Variable

_MATRIX, _COMPRESSED = 14, 15
_VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _CHAR, _SINGLE = 1, 2, 4, 7
_NUMBERS = range(6, 16)
_COMPLEX, _LOGICAL = 0x800, 0x200
_BLOCK = 2**20


def v4_variables(file: IO[bytes], size: int) -> Iterator[Variable]:
    """v4 holds only uncompressed matrices, each behind five numbers and its name."""
    order = "<" if 0 <= struct.unpack("<i", file.read(4))[0] < 1000 else ">"

    def read(name: str, index: Index) -> np.ndarray:
        file.seek(0)
        return loadmat(file, variable_names=[name])[name][index]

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
            yield Variable(name, (rows, columns), np.dtype(complex if imaginary else float), partial(read, name), cost)


def v5_variables(file: IO[bytes], size: int) -> Iterator[Variable]:
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    start = 128
    while start < size:
        file.seek(start)
        kind, length = struct.unpack(f"{order}2I", file.read(8))
        opened = partial(_Stream, file, start + 8, length, order, kind == _COMPRESSED)
        start += 8 + length
        if start > size:
            raise EOFError("a variable ends early")
        stream = opened()
        if kind == _COMPRESSED:
            kind, length = stream.words(2)
        if kind != _MATRIX:
            raise ValueError("a variable has an unknown type")
        yield from _walk(stream, opened, length, "", 0)


class _Stream:
    """One top-level variable's bytes, inflated a block at a time if need be."""

    def __init__(self, file: IO[bytes], start: int, length: int, order: str, compressed: bool) -> None:
        self._file, self._at, self._end, self.order = file, start, start + length, order
        self._inflate = zlib.decompressobj() if compressed else None
        self._ahead = self.position = 0
        self.packed_bytes = length

    def skip_to(self, position: int) -> None:
        """Lazy, so that the values of a plain array are not inflated just to list it."""
        if position < self.position:
            raise ValueError("a variable is longer than its header says")
        self._ahead += position - self.position
        self.position = position

    def read(self, count: int) -> bytes:
        if not self._inflate:
            self._at, self._ahead = self._at + self._ahead, 0
        while self._ahead:
            self._ahead -= len(self._some(self._ahead))
        self.position += count
        data = io.BytesIO()
        while data.tell() < count:
            data.write(self._some(count - data.tell()))
        return data.getvalue()

    def words(self, count: int) -> tuple[int, ...]:
        return struct.unpack(f"{self.order}{count}I", self.read(4 * count))

    def element(self, keep: bool = True) -> bytes:
        """The next element's bytes. One of up to four bytes shares its eight with the tag."""
        (tag,) = self.words(1)
        length = tag >> 16 or self.words(1)[0]
        if tag & 0xFFFF not in _VALUE_TYPES or tag >> 16 > 4 or (keep and length > _BLOCK):
            raise ValueError("an element has an impossible type or length")
        end = self.position + length + -(self.position + length) % 8
        data = self.read(length) if keep else b""
        self.skip_to(end)
        return data

    def verify(self) -> None:
        """Inflate the rest, since the checksum comes last."""
        while self._inflate and not self._inflate.eof:
            self._some(_BLOCK)

    def _some(self, most: int) -> bytes:
        """Up to `most` bytes, and sometimes none yet."""
        most = min(most, _BLOCK)
        if self._inflate:
            packed = b"" if self._inflate.eof else self._inflate.unconsumed_tail or self._raw(2**16)
            data = self._inflate.decompress(packed, most)
        else:
            packed = data = self._raw(most)
        if not packed and not data:
            raise EOFError("a variable ends early")
        return data

    def _raw(self, most: int) -> bytes:
        self._file.seek(self._at)
        data = self._file.read(max(min(most, self._end - self._at), 0))
        self._at += len(data)
        return data


def _walk(stream: _Stream, opened: Callable[[], _Stream], length: int, name: str, depth: int) -> Iterator[Variable]:
    """The arrays in the matrix element of `length` bytes that starts here."""
    end = stream.position + length
    flags = stream.words(4)[2] if length else 0
    kind = flags & 0xFF
    if kind in (_CELL, _STRUCT, _CHAR, *_NUMBERS) and depth <= MOST_DEPTH:
        shape = tuple(np.frombuffer(stream.element(), f"{stream.order}i4").tolist())
        own_name = stream.element().decode("latin-1")
        name = name or own_name
        if len(shape) < 2 or min(shape) < 0:
            raise ValueError("a variable has impossible dimensions")
        if kind in (_CELL, _STRUCT):
            for member in _members(stream, name, math.prod(shape), kind):
                yield from _walk(stream, opened, stream.words(2)[1], member, depth + 1)
        else:
            start = stream.position
            for _ in range(2 if flags & _COMPLEX else 1):
                stream.element(keep=False)
            size = stream.position - start
            read = partial(_read, opened, flags, shape, start, size)
            real = np.dtype(np.float32 if kind == _SINGLE else float)
            if kind == _CHAR:
                yield Variable(name, shape[:-1], np.dtype(str), read, max(size, 4 * math.prod(shape)))
            elif name and not flags & _LOGICAL:
                yield Variable(
                    name, shape, np.result_type(real, np.complex64) if flags & _COMPLEX else real, read, size
                )
    stream.skip_to(end)


def _members(stream: _Stream, name: str, count: int, kind: int) -> Iterator[str]:
    """The names of what a cell or struct array holds, as MATLAB writes them."""
    if kind == _CELL:
        return (f"{name}{{{number + 1}}}" for number in range(count))
    (width,) = struct.unpack(f"{stream.order}I", stream.element())
    names = stream.element()
    fields = [names[at : at + width].split(b"\0")[0].decode("latin-1") for at in range(0, len(names), width or 1)]
    owners = (f"{name}({number + 1})" if count > 1 else name for number in range(count if fields else 0))
    return (f"{owner}.{field}" for owner in owners for field in fields)


def _read(
    opened: Callable[[], _Stream], flags: int, shape: tuple[int, ...], start: int, size: int, index: Index
) -> np.ndarray:
    """Hand SciPy a file that holds just these values, as the variable x."""
    stream = opened()
    stream.skip_to(start)
    header = [6, 8, flags, 0, 5, 4 * len(shape), *shape, *[0] * (len(shape) % 2), 1, 1]
    words = [_MATRIX, 4 * len(header) + 8 + size, *header]
    opening = struct.pack(f"{stream.order}124s2H{len(words)}I8s", b"MATLAB", 0x100, 0x4D49, *words, b"x")
    file = io.BytesIO(opening + stream.read(size))
    if math.prod(shape) > 1 or stream.packed_bytes < _BLOCK:  # a large struct is checked once, with its channel
        stream.verify()
    return loadmat(file)["x"][index]  # never mat_dtype=True: it drops imaginary parts
