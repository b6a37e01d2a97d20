"""An array in a file, known from its header alone."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

MOST_VARIABLES = 5000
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
        return f"{printable(self.name)} ({shape_text(self.shape)})"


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
