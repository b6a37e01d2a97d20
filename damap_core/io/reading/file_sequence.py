"""The files of one recording: which they are, their order, and keeping only one of them open."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from damap_core.errors import InputError
from damap_core.io.formats.atomic import PathLike
from damap_core.io.formats.containers import open_variables
from damap_core.io.formats.variable import Index, Variable, links_text, printable

Opener = Callable[[], contextlib.AbstractContextManager[IO[bytes]]]
_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5")


def natural(name: str) -> list[str | int]:
    """A key that sorts frame2 before frame10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split("([0-9]+)", name.lower()))]


def files_in(folder: PathLike) -> list[Path]:
    with named(str(folder)):
        try:
            found = [path for path in Path(folder).expanduser().iterdir() if path.suffix.lower() in _SUFFIXES]
        except OSError as error:
            raise InputError(f"The folder cannot be read: {error.strerror}.") from error
        if found := [path for path in found if path.is_file() and not path.name.startswith(".")]:
            return found
        raise InputError(f"The folder holds no file that ends in {', '.join(_SUFFIXES)}. Name the files themselves.")


@contextlib.contextmanager
def named(name: str, variables: Sequence[Variable] = ()) -> Iterator[None]:
    """Every InputError of the block begins with the file's name. What is missed may lie behind one of its links."""
    try:
        yield
    except InputError as error:
        prefix = f"{printable(name)}: "
        cure = (
            f" {links} Open that file itself, or copy its data into this one."
            if (links := links_text(variables))
            else ""
        )
        raise InputError(prefix + str(error).removeprefix(prefix) + cure) from error


class FileSequence:
    """Opens a file again whenever one of its variables is read: a recording may have more than can be open at once."""

    def __init__(self) -> None:
        self._stack = contextlib.ExitStack()
        self._open: tuple[Opener, Sequence[Variable]] | None = None

    def variables(self, name: str, opener: Opener) -> list[Variable]:
        def read(at: int, was: Variable, index: Index) -> np.ndarray:
            now = self._opened(name, opener)[at : at + 1]
            if [(v.name, v.shape) for v in now] != [(was.name, was.shape)]:
                raise InputError("The file changed while it was read. Run again when it is complete.")
            return now[0].read(index)

        return [replace(v, read=partial(read, at, v)) for at, v in enumerate(self._opened(name, opener))]

    def close(self) -> None:
        self._open = None
        self._stack.close()

    def _opened(self, name: str, opener: Opener) -> Sequence[Variable]:
        if self._open is None or self._open[0] is not opener:
            self.close()
            file = self._stack.enter_context(opener())
            self._open = opener, self._stack.enter_context(open_variables(file, name))
        return self._open[1]
