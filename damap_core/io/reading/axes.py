"""Which axis of a file's array is which."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from damap_core.errors import InputError, suggestion
from damap_core.io.formats.joined import from_parts
from damap_core.io.formats.variable import Index, Variable, part_fields, printable
from damap_core.recordings.read_as import KNOWN_ORDERS, ROLES

PORTS = ("polarisation", "row", "column")
"""Axes that together stand for the antennas, in the order of a `System`."""
PARTS = "complex"
"""The name of an axis of two that holds the real and the imaginary part."""
_SYNONYMS = {
    "frame": ("frames", "time", "snapshot", "snapshots", "symbol", "symbols"),
    "subcarrier": ("subcarriers", "freq", "frequency", "carrier", "carriers"),
    "antenna": ("antennas", "ant"),
}
_ROLE_OF = {word: role for role, words in _SYNONYMS.items() for word in words}
_PORT_OF = {
    word + plural: port
    for port, words in zip(PORTS, (("polarisation", "polarization", "pol"), ("row",), ("column", "col")), strict=True)
    for word in words
    for plural in ("", "s")
}
_TAPS = ("tap", "taps", "num_taps", "l_max-l_min+1", "l_tot")
_MAY_BE = {
    "frame": ("num_ofdm_symbols", "num_time_steps", "num_time_samples"),
    "subcarrier": ("fft_size", "num_subcarriers", "num_effective_subcarriers", "num_frequencies", *_TAPS),
    "antenna": ("num_rx_ant", "num_tx_ant", "rx_ant", "tx_ant"),
}
"""Sionna's names, and taps. Each has the role unless another axis does, or an entry is selected from it."""


@dataclass(frozen=True)
class Layout:
    """Names and sizes of the axes longer than one, in the file's order, and the entry taken from each extra one."""

    sizes: dict[str, int]
    selected: dict[str, int]
    taps: bool = False
    """The axis that stands for the subcarriers holds delay taps."""

    def word(self, name: str) -> str:
        """What `--axes` calls an axis."""
        return "tap" if self.taps and name == "subcarrier" else name

    @property
    def ports(self) -> dict[str, int]:
        """The axes that are flattened into the antennas, in the file's order."""
        named = {n: size for n, size in self.sizes.items() if n in (*PORTS, "antenna") and n not in self.selected}
        return named or {"antenna": 1}

    @property
    def shape(self) -> tuple[int, ...]:
        """(frames, subcarriers, antennas)"""
        return self.sizes.get("frame", 1), self.sizes.get("subcarrier", 1), math.prod(self.ports.values())

    def __str__(self) -> str:
        def text(name: str, size: int) -> str:
            if name in self.selected:
                return f"{name} {self.selected[name]} of {size}"
            return "real and imaginary part" if name == PARTS else f"{size} {self.word(name)}s"

        return " × ".join(text(name, size) for name, size in self.sizes.items())

    def read(self, variable: Variable, frames: slice = slice(None)) -> np.ndarray:
        """The variable as native complex numbers, (frames, subcarriers, antennas)."""
        taken: dict[str, int | slice] = {"frame": frames, **self.selected}
        names = iter(self.sizes)
        index: Index = tuple(taken.get(next(names), slice(None)) if size > 1 else 0 for size in variable.shape)
        kept = [name for name in self.sizes if name not in self.selected]
        order = (PARTS, "frame", "subcarrier", *self.ports)
        values = variable.read(index).transpose([kept.index(name) for name in order if name in kept])
        if fields := part_fields(values.dtype):
            values = from_parts(values[fields[0]], values[fields[1]], variable.complex_type)
        elif PARTS in kept:
            values = from_parts(values[0], values[1], variable.complex_type)
        return np.ascontiguousarray(values, variable.complex_type).reshape(-1, *self.shape[1:])


def default_names(variable: Variable) -> list[str] | None:
    """Frame, subcarrier, antenna for the axes longer than one; None if there are too many or too few to guess."""
    shape = variable.shape
    parts = []
    if _hides_parts(variable):
        shape = shape[:-1]
        parts = [PARTS]
    if len(shape) in (2, 3):
        return [role for role, size in zip(ROLES[-len(shape) :], shape, strict=True) if size > 1] + parts
    count = sum(size > 1 for size in shape)
    return [*ROLES[-count:], *parts] if count in (2, 3) else None


