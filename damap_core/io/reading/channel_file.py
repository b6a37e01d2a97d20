"""Channel files, in every form that is accepted."""

import contextlib
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any

import numpy as np

from damap_core.errors import InputError, suggestion
from damap_core.io.fields import CHANNEL, in_order
from damap_core.io.formats.atomic import PathLike, check_target
from damap_core.io.formats.containers import MOST_BYTES, open_file, open_variables, read_whole
from damap_core.io.formats.spool import Spools
from damap_core.io.formats.variable import printable
from damap_core.io.formats.writing import write_arrays
from damap_core.io.reading.assembly import assemble
from damap_core.io.reading.channel import SWITCHES, Channel, Reading
from damap_core.io.reading.choice import arrays, candidates, is_result, listed
from damap_core.io.reading.contents import FORMAT_VERSION, PANEL, SET_AXES, contents_of
from damap_core.io.reading.contents import SCALARS as SCALARS
from damap_core.io.reading.file_sequence import FileSequence, Opener, files_in, named, natural
from damap_core.io.reading.labels import PER_FRAME, labelled
from damap_core.io.reading.ports import checked_positions
from damap_core.io.scenario_file import scenario_text
from damap_core.model.system import System, row_pitch_m
from damap_core.recordings.read_as import ROLES
from damap_core.simulation.scenario import Scenario
from damap_core.simulation.simulator import Frame, simulate

SETTINGS = (*SCALARS, *PANEL, "rf_chains", "pilots")
"""What may be said about a file's system. The sizes come from the array."""
CHANNEL_SUFFIXES = (".npz", ".mat", ".h5", ".hdf5")


def load_channel(
    path: PathLike | Sequence[PathLike],
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    select: str | Mapping[str, int] | None = None,
    conjugate: bool = False,
    fft_order: bool = False,
    interleaved: bool = False,
    alternating: bool = False,
    antenna_positions_m: Any = None,
    **settings: Any,
) -> Channel:
    """Read a .npz, .npy, .mat or HDF5 file, or a list or folder of them. Doubts about the reading are warnings.

    `axes` names the axes longer than one, in the file's order, and `select` takes one entry from each that is not
    frame, subcarrier, tap, antenna, row, column or polarisation.
    `conjugate` is for files in which delay turns the phase as exp(+j2πfτ),
    `fft_order` for subcarriers stored with DC first, and `interleaved` for a real array whose last axis holds real
    and imaginary parts by turns. `alternating` is for two polarisations that take turns along the antennas.
    `antenna_positions_m` is an array, (antennas, 3), or a file that holds one.
    `settings` supply or override carrier_hz, subcarrier_spacing_hz, antenna_spacing_m, frame_interval_s, rows,
    polarisations, row_spacing_m, rf_chains and pilots.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    switches = bool(fft_order), bool(interleaved), bool(alternating)
    try:
        reading = Reading(variable, axes, select, bool(conjugate), settings, *switches, positions(antenna_positions_m))
        channel = read_paths(paths, reading)
    except InputError as error:
        raise InputError(with_keywords(str(error))) from None
    for text in channel.warnings:
        warnings.warn(f"{channel.name}: {with_keywords(text)}", stacklevel=2)
    return channel


def read_paths(paths: Sequence[PathLike], reading: Reading) -> Channel:
    """Files or a folder, whole, into memory."""
    with contextlib.closing(FileSequence()) as sequence:
        return _from_paths(sequence, paths, reading, lazy=False)


def positions(given: Any) -> list[list[float]] | None:
    """The antennas' positions for a `Reading`, from an array or from a file that holds one."""
    if not isinstance(given, str | os.PathLike):
        return None if given is None else checked_positions(given).tolist()
    with open_file(given) as file:
        return read_positions(file, str(given))


def read_positions(file: IO[bytes], name: str) -> list[list[float]]:
    with open_variables(file, name) as variables:
        tables = [v for v in arrays(variables) if len(v.shape) == 2 and 3 in v.shape and not v.is_complex]
        tables = [v for v in tables if v.leaf.lower() == "antenna_positions_m"] or tables
        if len(tables) != 1:
            raise InputError("It must hold one real array of antennas × 3, or one called antenna_positions_m.")
        return checked_positions(read_whole(tables[0])).tolist()


@contextlib.contextmanager
def open_channel(paths: Sequence[PathLike], reading: Reading, most_frames: int | None = None) -> Iterator[Channel]:
    """A channel whose frames are read, and checked, as they are asked for inside the block.

    It has all of its frames, but a fault in one after the first `most_frames` does not keep it from opening.
    """
    with contextlib.closing(FileSequence()) as sequence:
        yield _from_paths(sequence, paths, reading, lazy=True, most_frames=most_frames)


def read_channel(file: IO[bytes], name: str, reading: Reading, most_bytes: int = MOST_BYTES) -> Channel:
    """Messages name their cure as a flag in backquotes, which other front ends put in their own words."""
    return read_channels([(name, lambda: contextlib.nullcontext(file))], reading, most_bytes)


def read_channels(sources: Sequence[tuple[str, Opener]], reading: Reading, most_bytes: int = MOST_BYTES) -> Channel:
    """Files, each with its name, as one recording."""
    with contextlib.closing(FileSequence()) as sequence:
        return _read(sequence, sources, None, reading, most_bytes, lazy=False)[0]


