"""The arrays in HDF5 files, MATLAB's v7.3 among them."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

from damap_core.errors import InputError
from damap_core.io.formats.variable import MOST_DEPTH, Allowance, Index, Variable, printable

_MOST_UNWRITTEN_CHUNKS = 100_000
"""HDF5 spends time and kilobytes of memory on each chunk of a read, even on those that the file does not hold."""
_MOST_TABLE_BYTES = 2**24
"""For one chunk of a cell array's references, which are read just to list the file."""
_PLUGINS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32013: "ZFP", 32015: "Zstandard"}


def hdf5_variables(file: h5py.File, matlab: bool) -> Iterator[Variable]:
    """Datasets, and attributes, in which many writers keep their scalars."""
    return _Walk(file, matlab).visit(file, "", 0)


class _Walk:
    def __init__(self, file: h5py.File, matlab: bool) -> None:
        self._file = file
        self._matlab = matlab
        self._allowance = Allowance()
        self._separator = "." if matlab else "/"

    def visit(self, node: Any, name: str, depth: int, above: frozenset[Any] = frozenset()) -> Iterator[Variable]:
        if isinstance(node, h5py.ExternalLink):
            yield Variable(name, (0,), np.dtype("V1"), np.empty(0).__getitem__, is_link=True)
            return
        if node is None or depth > MOST_DEPTH or node.id in above:
            return
        prefix = name + self._separator if name else ""
        above = above | {node.id}
        if isinstance(node, h5py.Group):
            self._allowance.spend(len(node))
            for key in (key for key in node if not str(key).startswith("#")):
                child = self._child(node, key)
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
            self._allowance.spend(len(node.attrs))
            yield from _attributes(node, prefix)

    def _child(self, group: h5py.Group, key: str, hops: int = 0) -> Any:
        """A member, the external link that stands in its way, or None.

        A link to another file would let an upload read the server's own files. A soft link may lead through one,
        so its path is walked here rather than by HDF5.
        """
        link = group.get(key, getlink=True)
        if not isinstance(link, h5py.SoftLink):
            return group.get(key) if isinstance(link, h5py.HardLink) else link
        node = self._file if link.path.startswith("/") else group
        for step in (step for step in link.path.split("/") if step not in ("", ".")):
            if isinstance(node, h5py.ExternalLink):
                break
            if hops > MOST_DEPTH or not isinstance(node, h5py.Group):
                return None
            self._allowance.spend(1)
            node = self._child(node, step, hops + 1)
        return node

    def _elements(self, node: h5py.Dataset, name: str) -> Iterator[tuple[str, Any]]:
        """A cell array's cells, or one field of a struct array, named as in MATLAB."""
        self._allowance.spend(math.prod(node.shape))
        struct, _, field = name.rpartition(".")
        is_cell = "MATLAB_class" in node.attrs
        table = _dataset(node, name, column_major=False)
        if table.cost_bytes > _MOST_TABLE_BYTES:
            raise ValueError("a cell array has impossibly large chunks")
        for number, reference in enumerate(table.read(()).flat, 1):
            if reference:
                yield f"{name}{{{number}}}" if is_cell else f"{struct}({number}).{field}", self._file[reference]


def _is_matlab_number(node: h5py.Dataset) -> bool:
    kind = np.bytes_(node.attrs.get("MATLAB_class", b"double"))
    return kind.startswith((b"double", b"single", b"int", b"uint")) and "MATLAB_empty" not in node.attrs


def _dataset(node: h5py.Dataset, name: str, column_major: bool) -> Variable:
    def read(index: Index) -> np.ndarray:
        if node.is_virtual or node.external:
            raise InputError(f"{printable(name)} only links to values in other files. Copy them into one file.")
        if not _is_sound(node.dtype):
            raise ValueError("its fields overlap")  # HDF5 would write past the end of the array
        index = (*index, *[slice(None)] * (len(shape) - len(index)))[:: -1 if column_major else 1]
        _check_chunks(node, name, index)
        try:
            values = np.asarray(node[index])
        except OSError:
            _check_filters(node, name)
            raise
        return values.T if column_major else values

    shape = node.shape[::-1] if column_major else node.shape
    return Variable(name, shape, node.dtype, read, math.prod(node.chunks or ()) * node.dtype.itemsize)


def _check_chunks(node: h5py.Dataset, name: str, index: Index) -> None:
    if not node.chunks:
        return
    spans = zip(node.shape, index, node.chunks, strict=True)
    count = math.prod(-(-len(range(size)[part]) // chunk) for size, part, chunk in spans if isinstance(part, slice))
    if count > _MOST_UNWRITTEN_CHUNKS and count - node.id.get_num_chunks() > _MOST_UNWRITTEN_CHUNKS:
        raise InputError(
            f"{printable(name)} has more chunks that were never written than the limit of "
            f"{_MOST_UNWRITTEN_CHUNKS:,}. Save only the part that holds data."
        )


def _check_filters(node: h5py.Dataset, name: str) -> None:
    properties = node.id.get_create_plist()
    for code, *_ in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{printable(name)} needs an HDF5 filter plugin that is not installed "
                f"({_PLUGINS.get(code, f'filter {code}')}). Save it with gzip or no compression, as by "
                "`h5repack -f GZIP=4 old.h5 new.h5`, or set HDF5_PLUGIN_PATH to the plugin's folder."
            )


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
