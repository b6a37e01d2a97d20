"""The arrays in .npy and .npz files. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO

import numpy as np
from numpy.lib import format as npy

from damap_core.errors import InputError
from damap_core.io.variable import Index, Variable


def npy_variables(file: IO[bytes], size: int) -> Iterator[Variable]:
    def rewound() -> IO[bytes]:
        file.seek(0)
        return file

    yield _variable("array", rewound, size)


def npz_variables(archive: zipfile.ZipFile) -> Iterator[Variable]:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members and archive.infolist():
        raise InputError(
            "It is a zip archive with no NumPy array in it, such as a spreadsheet or a PyTorch file. "
            "Save the channel with numpy.savez, or unpack the archive."
        )
    for member in members:
        if not member.filename.startswith("__MACOSX/"):
            yield _variable(member.filename.removesuffix(".npy"), partial(archive.open, member), member.file_size)


def _variable(name: str, opened: Callable[[], IO[bytes]], size: int) -> Variable:
    file = opened()
    header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = header(file)
    cost = math.prod(shape) * dtype.itemsize

    def read(index: Index) -> np.ndarray:
        if cost > size:
            raise EOFError(f"its header promises {cost} bytes, but there are {size}")
        return npy.read_array(opened(), allow_pickle=False)[index]

    return Variable(name, shape, dtype, read, cost)