def _from_paths(
    sequence: FileSequence, paths: Sequence[PathLike], reading: Reading, lazy: bool, most_frames: int | None = None
) -> Channel:
    folders = [path for path in paths if Path(path).expanduser().is_dir()]
    if folders and len(paths) > 1:
        raise InputError(f"{printable(str(folders[0]))} is a folder. Give either one folder, or files.")
    files: Sequence[PathLike] = files_in(folders[0]) if folders else paths
    sources: list[tuple[str, Opener]] = [(str(path), partial(open_file, path)) for path in files]
    channel, used = _read(
        sequence, sources, str(folders[0]) if folders else None, reading, MOST_BYTES, lazy, most_frames
    )
    return replace(channel, _path=tuple(Path(name).expanduser().resolve() for name in used))


def _read(
    sequence: FileSequence,
    sources: Sequence[tuple[str, Opener]],
    folder: str | None,
    reading: Reading,
    most_bytes: int,
    lazy: bool,
    most_frames: int | None = None,
) -> tuple[Channel, list[str]]:
    """The channel, and the names of the files that hold its frames."""
    for key in reading.settings:
        if key not in SETTINGS:
            raise InputError(
                f"{key!r} is no setting of a file.{suggestion(key, SETTINGS)} They are {', '.join(SETTINGS)}."
            )
    if not sources:
        raise InputError("No file was given.")
    given = {key: System.convert(key, value) for key, value in reading.settings.items() if value is not None}
    listing = [
        (name, sequence.variables(name, opener)) for name, opener in sorted(sources, key=lambda s: natural(s[0]))
    ]
    left_out: list[str] = []
    # A folder also holds what belongs with the recording, such as positions and earlier results.
    if folder is not None:
        other = {name for name, found in listing if is_result(found) or not candidates(found, reading.interleaved)}
        if len(other) < len(listing):
            left_out = sorted(other)
            listing = [entry for entry in listing if entry[0] not in other]
        if len(kinds := {re.sub("[0-9]+", "*", PurePath(name).name.lower()) for name, _ in listing}) > 1:
            raise InputError(
                f"{printable(folder)}: The names of its files differ in more than a number, so it may hold several "
                f"recordings: {listed(sorted(map(printable, kinds)))}. Name the files of one."
            )
    files = []
    for name, variables in listing:
        with named(name, variables):
            files.append(contents_of(name, variables, reading, given, most_bytes, lazy, alone=len(listing) == 1))
    name = folder or files[0].name + f" and {len(files) - 1} more" * (len(files) > 1)
    return assemble(files, left_out, name, reading, given, most_bytes, lazy, most_frames), [file.name for file in files]


def save_channel(path: PathLike, scenario: Scenario, frames: Iterable[Frame]) -> None:
    """A simulated run, with its labels and the scenario that made it."""
    _save(path, scenario, _blocks(scenario, frames), {})


def scene_fields(scenario: Scenario) -> dict[str, np.ndarray]:
    """One scene's share of each field of a set."""
    parts = defaultdict(list)
    for block in _blocks(scenario, simulate(scenario)):
        for name, values in block.items():
            parts[name].append(values)
    fields = {name: np.concatenate(blocks) for name, blocks in parts.items()}
    fields |= {name: fields[name][None] for name in PER_FRAME if name in fields}
    return fields | {"seed": np.array([scenario.seed])}


def save_set(path: PathLike, scenario: Scenario, scenes: Iterable[dict[str, np.ndarray]]) -> None:
    """The `scene_fields` of many runs, of which `scenario` made the first."""
    blocks = (
        fields | {"true_path_scene": np.full(fields["true_path_count"].sum(), scene)}
        for scene, fields in enumerate(scenes)
    )
    _save(path, scenario, blocks, {"damap_axes": SET_AXES})


def _blocks(scenario: Scenario, frames: Iterable[Frame]) -> Iterator[dict[str, np.ndarray]]:
    return (labelled(frame, index, 3 if scenario.rows > 1 else 2) for index, frame in enumerate(frames))


def _save(path: PathLike, scenario: Scenario, blocks: Iterable[dict[str, np.ndarray]], stated: dict[str, str]) -> None:
    with Spools(check_target(path)) as spools:
        for block in blocks:
            for name, values in block.items():
                spools.append(name, values)
        fields = {**spools, **own_fields(scenario), **stated, "scenario": scenario_text(scenario)}
        scenes = spools["seed"].shape[0] if "seed" in spools else 1
        write_arrays(path, in_order(fields | {"format_version": FORMAT_VERSION}, CHANNEL), CHANNEL_SUFFIXES, scenes)


def own_fields(system: System) -> dict[str, Any]:
    """What lets a file of ours be read as a channel with nothing said."""
    spacings = {"antenna_spacing_m": system.spacing_m, "row_spacing_m": row_pitch_m(system)}
    return {key: getattr(system, key) for key in (*SCALARS, *PANEL)} | spacings | {"damap_axes": ",".join(ROLES)}


def with_keywords(message: str) -> str:
    def keyword(flag: re.Match[str]) -> str:
        key = flag[1].replace("-", "_")
        value = "True" if key in SWITCHES else flag[2]
        return f"`{key}={value!r}`" if value and key in ("axes", "select") else f"`{key}={value or ''}`"

    return re.sub(r"`--([a-z-]+)(?: ([^`]+))?`", keyword, message)
