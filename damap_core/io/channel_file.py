"""Channel files, in every form that is accepted."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from damap_core.errors import InputError, suggestion
from damap_core.io.atomic import PathLike
from damap_core.io.axes import ROLES, Layout, layout_of
from damap_core.io.channel import Channel, Reading
from damap_core.io.channel_checks import check_header, check_values, content_findings, order_findings
from damap_core.io.choice import candidates, choose_arrays, find_scalar, listed
from damap_core.io.containers import MOST_BYTES, open_file, open_variables
from damap_core.io.scenario_file import check_version, scenario_text
from damap_core.io.variable import Variable, printable
from damap_core.io.writing import write_arrays
from damap_core.model.system import System
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.simulator import Frame

FORMAT_VERSION = 1
SCALARS = ("carrier_hz", "subcarrier_spacing_hz", "antenna_spacing_m", "frame_interval_s")
SETTINGS = (*SCALARS, "rf_chains", "pilots")
"""What may be said about a file's system. The sizes come from the array."""
CHANNEL_SUFFIXES = (".npz", ".mat", ".h5", ".hdf5")
_REQUIRED = {"carrier_hz": "28e9", "subcarrier_spacing_hz": "120e3"}


def load_channel(
    path: PathLike,
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    select: str | Mapping[str, int] | None = None,
    conjugate: bool = False,
    **settings: Any,
) -> Channel:
    """Read a .npz, .npy, .mat or HDF5 file. Doubts about the reading are issued as warnings.

    `axes` names the axes longer than one, in the file's order, and `select` takes one entry from each that is not
    frame, subcarrier or antenna. `conjugate` is for files in which delay turns the phase as exp(+j2πfτ).
    `settings` supply or override carrier_hz, subcarrier_spacing_hz, antenna_spacing_m, frame_interval_s,
    rf_chains and pilots.
    """
    try:
        with open_file(path) as file:
            channel = read_channel(file, str(path), Reading(variable, axes, select, bool(conjugate), settings))
    except InputError as error:
        raise InputError(_with_keywords(str(error))) from None
    for text in channel.warnings:
        warnings.warn(f"{channel.name}: {_with_keywords(text)}", stacklevel=2)
    return replace(channel, _path=Path(path).expanduser().resolve())


@contextlib.contextmanager
def open_channel(paths: Sequence[PathLike], reading: Reading, most_frames: int | None = None) -> Iterator[Channel]:
    """A channel whose frames can be had inside the block."""
    with contextlib.ExitStack() as stack:
        channel = read_channels([(str(path), stack.enter_context(open_file(path))) for path in paths], reading)
        yield replace(channel, _path=tuple(Path(path).expanduser().resolve() for path in paths))


def read_channels(files: Sequence[tuple[str, IO[bytes]]], reading: Reading, most_bytes: int = MOST_BYTES) -> Channel:
    if len(files) != 1:
        raise InputError("Give one file.")
    return read_channel(files[0][1], files[0][0], reading, most_bytes)


def read_channel(file: IO[bytes], name: str, reading: Reading, most_bytes: int = MOST_BYTES) -> Channel:
    """Messages name their cure as a flag in backquotes, which other front ends put in their own words."""
    for key in reading.settings:
        if key not in SETTINGS:
            raise InputError(
                f"{key!r} is no setting of a file.{suggestion(key, SETTINGS)} They are {', '.join(SETTINGS)}."
            )
    given = {key: System.convert(key, value) for key, value in reading.settings.items() if value is not None}
    with open_variables(file, name) as variables:
        observed, truth = choose_arrays(variables, reading.variable)
        check_version(find_scalar(variables, "format_version", observed, most_bytes) or 1, FORMAT_VERSION)
        layout = layout_of(observed, reading.axes, reading.select)
        used = [observed, truth] if truth else [observed]
        for variable in used:
            check_header(variable, layout, most_bytes)
        stored = {key: _stored(variables, key, observed, most_bytes) for key in SCALARS if key not in given}
        system = _system(layout, stored, given)
        frames = [layout.read(variable) for variable in used]
        for variable, values in zip(used, frames, strict=True):
            check_values(variable, values)
        # Our own files state their axes, and leave nothing to doubt unless they are read another way.
        own = find_scalar(variables, "damap_axes", observed, most_bytes) == ",".join(ROLES)
    if reading.conjugate:
        frames = [values.conj() for values in frames]
    doubts = list(content_findings(frames, layout, system))
    if not own or reading.axes is not None or reading.conjugate:
        doubts += order_findings(frames[-1], observed, layout, system, reading.axes is not None, reading.conjugate)
    unused = [variable for variable in candidates(variables) if variable.name not in {v.name for v in used}]
    description = tuple(_description(printable(name), used, unused, layout, system, stored, reading))
    texts = tuple(map(str, doubts))
    return Channel(name, system, frames[0], frames[1] if truth else None, texts, description, reading, None, (*doubts,))


