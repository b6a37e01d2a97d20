"""Named arrays into a file whose kind follows from its name."""

import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from scipy import io

from damap_core.errors import InputError
from damap_core.io.formats.atomic import PathLike, atomic_write
from damap_core.io.formats.containers import MOST_BYTES
from damap_core.io.formats.spool import Spool

_MOST_MATLAB_BYTES = 2**31 - 2**10


def check_format(path: PathLike, suffixes: Sequence[str], array_bytes: int = 0, scenes: int = 1) -> str:
    """The suffix of `path`, if a file of that kind can hold an array of `array_bytes` and be read again.

    Of an array of several `scenes`, only one is read at a time.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"Cannot write {path}: its name must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}.")
    if array_bytes > (most := _MOST_MATLAB_BYTES if suffix == ".mat" else MOST_BYTES * scenes):
        cure = "Write .npz, or use fewer frames" if array_bytes <= MOST_BYTES * scenes else "Use fewer frames"
        raise InputError(
            f"Cannot write {path}: an array would take {array_bytes / 2**30:.3g} GiB, "
            f"and the limit in a {suffix} file is {most / 2**30:.3g} GiB. {cure}."
        )
    return suffix


def write_arrays(path: PathLike, fields: Mapping[str, Any], suffixes: Sequence[str], scenes: int = 1) -> None:
    """A field may be a `Spool`. Only a .mat file, whose first axis is the fastest, needs it whole in memory."""
    arrays = {name: value if isinstance(value, Spool) else np.asarray(value) for name, value in fields.items()}
    suffix = check_format(path, suffixes, max(array.nbytes for array in arrays.values()), scenes)
    with atomic_write(path) as temporary, temporary.open("w+b") as file:
        if suffix == ".npz":
            _write_npz(file, arrays)
        elif suffix == ".mat":
            io.savemat(file, {name: np.asarray(array) for name, array in arrays.items()}, oned_as="column")
        else:
            _write_hdf5(file, fields)


def _write_npz(file: IO[bytes], arrays: Mapping[str, np.ndarray | Spool]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                if isinstance(array, Spool):
                    array.write_npy(member)
                else:
                    npy.write_array(member, array, allow_pickle=False)


def _write_hdf5(file: IO[bytes], fields: Mapping[str, Any]) -> None:
    import h5py

    with h5py.File(file, "w") as hdf5:
        for name, value in fields.items():
            if isinstance(value, Spool):
                dataset = hdf5.create_dataset(name, value.shape, value.dtype)
                for start, block in value.blocks():
                    dataset[start : start + len(block)] = block
            elif isinstance(value, str):
                # The reader skips text of variable length, whose size it cannot check beforehand.
                hdf5[name] = np.array(value.encode(), h5py.string_dtype(length=len(value.encode())))
            else:
                hdf5[name] = value
