"""Which of a file's variables are the channel and its scalars."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from damap_core.errors import InputError, suggestion
from damap_core.io.formats.containers import read_whole
from damap_core.io.formats.joined import joined
from damap_core.io.formats.variable import Variable, printable
from damap_core.io.reading.labels import LABELS

ONLY_REAL = (
    "Tracking needs the phase too: export the complex channel, or its real and imaginary parts on an axis of two, "
    "which is the last or the one that `--axes` calls complex."
)
_TRIAL_VALUES = 2**18
_TRIAL_BYTES = 2**30
"""A real array is tried as interleaved parts on so many values, unless reading any of them takes more bytes."""
_FEWER_CELLS = 0.48
"""Pairing true parts gathers a path's four spectral lines into one. Pairing other numbers at best halves the cells."""
_BESIDE = ("subcarrier_index", "time_s", "calibration", "combiner", "antenna_positions_m", "antenna_order")
"""Arrays that tell about a channel, and are none."""
_TRUTH_OF = {"y": ("H", "H_true"), "h_ls": ("H_true",)}
_MOST_LISTED = 12
_MOST_REPEATS = 10**6
"""A larger array is no single setting, however often that is repeated."""


def arrays(variables: Iterable[Variable]) -> list[Variable]:
    return [variable for variable in variables if variable.is_numeric and math.prod(variable.shape) > 1]


def candidates(variables: Iterable[Variable], interleaved: bool = False) -> list[Variable]:
    """The arrays that could be a channel. A table of two real columns is more often coordinates."""
    found = [v for v in arrays(joined(list(variables))) if v.leaf.lower() not in _BESIDE]
    found = [v for v in found if not v.leaf.startswith(LABELS)]
    if interleaved:
        return [v for v in found if not v.is_complex and sum(size > 1 for size in v.shape) > 1 and v.shape[-1] % 2 == 0]
    likely = [v for v in found if v.is_complex or (len(v.shape) > 2 and v.shape[-1] == 2)]
    return likely or [v for v in found if len(v.shape) > 2 and 2 in v.shape]


def listed(variables: Sequence[Variable | str]) -> str:
    more = f" and {len(variables) - _MOST_LISTED} more" if len(variables) > _MOST_LISTED else ""
    return ", ".join(map(str, variables[:_MOST_LISTED])) + more


def is_result(variables: Iterable[Variable]) -> bool:
    return {"H_hat", "damap_axes"} <= {variable.name for variable in variables}


def choose_arrays(
    variables: Sequence[Variable], name: str | None, interleaved: bool = False
) -> tuple[Variable, Variable | None]:
    """The observed array, and the truth if the file has one beside it. A real array is the last resort."""
    likely = candidates(variables, interleaved) or candidates(variables)
    possible = likely or candidates(variables, interleaved=True)
    combined = bool(_called(joined(variables), "combiner"))
    if name is not None:
        chosen = _named(variables, str(name))
    elif not possible:
        raise InputError(_why_none(variables))
    else:
        usual = [*_called(possible, "Y"), *_called(possible, "H")]
        usual = usual or _called(possible, "H_hat" if is_result(variables) else "H_ls")
        is_pair = [v.leaf.upper() for v in usual] == ["Y", "H"] and _truth_beside(usual[0], possible, combined)
        if len(possible) > 1 and len(usual) != 1 and not is_pair:
            several = f"Several variables could be the channel: {listed(possible)}." if likely else _why_none(variables)
            raise InputError(f"{several} Name one with `--variable`.")
        chosen = (usual or possible)[0]
    return chosen, _truth_beside(chosen, possible, combined)


def find_scalar(
    variables: Sequence[Variable], key: str, beside: Variable, most_bytes: int, flag: str | None = None
) -> object | None:
    """The value called `key`, from the group nearest to the array; None if there is none."""
    nearest = _nearest(variables, key, beside)
    values = set()
    for variable in nearest:
        # A value may be repeated per frame or user.
        found = read_whole(variable, most_bytes).ravel().tolist() if math.prod(variable.shape) <= _MOST_REPEATS else []
        values |= {value.decode(errors="replace") if isinstance(value, bytes) else value for value in found}
    if len(values) > 1:
        flag = (flag or key).replace("_", "-")
        raise InputError(f"{key} has several values, in {listed(nearest)}. Give the right one with `--{flag}`.")
    return values.pop() if values else None