def layout_of(
    variable: Variable,
    axes: str | Sequence[str] | None,
    select: str | Mapping[str, int] | None,
    frame_optional: bool = False,
) -> Layout:
    """Check the user's names for the axes, or take the default ones. Files in a row may be the frames named."""
    long = [size for size in variable.shape if size > 1]
    names = default_names(variable) if axes is None else _names(axes)
    if names is None:
        raise InputError(
            f"{variable} has {len(long)} {'axis' if len(long) == 1 else 'axes'} longer than one. Name each, in the "
            "file's order, with `--axes`: frame, subcarrier, antenna (the base station's array; for a panel also row, "
            "column and polarisation), and any other word, such as user, "
            f"for an axis to take one entry from with `--select user=0`. {KNOWN_ORDERS}"
        )
    if _hides_parts(variable) and PARTS not in names and len(names) + 1 in (len(long), len(variable.shape)):
        names = [*names, PARTS]
    if frame_optional and len(names) == len(long) + 1 != len(variable.shape):
        names = [name for name in names if name != "frame"]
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
    if isinstance(select, Mapping):
        select = ",".join(f"{name}={entry}" for name, entry in select.items())
    parts = list(filter(str.strip, str("" if select is None else select).lower().split(",")))
    roles = _implied_roles(every, {part.partition("=")[0].strip() for part in parts})
    if len({roles.get(name, name) for name in every}) < len(every):
        raise InputError("`--axes` names one axis of the panel twice. Give each axis its own name.")
    every = {roles.get(name, name): size for name, size in every.items()}
    sizes = {name: size for name, size in every.items() if size > 1}
    return Layout(sizes, _selection(parts, every, roles.values()), taps=any(name in _TAPS for name in roles))


def _implied_roles(sizes: dict[str, int], selected: set[str]) -> dict[str, str]:
    roles = {name: _PORT_OF[name] for name in sizes if name in _PORT_OF and name not in selected}
    if sizes.get("antenna", 1) > 1 and any(port == "column" and sizes[name] > 1 for name, port in roles.items()):
        raise InputError("`--axes` names both antenna and column. Call a panel's axes row, column and polarisation.")
    for role, words in _MAY_BE.items():
        able = [name for name in words if role not in sizes and sizes.get(name, 1) > 1 and name not in selected]
        if len(able) > 1:
            raise InputError(
                f"Both {able[0]} and {able[1]} could be the {role}s. "
                f"Pick one entry of the axis that is not, as in `--select {able[1]}=0`."
            )
        roles |= dict.fromkeys(able, role)
    return roles


def _hides_parts(variable: Variable) -> bool:
    return not variable.is_complex and variable.shape[-1:] == (2,)


def _names(axes: str | Sequence[str]) -> list[str]:
    if isinstance(axes, str):
        axes = re.findall(r"[^\s,;()\[\]'\"]+", re.sub(r"l_max\s*-\s*l_min\s*\+\s*1", "l_max-l_min+1", axes))
    words = list(map(str, axes))
    names = [_ROLE_OF.get(word.lower(), printable(word.lower())) for word in words]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"`--axes` names {name} twice. Give each axis its own name.")
    return names


def _selection(parts: list[str], sizes: dict[str, int], implied: Iterable[str]) -> dict[str, int]:
    taken = (*ROLES, PARTS, *implied)
    extra = {name: size for name, size in sizes.items() if name not in taken}
    chosen: dict[str, int] = {}
    for part in parts:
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
        name = open_axes[0]
        missing = [role for role in ROLES if role not in sizes]
        hint = suggestion(name, missing) or (" Call the base station's array antenna." if "antenna" in missing else "")
        example = ",".join(f"{axis}={chosen.get(axis, 0)}" for axis, size in extra.items() if size > 1)
        raise InputError(
            f"The axis {name!r} has {extra[name]} entries, and one link is tracked at a time. "
            f"Pick one, counted from 0, as in `--select {example}`.{hint}"
        )
    return {name: entry for name, entry in chosen.items() if extra[name] > 1}
