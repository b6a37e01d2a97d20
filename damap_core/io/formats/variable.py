"""An array in a file, known from its header alone."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from damap_core.errors import InputError

MOST_ENTRIES = 20_000
"""Variables, groups, cells and attributes in one file. HDF5 lists this many in a few seconds."""
MOST_DEPTH = 16
_PART_NAMES = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"), ("real", "imaginary"))

Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Variable:
    name: str
    """With its struct or group: `data.H`, `users{2}`, `run/csi`."""
    shape: tuple[int, ...]
    """As the program that wrote it shows it."""
    dtype: np.dtype
    read: Callable[[Index], np.ndarray]
    cost_bytes: int = 0
    """What reading even one value brings into memory."""
    is_link: bool = False
    """A name for something in another file, of which nothing is known."""

    @property
    def leaf(self) -> str:
        return re.split(r"[./]", self.name)[-1]

    @property
    def parent(self) -> str:
        return self.name.removesuffix(self.leaf)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c" or part_fields(self.dtype) is not None

    @property
    def is_numeric(self) -> bool:
        return self.is_complex or self.dtype.kind in "fiu"

    @property
    def complex_type(self) -> np.dtype:
        """Single precision where that loses nothing."""
        part_bytes = self.dtype.itemsize // (2 if self.is_complex else 1)
        return np.dtype(np.complex64 if part_bytes <= 4 else np.complex128)

    def __str__(self) -> str:
        return f"{printable(self.name)} ({'a link' if self.is_link else shape_text(self.shape)})"


class Allowance:
    """Counts all that listing a file meets, kept or not: a few kilobytes can describe billions of entries."""

    def __init__(self) -> None:
        self._left = MOST_ENTRIES

    def spend(self, entries: int) -> None:
        self._left -= entries
        if self._left < 0:
            raise InputError(
                f"It describes more variables, groups, cells and attributes than the limit of {MOST_ENTRIES:,}. "
                "Save the channel as one array in a file of its own."
            )


def links_text(variables: Sequence[Variable]) -> str:
    """A sentence on the file's external links, or nothing."""
    names = [printable(variable.name) for variable in variables if variable.is_link]
    if len(names) > 1:
        return f"{names[0]} and {len(names) - 1} more are external links to other files, which are never followed."
    return f"{names[0]} is an external link to another file, which is never followed." if names else ""


def part_fields(dtype: np.dtype) -> tuple[str, str] | None:
    """The fields of a compound type that hold the real and the imaginary part."""
    fields = {name.lower(): name for name in dtype.names or () if dtype[name].kind in "fiu"}
    for real, imag in _PART_NAMES:
        if fields.keys() == {real, imag}:
            return fields[real], fields[imag]
    return None


def shape_text(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape)) or "1"


def printable(name: str) -> str:
    """A name from a file, short and free of control characters that a terminal would obey."""
    text = "".join(letter if letter.isprintable() else "?" for letter in name)
    return text if len(text) <= 120 else text[:119] + "…"