def find_array(variables: Sequence[Variable], key: str, beside: Variable) -> Variable | None:
    """The numbers called `key` in the group nearest to the array. MATLAB's [] counts as none."""
    nearest = _nearest([v for v in variables if v.is_numeric and 0 not in v.shape], key, beside)
    if len(nearest) > 1:
        raise InputError(f"{key} could be {listed(nearest)}. Keep one, beside {beside}.")
    return nearest[0] if nearest and nearest[0].name != beside.name else None


def _nearest(variables: Sequence[Variable], key: str, beside: Variable) -> list[Variable]:
    named = [v for v in variables if v.leaf.strip().lower() == key and not v.dtype.hasobject]
    own = [v for v in named if v.parent[:-1] == beside.name or beside.parent.startswith(v.parent)]
    return [v for v in own if len(v.parent) == max(len(other.parent) for other in own)] or named


def _called(variables: Sequence[Variable], leaf: str) -> list[Variable]:
    return [v for v in variables if v.leaf.lower() == leaf.lower()]


def _truth_beside(observed: Variable, possible: Sequence[Variable], combined: bool) -> Variable | None:
    def form(variable: Variable) -> tuple[object, ...]:
        return variable.parent, len(variable.shape) if combined else variable.shape, variable.is_complex

    for leaf in _TRUTH_OF.get(observed.leaf.lower(), ()):
        if len(truths := [v for v in _called(possible, leaf) if form(v) == form(observed)]) == 1:
            return truths[0]
    return None


def _named(variables: Sequence[Variable], name: str) -> Variable:
    def plain(text: str) -> str:
        return text.strip().strip("/").lower().replace("/", ".")

    known = candidates(variables)
    variables = list({variable.name: variable for variable in (*joined(variables), *variables)}.values())
    matches = (
        [v for v in variables if v.name == name]
        or [v for v in variables if plain(v.name) == plain(name)]
        or [v for v in variables if plain(v.name).endswith(f".{plain(name)}")]
        or [v for v in known if plain(v.name).startswith(f"{plain(name)}.")]
    )
    if len(matches) > 1:
        raise InputError(f"{name!r} could mean {listed(matches)}. Give the whole name with `--variable`.")
    if not matches:
        known = known or arrays(variables)
        hint = suggestion(name, [printable(v.name) for v in known])
        raise InputError(f"There is no array {name!r}.{hint} `--variable` can be: {listed(known) or 'nothing here'}.")
    if not arrays(matches):
        raise InputError(f"{matches[0]} is no array of numbers. Name the channel with `--variable`.")
    return matches[0]


def real_advice(variable: Variable) -> str:
    """What to do about a real array."""
    if _pairs_up(variable):
        return "It is like a channel if real and imaginary parts take turns along the last axis: add `--interleaved`."
    return ONLY_REAL


def _pairs_up(variable: Variable) -> bool:
    """Whether its first rows have a far sparser spectrum when they are read as interleaved parts."""
    shape = variable.shape
    if len(shape) < 2 or shape[-1] % 2 or shape[-1] > _TRIAL_VALUES or variable.cost_bytes > _TRIAL_BYTES:
        return False
    index = [slice(max(_TRIAL_VALUES // math.prod(shape[axis + 1 :]), 1)) for axis in range(len(shape) - 1)]
    values = np.nan_to_num(variable.read(tuple(index)).astype(float), posinf=0, neginf=0)
    values /= abs(values).max() or 1
    values -= values.mean()

    def cells(array: np.ndarray) -> float:
        power = abs(np.fft.fft2(array)) ** 2
        return float(power.sum() ** 2 / (np.sum(power**2) + 1e-300))

    return cells(values[..., ::2] + 1j * values[..., 1::2]) < _FEWER_CELLS * cells(values)


def _why_none(variables: Sequence[Variable]) -> str:
    if real := sorted(arrays(variables), key=lambda v: -math.prod(v.shape)):
        return f"It holds only real numbers, such as magnitudes: {listed(real)}. {real_advice(real[0])}"
    if pickled := [v for v in variables if v.dtype.hasobject and not v.dtype.metadata]:
        return (
            f"It holds pickled Python objects, which can run code and are never opened: {listed(pickled)}. "
            "Save the channel as a plain array: numpy.savez(file, H=H)."
        )
    found = f", only {listed(variables)}" if variables else ""
    return f"It holds no array of complex numbers{found}. Save the channel as a plain array called H."
