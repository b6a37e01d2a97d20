"""Which axis of a file's array is which."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from damap_core.errors import InputError, suggestion
from damap_core.io.variable import Index, Variable, part_fields, printable

ROLES = ("frame", "subcarrier", "antenna")
PARTS = "complex"
"""The name of an axis of two that holds the real and the imaginary part."""
_SYNONYMS = {
    "frame": ("frames", "time", "snapshot", "snapshots", "symbol", "symbols"),
    "subcarrier": ("subcarriers", "freq", "frequency", "carrier", "carriers"),
    "antenna": ("antennas", "ant"),
}
_ROLE_OF = {word: role for role, words in _SYNONYMS.items() for word in words}
KNOWN_ORDERS = (
    "Sionna writes (rx, rx_ant, tx, tx_ant, time, freq), QuaDRiGa (rx, tx, carrier, snapshot), "
    "DeepMIMO (user, rx_ant, tx_ant, subcarrier) and MATLAB's 5G Toolbox (subcarrier, symbol, rx, tx)."
)


@dataclass(frozen=True)
class Layout:
    """Names and sizes of the axes longer than one, in the file's order, and the entry taken from each extra one."""

    sizes: dict[str, int]
    selected: dict[str, int]

    @property
    def shape(self) -> tuple[int, ...]:
        """(frames, subcarriers, antennas)"""
        return tuple(self.sizes.get(role, 1) for role in ROLES)

    def __str__(self) -> str:
        def text(name: str, size: int) -> str:
            if name in self.selected:
                return f"{name} {self.selected[name]} of {size}"
            return "real and imaginary part" if name == PARTS else f"{size} {name}s"

        return " × ".join(text(name, size) for name, size in self.sizes.items())

    def read(self, variable: Variable) -> np.ndarray:
        """The variable as native complex numbers, (frames, subcarriers, antennas)."""
        names = iter(self.sizes)
        index: Index = tuple(self.selected.get(next(names), slice(None)) if size > 1 else 0 for size in variable.shape)
        kept = [name for name in self.sizes if name not in self.selected]
        values = variable.read(index).transpose([kept.index(name) for name in (PARTS, *ROLES) if name in kept])
        if fields := part_fields(values.dtype):
            real, imag = (values[field] for field in fields)
        elif PARTS in kept:
            real, imag = values
        else:
            return np.ascontiguousarray(values, variable.complex_type).reshape(self.shape)
        result = np.empty(real.shape, variable.complex_type)
        result.real, result.imag = real, imag
        return result.reshape(self.shape)


def default_names(variable: Variable) -> list[str] | None:
    """Frame, subcarrier, antenna for the axes longer than one; None if there are too many or too few to guess."""
    shape, parts = variable.shape, []
    if _hides_parts(variable):
        shape, parts = shape[:-1], [PARTS]
    if len(shape) in (2, 3):
        return [role for role, size in zip(ROLES[-len(shape) :], shape, strict=True) if size > 1] + parts
    count = sum(size > 1 for size in shape)
    return [*ROLES[-count:], *parts] if count in (2, 3) else None


def layout_of(variable: Variable, axes: str | Sequence[str] | None, select: str | Mapping[str, int] | None) -> Layout:
    """Check the user's names for the axes, or take the default ones."""
    long = [size for size in variable.shape if size > 1]
    names = default_names(variable) if axes is None else _names(axes)
    if names is None:
        raise InputError(
            f"{variable} has {len(long)} {'axis' if len(long) == 1 else 'axes'} longer than one. Name each, in the "
            "file's order, with `--axes`: frame, subcarrier, antenna (the base station's array), and any other word, "
            f"such as user, for an axis to take one entry from with `--select user=0`. {KNOWN_ORDERS}"
        )
    if _hides_parts(variable) and PARTS not in names and len(names) + 1 in (len(long), len(variable.shape)):
        names = [*names, PARTS]
    if len(names) not in (len(long), len(variable.shape)):
        raise InputError(
            f"`--axes` gives {len(names)} names, but {variable} has {len(long)} axes longer than one. "
            "Name each of those, in the file's order."
        )
    every = dict(zip(names, long if len(names) == len(long) else variable.shape, strict=True))
    if PARTS in every and (variable.is_complex or every[PARTS] != 2):
        raise InputError(
            f"`--axes` may call only an axis of two in a real array {PARTS!r}, and {variable} has none there."
        )
    sizes = {name: size for name, size in every.items() if size > 1}
    return Layout(sizes, _selection(select, every))


def _hides_parts(variable: Variable) -> bool:
    return not variable.is_complex and variable.shape[-1:] == (2,)


def _names(axes: str | Sequence[str]) -> list[str]:
    words = re.findall(r"[^\s,;()\[\]'\"]+", axes) if isinstance(axes, str) else list(map(str, axes))
    names = [_ROLE_OF.get(word.lower(), printable(word.lower())) for word in words]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"`--axes` names {name} twice. Give each axis its own name.")
    return names


def _selection(select: str | Mapping[str, int] | None, sizes: dict[str, int]) -> dict[str, int]:
    if isinstance(select, Mapping):
        select = ",".join(f"{name}={entry}" for name, entry in select.items())
    extra = {name: size for name, size in sizes.items() if name not in (*ROLES, PARTS)}
    chosen: dict[str, int] = {}
    for part in filter(str.strip, str("" if select is None else select).lower().split(",")):
        name, _, entry = (printable(word.strip()) for word in part.partition("="))
        if name not in extra or name in chosen:
            raise InputError(
                f"`--select` holds {part.strip()!r}, but takes name=number once for each extra axis "
                f"that `--axes` names: {', '.join(extra) or 'there is none'}."
            )
        if not (re.fullmatch("[0-9]{1,18}", entry) and int(entry) < extra[name]):
            raise InputError(f"`--select` gives {name} as {entry!r}, but it must be from 0 to {extra[name] - 1}.")
        chosen[name] = int(entry)
    if open_axes := [name for name, size in extra.items() if size > 1 and name not in chosen]:
        name, missing = open_axes[0], [role for role in ROLES if role not in sizes]
        hint = suggestion(name, missing) or (" Call the base station's array antenna." if "antenna" in missing else "")
        example = ",".join(f"{axis}={chosen.get(axis, 0)}" for axis, size in extra.items() if size > 1)
        raise InputError(
            f"The axis {name!r} has {extra[name]} entries, and one link is tracked at a time. "
            f"Pick one, counted from 0, as in `--select {example}`.{hint}"
        )
    return {name: entry for name, entry in chosen.items() if extra[name] > 1}
