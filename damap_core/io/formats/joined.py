"""Arrays that a file keeps in pieces, each as one variable: parts apart or by turns, and a cell per frame."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from damap_core.errors import InputError
from damap_core.io.formats.variable import Index, Variable, part_fields

_SPELLINGS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))


def joined(variables: Sequence[Variable]) -> list[Variable]:
    """The variables, with each whole in place of its pieces."""
    for find in (_parts_apart, _cells):
        wholes = list(find(variables))
        used = {piece.name for _, pieces in wholes for piece in pieces}
        variables = [variable for variable in variables if variable.name not in used] + [whole for whole, _ in wholes]
    return list(variables)


def from_parts(real: np.ndarray, imag: np.ndarray, dtype: np.dtype) -> np.ndarray:
    values = np.empty(real.shape, dtype)
    values.real = real
    values.imag = imag
    return values


def plain_values(values: np.ndarray) -> np.ndarray:
    """With complex numbers in place of a compound type's two fields."""
    fields = part_fields(values.dtype)
    return from_parts(values[fields[0]], values[fields[1]], np.dtype(complex)) if fields else values


def deinterleaved(variable: Variable) -> Variable:
    """A real array whose last axis holds real and imaginary parts by turns, as a complex one."""
    *first, last = variable.shape
    if variable.is_complex or last % 2:
        cause = "is complex already" if variable.is_complex else "has a last axis of odd length"
        raise InputError(f"{variable} {cause}, so its parts do not take turns: leave out `--interleaved`.")

    def read(index: Index) -> np.ndarray:
        values = variable.read(index[: len(first)])
        whole = from_parts(values[..., ::2], values[..., 1::2], variable.complex_type)
        return whole[(..., *index[len(first) :])]

    return Variable(variable.name, (*first, last // 2), variable.complex_type, read, variable.cost_bytes)


def _parts_apart(variables: Sequence[Variable]) -> Iterator[tuple[Variable, Sequence[Variable]]]:
    """Such as H_r and H_i, Hre and Him, real_H and imag_H, or H.real and H.imag."""
    real = {v.name.lower(): v for v in variables if v.is_numeric and not v.is_complex and sum(v.shape) > len(v.shape)}
    for name, first in real.items():
        parent = name[: len(first.parent)]
        leaf = first.leaf.lower()
        for one, other in _SPELLINGS:
            if leaf.endswith(one) and (second := real.get(name.removesuffix(one) + other)):
                stem = first.name[: -len(one)].rstrip("_./ -")
            elif leaf.startswith(one) and (second := real.get(parent + other + leaf.removeprefix(one))):
                stem = first.parent + first.leaf[len(one) :].lstrip("_ -")
            else:
                continue
            if second.shape == first.shape:
                taken = not stem or any(variable.name == stem for variable in variables)
                yield _complex(f"{first.name}+{second.leaf}" if taken else stem, first, second), (first, second)
                break


def _complex(name: str, real: Variable, imag: Variable) -> Variable:
    dtype = np.result_type(real.complex_type, imag.complex_type)

    def read(index: Index) -> np.ndarray:
        return from_parts(real.read(index), imag.read(index), dtype)

    return Variable(name, real.shape, dtype, read, real.cost_bytes + imag.cost_bytes)


def _cells(variables: Sequence[Variable]) -> Iterator[tuple[Variable, Sequence[Variable]]]:
    """Cells of equal matrices. A larger array has frames of its own, so such cells are more likely users."""
    numbered: dict[str, dict[int, Variable]] = defaultdict(dict)
    for variable in variables:
        if match := re.fullmatch(r"(.+)\{(\d{1,9})\}", variable.name):
            numbered[match[1]][int(match[2])] = variable
    for name, by_number in numbered.items():
        cells = [by_number[number] for number in sorted(by_number)]
        alike = len({(cell.shape, cell.is_complex, cell.is_numeric) for cell in cells}) == 1
        if alike and max(by_number) == len(cells) > 1 and cells[0].is_numeric and len(cells[0].shape) == 2:
            yield _stacked(name, cells), cells


def _stacked(name: str, cells: Sequence[Variable]) -> Variable:
    def read(index: Index) -> np.ndarray:
        taken = cells[index[0]] if index else cells
        return taken.read(index[1:]) if isinstance(taken, Variable) else np.stack([c.read(index[1:]) for c in taken])

    dtype = max((cell.dtype for cell in cells), key=lambda dtype: dtype.itemsize)
    return Variable(name, (len(cells), *cells[0].shape), dtype, read, max(cell.cost_bytes for cell in cells))
