"""Open any supported file, by its content rather than its name, as a list of variables."""

import contextlib
import os
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from damap_core.errors import InputError
from damap_core.io.formats.atomic import PathLike
from damap_core.io.formats.matlab_variables import v4_variables, v5_variables
from damap_core.io.formats.numpy_variables import npy_variables, npz_variables
from damap_core.io.formats.variable import Index, Variable, links_text, printable

MOST_BYTES = 8 * 2**30
_HDF5 = b"\x89HDF\r\n\x1a\n"
_KINDS = "Give a .npz, .npy, .mat or HDF5 file."
_OTHER_KINDS = {
    b"\x80": "It is a Python pickle, which can run code and is never opened. Save the array with numpy.savez.",
    b"# Created by Octave": "It is in Octave's text format. Save it with `save -v7`.",
    b"Octave-1-": "It is in Octave's own binary format. Save it with `save -v7`.",
    b"\x1f\x8b": f"It is compressed with gzip: unpack it first. {_KINDS}",
    b"version https://git-lfs": "It is a Git LFS pointer, not the data. Fetch the data with `git lfs pull`.",
}


@contextlib.contextmanager
def open_file(path: PathLike) -> Iterator[IO[bytes]]:
    try:
        file = Path(path).expanduser().open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {printable(str(path))}: {error.strerror}.") from error
    with file:
        if not file.seekable():
            raise InputError(f"Cannot read {printable(str(path))}: it is a pipe. Save it as a file first.")
        yield file


@contextlib.contextmanager
def open_variables(file: IO[bytes], name: str) -> Iterator[list[Variable]]:
    """The file's variables, readable inside the block. Every InputError of the block gets the file's name."""
    variables: list[Variable] = []
    try:
        with contextlib.ExitStack() as stack:
            with _damage_explained():
                variables = list(_variables(file, stack))
            yield [replace(variable, read=partial(_read, variable)) for variable in variables]
    except InputError as error:
        # What is missed may well lie behind a link.
        links = links_text(variables)
        cure = f" {links} Open that file itself, or copy its data into this one." if links else ""
        raise InputError(f"{printable(name)}: {error}{cure}") from error


def check_bytes(variable: Variable, needed: int, most: int) -> None:
    """Refuse, before anything is read, what would not fit."""
    if (needed := max(needed, variable.cost_bytes)) > most:
        raise InputError(
            f"Reading {variable} takes {needed / 2**30:.3g} GiB, but the limit is {most / 2**30:.3g} GiB. "
            "Save fewer frames or users in one file, or use single precision."
        )


def read_whole(variable: Variable, most_bytes: int = MOST_BYTES) -> np.ndarray:
    check_bytes(variable, int(np.prod(variable.shape, dtype=object)) * variable.dtype.itemsize, most_bytes)
    return variable.read(())


def _read(variable: Variable, index: Index) -> np.ndarray:
    with _damage_explained():
        return np.asarray(variable.read(index))


def _variables(file: IO[bytes], stack: contextlib.ExitStack) -> Iterator[Variable]:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    head = file.read(4096 + len(_HDF5))
    file.seek(0)
    if not head:
        raise InputError("The file is empty. Copy or export it again.")
    if head.startswith(b"PK"):
        return npz_variables(file, stack.enter_context(zipfile.ZipFile(file)))
    if head.startswith(b"\x93NUM"):
        return npy_variables(file, size)
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048, 4096)):
        import h5py  # a tenth of a second that other files need not wait for

        from damap_core.io.formats.hdf5_variables import hdf5_variables

        return hdf5_variables(stack.enter_context(h5py.File(file, "r")), matlab=head.startswith(b"MATLAB"))
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return v5_variables(file, size)
    if head.startswith(b"MATLAB"):
        raise EOFError("it ends inside its header")
    if _is_v4(head):
        return v4_variables(file, size)
    known = (message for mark, message in _OTHER_KINDS.items() if head.startswith(mark))
    raise InputError(next(known, f"This is not a kind of file that holds channels. {_KINDS}"))


def _is_v4(head: bytes) -> bool:
    """MATLAB v4 has no mark, only a header of five small numbers."""
    headers = (struct.unpack(f"{order}5I", head[:20]) for order in "<>" if len(head) > 20)
    return any(kind < 1053 and imaginary < 2 and 1 < length < 256 for kind, _, _, imaginary, length in headers)


@contextlib.contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a broken file, and documents few of them
        cause = printable(str(error) or type(error).__name__).rstrip(".")
        raise InputError(f"The file is cut off or damaged ({cause}). Copy or export it again.") from error
