"""The arrays in MATLAB files up to v7. SciPy reads the values.

SciPy shows what a struct or cell holds only by loading all of it, and a damaged member can crash the interpreter.
So the headers are walked and checked here, and SciPy gets one array at a time. Uncompressed numbers are read in place.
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

from damap_core.io.formats.stored import BLOCK, Stored
from damap_core.io.formats.variable import MOST_DEPTH, Allowance, Index, Variable

_MATRIX = 14
_COMPRESSED = 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_VALUE_TYPES = {*_NUMBER_TYPES, 16, 17, 18}
_CELL = 1
_STRUCT = 2
_CHAR = 4
_SINGLE = 7
_NUMBERS = range(6, 16)
_COMPLEX = 0x800
_LOGICAL = 0x200
_MOST_AXES = 64
_LONGEST_NAME = 4096
"""NumPy's limit, and far over MATLAB's 63 letters. Larger ones would only slow the listing down."""


def v4_variables(file: IO[bytes], size: int) -> Iterator[Variable]:
    """v4 holds only uncompressed matrices, each behind five numbers and its name."""
    order = "<" if 0 <= struct.unpack("<i", file.read(4))[0] < 1000 else ">"

    def read(name: str, index: Index) -> np.ndarray:
        file.seek(0)
        return loadmat(file, variable_names=[name])[name][index]

    start = 0
    allowance = Allowance()
    while start < size:
        allowance.spend(1)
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
    allowance = Allowance()
    while start < size:
        allowance.spend(1)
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
        yield from _walk(stream, _Values(opened), allowance, length, "", 0)


class _Stream:
    """One top-level variable's bytes, inflated a block at a time if need be."""

    def __init__(self, file: IO[bytes], start: int, length: int, order: str, compressed: bool) -> None:
        self._file = file
        self._at = start
        self._end = start + length
        self.order = order
        self._inflate = zlib.decompressobj() if compressed else None
        self._ahead = self.position = 0
        self.packed_bytes = length
        self.compressed = compressed

    def skip_to(self, position: int) -> None:
        """Lazy, so that the values of a plain array are not inflated just to list it."""
        if position < self.position:
            raise ValueError("a variable is longer than its header says")
        self._ahead += position - self.position
        self.position = position

    def read(self, count: int) -> bytes:
        if not self._inflate:
            self._at = self._at + self._ahead
            self._ahead = 0
        while self._ahead:
            self._ahead -= len(self._some(self._ahead))
        self.position += count
        data = io.BytesIO()
        while data.tell() < count:
            data.write(self._some(count - data.tell()))
        return data.getvalue()

    def words(self, count: int) -> tuple[int, ...]:
        return struct.unpack(f"{self.order}{count}I", self.read(4 * count))

    def element(self, most: int) -> bytes:
        _, length, end = self.tag()
        if length > most:
            raise ValueError("an element has an impossible length")
        data = self.read(length)
        self.skip_to(end)
        return data

    def tag(self) -> tuple[int, int, int]:
        """The next element's type, length and end. One of up to four bytes shares its eight with the tag."""
        (tag,) = self.words(1)
        length = tag >> 16 or self.words(1)[0]
        if tag & 0xFFFF not in _VALUE_TYPES or tag >> 16 > 4:
            raise ValueError("an element has an impossible type or length")
        return tag & 0xFFFF, length, self.position + length + -(self.position + length) % 8

    def part(self, shape: tuple[int, ...], index: Index) -> np.ndarray:
        """A part of the next element, which holds uncompressed numbers."""
        kind, length, end = self.tag()
        dtype = np.dtype(self.order + _NUMBER_TYPES[kind])
        if length != math.prod(shape) * dtype.itemsize or self._at + length > self._end:
            raise ValueError("a variable's length does not fit its shape")
        values = Stored(self._at, shape, dtype, column_major=True).read(self._file, index)
        self.skip_to(end)
        return values

    def verify(self) -> None:
        """Inflate the rest, since the checksum comes last."""
        while self._inflate and not self._inflate.eof:
            self._some(BLOCK)

    def _some(self, most: int) -> bytes:
        """Up to `most` bytes, and sometimes none yet."""
        most = min(most, BLOCK)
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