def save_channel(path: PathLike, scenario: Scenario, frames: Iterable[Frame]) -> None:
    """A simulated run, with the scenario that made it."""
    observed, truth = np.empty((2, scenario.frames, scenario.subcarriers, scenario.antennas), complex)
    for index, frame in enumerate(frames):
        observed[index], truth[index] = frame.observed, frame.channel
    fields = {"Y": observed, "H": truth, **own_fields(scenario), "scenario": scenario_text(scenario)}
    write_arrays(path, fields | {"format_version": FORMAT_VERSION}, CHANNEL_SUFFIXES)


def own_fields(system: System) -> dict[str, Any]:
    """What lets a file of ours be read as a channel with nothing said."""
    scalars = {key: getattr(system, key) for key in SCALARS} | {"antenna_spacing_m": system.spacing_m}
    return scalars | {"damap_axes": ",".join(ROLES)}


def _stored(variables: Sequence[Variable], key: str, beside: Variable, most_bytes: int) -> float | None:
    value = find_scalar(variables, key, beside, most_bytes)
    try:
        return None if value is None else System.convert(key, value)
    except InputError as error:
        raise InputError(f"{error} Correct the file, or override it with `--{key.replace('_', '-')}`.") from error


def _system(layout: Layout, stored: dict[str, float | None], given: dict[str, Any]) -> System:
    known = {key: value for key, value in stored.items() if value is not None} | given
    if missing := [key for key in _REQUIRED if key not in known]:
        flags = " and ".join(f"`--{key.replace('_', '-')} {_REQUIRED[key]}`" for key in missing)
        raise InputError(f"It does not state {' or '.join(missing)}. Give your own value in Hz, as in {flags}.")
    _, subcarriers, antennas = layout.shape
    system = System(antennas=antennas, subcarriers=subcarriers, **known)
    # No decoding gain unless it is asked for: else 255 antennas would get 6 dB more than 256 at the same snr_db.
    return system if given.keys() & {"rf_chains", "pilots"} else system.replace(pilots=system.subarray_size)


def _description(
    name: str,
    used: list[Variable],
    unused: list[Variable],
    layout: Layout,
    system: System,
    stored: dict[str, float | None],
    reading: Reading,
) -> Iterator[str]:
    def origin(key: str) -> str:
        return "given" if key not in stored else "assumed" if stored[key] is None else "from the file"

    yield f"File:         {name}"
    yield f"Variable:     {' and '.join(map(str, used))}" + (f"; not used: {listed(unused)}" if unused else "")
    single = "".join(f"; one {role}" for role in ROLES if role not in layout.sizes)
    yield f"Axes:         {layout}{single} ({'default order' if reading.axes is None else 'given'})"
    yield f"Carrier:      {system.carrier_hz / 1e9:.6g} GHz ({origin('carrier_hz')})"
    yield f"Subcarriers:  {system.subcarrier_spacing_hz / 1e3:.6g} kHz apart ({origin('subcarrier_spacing_hz')})"
    spacing = f"{system.spacing_m * 1e3:.4g} mm = {system.spacing_m / system.wavelength_m:.3g} λ"
    yield f"Antennas:     {spacing} apart ({origin('antenna_spacing_m')})"
    yield f"Frames:       {system.frame_interval_s * 1e3:.6g} ms apart ({origin('frame_interval_s')})"
    yield f"Phase:        {'exp(+j2πfτ), so conjugated' if reading.conjugate else 'exp(−j2πfτ), as stored'}"
    if (gain := system.pilots_sent / system.subarray_size) > 1:
        yield f"Pilots:       {system.pilots_sent}, which lower any added noise by {10 * math.log10(gain):.1f} dB"


def _with_keywords(message: str) -> str:
    def keyword(flag: re.Match[str]) -> str:
        key, value = flag[1].replace("-", "_"), "True" if flag[1] == "conjugate" else flag[2]
        return f"`{key}={value!r}`" if value and key in ("axes", "select") else f"`{key}={value or ''}`"

    return re.sub(r"`--([a-z-]+)(?: ([^`]+))?`", keyword, message)
