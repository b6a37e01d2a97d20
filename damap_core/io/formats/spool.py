"""An array that grows on disk, so that a long run needs no more memory than a short one."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from numpy.lib import format as npy

from damap_core.errors import InputError

_IN_MEMORY_BYTES = 2**20


class Spool:
    """Blocks are joined along the first axis. The first sets the type and the other axes."""

    def __init__(self, first: np.ndarray, folder: Path) -> None:
        self.dtype = first.dtype
        self.shape = (0, *first.shape[1:])
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(folder))  # noqa: SIM115
        self.append(first)

    def append(self, block: np.ndarray) -> None:
        self._file.write(np.ascontiguousarray(block, self.dtype).tobytes())
        self.shape = (self.shape[0] + len(block), *self.shape[1:])

    @property
    def nbytes(self) -> int:
        return int(np.prod(self.shape)) * self.dtype.itemsize

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        self._file.seek(0)
        return np.frombuffer(self._file.read(), self.dtype).reshape(self.shape)

    def blocks(self) -> Iterator[tuple[int, np.ndarray]]:
        """A few rows at a time, with the number of the first."""
        row_bytes = int(np.prod(self.shape[1:])) * self.dtype.itemsize
        rows = max(_IN_MEMORY_BYTES // row_bytes, 1)
        self._file.seek(0)
        for start in range(0, self.shape[0], rows):
            yield start, np.frombuffer(self._file.read(rows * row_bytes), self.dtype).reshape(-1, *self.shape[1:])

    def write_npy(self, file: IO[bytes]) -> None:
        header = {"descr": npy.dtype_to_descr(self.dtype), "fortran_order": False, "shape": self.shape}
        npy.write_array_header_1_0(file, header)
        self._file.seek(0)
        shutil.copyfileobj(self._file, file)

    def close(self) -> None:
        self._file.close()


class Spools(dict[str, Spool]):
    """Named arrays that grow beside the file that they are for: the system's temporary folder may be in memory."""

    def __init__(self, target: Path) -> None:
        self._target = target

    def append(self, name: str, block: np.ndarray) -> None:
        try:
            if name in self:
                self[name].append(block)
            else:
                self[name] = Spool(block, self._target.parent)
        except OSError as error:
            raise InputError(f"Cannot write {self._target}: {error.strerror or error}.") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for spool in self.values():
            with contextlib.suppress(OSError):  # a full disk has been reported already
                spool.close()