class _Values:
    """Reads the arrays of one top-level variable. Cells read in their order are inflated once, not once each."""

    def __init__(self, opened: Callable[[], _Stream]) -> None:
        self._opened = opened
        self._verified = False
        self._resting: list[_Stream] = []

    def in_place(self, dtype: np.dtype, shape: tuple[int, ...], start: int, index: Index) -> np.ndarray:
        stream = self._opened()
        stream.skip_to(start)
        values = stream.part(shape, index).astype(dtype)
        if dtype.kind == "c":
            values.imag = stream.part(shape, index)
        return values

    def whole(self, flags: int, shape: tuple[int, ...], start: int, size: int, index: Index) -> np.ndarray:
        """Hand SciPy a file that holds just these values, as the variable x."""
        stream = self._resting.pop() if self._resting else self._opened()
        if stream.position > start:
            stream = self._opened()
        stream.skip_to(start)
        header = [6, 8, flags, 0, 5, 4 * len(shape), *shape, *[0] * (len(shape) % 2), 1, 1]
        words = [_MATRIX, 4 * len(header) + 8 + size, *header]
        opening = struct.pack(f"{stream.order}124s2H{len(words)}I8s", b"MATLAB", 0x100, 0x4D49, *words, b"x")
        file = io.BytesIO(opening + stream.read(size))
        # A large struct is checked once, with its channel.
        if not self._verified and (math.prod(shape) > 1 or stream.packed_bytes < BLOCK):
            stream.verify()
            self._verified = True
        else:
            self._resting.append(stream)
        return loadmat(file)["x"][index]  # never mat_dtype=True: it drops imaginary parts


def _walk(
    stream: _Stream, values: _Values, allowance: Allowance, length: int, name: str, depth: int
) -> Iterator[Variable]:
    """The arrays in the matrix element of `length` bytes that starts here."""
    end = stream.position + length
    flags = stream.words(4)[2] if length else 0
    kind = flags & 0xFF
    if kind in (_CELL, _STRUCT, _CHAR, *_NUMBERS) and depth <= MOST_DEPTH:
        shape = tuple(np.frombuffer(stream.element(4 * _MOST_AXES), f"{stream.order}i4").tolist())
        own_name = stream.element(_LONGEST_NAME).decode("latin-1")
        name = name or own_name
        if len(shape) < 2 or min(shape) < 0:
            raise ValueError("a variable has impossible dimensions")
        if kind in (_CELL, _STRUCT):
            for member in _members(stream, allowance, name, math.prod(shape), kind):
                yield from _walk(stream, values, allowance, stream.words(2)[1], member, depth + 1)
        else:
            start = stream.position
            for _ in range(2 if flags & _COMPLEX else 1):
                stream.skip_to(stream.tag()[2])
            size = stream.position - start
            whole = partial(values.whole, flags, shape, start, size)
            real = np.dtype(np.float32 if kind == _SINGLE else float)
            dtype = np.result_type(real, np.complex64) if flags & _COMPLEX else real
            if kind == _CHAR:
                yield Variable(name, shape[:-1], np.dtype(str), whole, max(size, 4 * math.prod(shape)))
            elif name and not flags & _LOGICAL:
                if stream.compressed or size < BLOCK:
                    yield Variable(name, shape, dtype, whole, size)
                else:
                    yield Variable(name, shape, dtype, partial(values.in_place, dtype, shape, start))
    stream.skip_to(end)


def _members(stream: _Stream, allowance: Allowance, name: str, count: int, kind: int) -> Iterator[str]:
    """The names of what a cell or struct array holds, as MATLAB writes them."""
    if kind == _CELL:
        allowance.spend(count)
        return (f"{name}{{{number + 1}}}" for number in range(count))
    (width,) = struct.unpack(f"{stream.order}I", stream.element(4))
    if width > _LONGEST_NAME:
        raise ValueError("a struct has impossible field names")
    names = stream.element(2**22)
    starts = range(0, len(names), width or 1)
    allowance.spend(max(count, 1) * len(starts))
    fields = [names[at : at + width].split(b"\0")[0].decode("latin-1") for at in starts]
    owners = (f"{name}({number + 1})" if count > 1 else name for number in range(count if fields else 0))
    return (f"{owner}.{field}" for owner in owners for field in fields)
