"""Named arrays into a file whose kind follows from its name."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from damap_core.errors import InputError
from damap_core.io.atomic import PathLike, atomic_write
from damap_core.io.containers import MOST_BYTES

_MOST_MATLAB_BYTES = 2**31 - 2**10


def check_format(path: PathLike, suffixes: Sequence[str], array_bytes: int = 0) -> str:
    """The suffix of `path`, if a file of that kind can hold an array of `array_bytes` and be read again."""
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        raise InputError(f"Cannot write {path}: its name must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}.")
    if array_bytes > (most := _MOST_MATLAB_BYTES if suffix == ".mat" else MOST_BYTES):
        cure = "Write .npz, or use fewer frames" if array_bytes <= MOST_BYTES else "Use fewer frames"
        raise InputError(
            f"Cannot write {path}: an array would take {array_bytes / 2**30:.3g} GiB, "
            f"and the limit in a {suffix} file is {most / 2**30:.3g} GiB. {cure}."
        )
    return suffix


def write_arrays(path: PathLike, fields: Mapping[str, Any], suffixes: Sequence[str]) -> None:
    suffix = check_format(path, suffixes, max(np.asarray(value).nbytes for value in fields.values()))
    with atomic_write(path) as temporary, temporary.open("w+b") as file:
        if suffix == ".npz":
            np.savez(file, **fields)
        elif suffix == ".mat":
            io.savemat(file, fields, oned_as="column")
        else:
            import h5py

            with h5py.File(file, "w") as hdf5:
                hdf5.update(fields)
