"""The arrays in HDF5 files, MATLAB's v7.3 among them."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from damap_core.errors import InputError
from damap_core.io.variable import MOST_DEPTH, MOST_VARIABLES, Index, Variable, printable


def hdf5_variables(file: h5py.File, matlab: bool) -> Iterator[Variable]:
    """Datasets, and attributes, in which many writers keep their scalars."""
    return _Walk(file, matlab).visit(file, "", 0)


class _Walk:
    def __init__(self, file: h5py.File, matlab: bool) -> None:
        self._file, self._matlab = file, matlab
        self._separator = "." if matlab else "/"

    def visit(self, node: Any, name: str, depth: int, above: tuple[Any, ...] = ()) -> Iterator[Variable]:
        if depth > MOST_DEPTH or node in above:
            return
        prefix, above = name + self._separator if name else "", (*above, node)
        if isinstance(node, h5py.Group):
            for key in node:
                # A link to another file would let an upload read the server's own files.
                inside = not isinstance(node.get(key, getlink=True), h5py.ExternalLink)
                if inside and not str(key).startswith("#") and (child := node.get(key)) is not None:
                    if key == "value" and "OCTAVE_NEW_FORMAT" in node.attrs and isinstance(child, h5py.Dataset):
                        yield _dataset(child, name, column_major=True)
                    else:
                        yield from self.visit(child, prefix + str(key), depth + 1, above)
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            if self._matlab and h5py.check_ref_dtype(node.dtype):
                for label, child in self._elements(node, name):
                    yield from self.visit(child, label, depth + 1, above)
            elif not self._matlab or _is_matlab_number(node):
                yield _dataset(node, name, self._matlab)
        if not self._matlab:
            yield from _attributes(node, prefix)

    def _elements(self, node: h5py.Dataset, name: str) -> Iterator[tuple[str, Any]]:
        """A cell array's cells, or one field of a struct array, named as in MATLAB."""
        struct, _, field = name.rpartition(".")
        for number, reference in enumerate(node[()].flat if node.size <= MOST_VARIABLES else (), 1):
            if reference:
                label = f"{name}{{{number}}}" if "MATLAB_class" in node.attrs else f"{struct}({number}).{field}"
                yield label, self._file[reference]


def _is_matlab_number(node: h5py.Dataset) -> bool:
    kind = np.bytes_(node.attrs.get("MATLAB_class", b"double"))
    return kind.startswith((b"double", b"single", b"int", b"uint")) and "MATLAB_empty" not in node.attrs


def _dataset(node: h5py.Dataset, name: str, column_major: bool) -> Variable:
    def read(index: Index) -> np.ndarray:
        if node.is_virtual or node.external:
            raise InputError(f"{printable(name)} keeps its values in other files. Copy them into one file.")
        if not _is_sound(node.dtype):
            raise ValueError("its fields overlap")  # HDF5 would write past the end of the array
        return np.asarray(node[index[::-1]]).T if column_major else np.asarray(node[index])

    shape = node.shape[::-1] if column_major else node.shape
    return Variable(name, shape, node.dtype, read, math.prod(node.chunks or ()) * node.dtype.itemsize)


def _is_sound(dtype: np.dtype) -> bool:
    spans = sorted((field[1], field[1] + field[0].itemsize) for field in (dtype.fields or {}).values())
    return all(first[1] <= second[0] for first, second in itertools.pairwise(spans))


def _attributes(node: Any, prefix: str) -> Iterator[Variable]:
    for key in node.attrs:
        try:
            header = node.attrs.get_id(key)
            if header.shape is None or math.prod(header.shape) != 1 or header.dtype.kind == "V":
                continue
            value = np.asarray(node.attrs[key])
        except (TypeError, OSError):  # a type that NumPy lacks is no scalar of ours
            continue
        yield Variable(prefix + str(key), value.shape, value.dtype, value.__getitem__)
