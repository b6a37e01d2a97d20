"""The arrays in .npy and .npz files. Nothing is ever unpickled."""

import io
import math
import struct
import zipfile
from collections.abc import Callable, Iterator
from functools import cache
from typing import IO

import numpy as np
from numpy.lib import format as npy

from damap_core.errors import InputError
from damap_core.io.formats.stored import BLOCK, Stored
from damap_core.io.formats.variable import Allowance, Index, Variable

_HEADER_BYTES = 2**14
"""More than NumPy accepts. It would read all that a header claims before it refuses."""
_MOST_CHECKED_BYTES = 2**30
"""A checksum takes a pass over the whole member, which beyond this would keep the first frame waiting."""


def npy_variables(file: IO[bytes], size: int) -> Iterator[Variable]:
    yield _variable("array", _header(file), size, lambda stored, index: stored.read(file, index))


def npz_variables(file: IO[bytes], archive: zipfile.ZipFile) -> Iterator[Variable]:
    Allowance().spend(len(archive.infolist()))
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members and archive.infolist():
        raise InputError(
            "It is a zip archive with no NumPy array in it, such as a spreadsheet or a PyTorch file. "
            "Save the channel with numpy.savez, or unpack the archive."
        )
    return (_member(file, archive, member) for member in members if not member.filename.startswith("__MACOSX/"))


def _member(file: IO[bytes], archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Variable:
    @cache
    def checked_start() -> int:
        with archive.open(member) as opened:
            while member.file_size <= _MOST_CHECKED_BYTES and opened.read(BLOCK):
                pass
        file.seek(member.header_offset)
        return member.header_offset + 30 + sum(struct.unpack("<26x2H", file.read(30)))  # its name and extra field

    def read(stored: Stored, index: Index) -> np.ndarray:
        if packed:
            return npy.read_array(archive.open(member), allow_pickle=False)[index]
        return stored._replace(start=checked_start() + stored.start).read(file, index)

    packed = member.compress_type != zipfile.ZIP_STORED
    with archive.open(member) as opened:
        return _variable(member.filename.removesuffix(".npy"), _header(opened), member.file_size, read, packed)


def _header(file: IO[bytes]) -> Stored:
    head = io.BytesIO(file.read(_HEADER_BYTES))
    header = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
    shape, column_major, dtype = header(head)
    return Stored(head.tell(), shape, dtype, column_major)


def _variable(
    name: str, stored: Stored, size: int, values: Callable[[Stored, Index], np.ndarray], packed: bool = False
) -> Variable:
    promised = math.prod(stored.shape) * stored.dtype.itemsize

    def read(index: Index) -> np.ndarray:
        if stored.dtype.hasobject:
            raise ValueError("it holds pickled objects")
        if stored.start + promised > size:
            raise EOFError(f"its header promises {promised} bytes, but there are {size - stored.start}")
        return values(stored, index)

    return Variable(name, stored.shape, stored.dtype, read, promised if packed else 0)
