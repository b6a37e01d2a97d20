"""Result files: flat arrays, which NumPy and MATLAB open as they are."""

import dataclasses
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from damap_core.errors import InputError
from damap_core.io.atomic import PathLike, check_target
from damap_core.io.channel_file import own_fields
from damap_core.io.containers import open_file, open_variables, read_whole
from damap_core.io.result import FrameRow, Result
from damap_core.io.scenario_file import check_version
from damap_core.io.writing import write_arrays
from damap_core.model.paths import Paths
from damap_core.model.system import System

FORMAT_VERSION = 1
RESULT_SUFFIXES = (".npz", ".mat")
_COLUMNS = [field.name for field in dataclasses.fields(FrameRow)][1:]
_PATH_FIELDS = [field.name for field in dataclasses.fields(Paths)]


def save_result(result: Result, path: PathLike) -> None:
    """Write a result as .npz or .mat, but never over the file that it was tracked from."""
    check_target(path, [result._source])
    system = System(**{key: result.settings[key] for key in System.declared()})
    fields: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "method": result.method,
        "settings": json.dumps(result.settings),
        "H_hat": result.channel,
        **own_fields(system),
    }
    if result.nmse_db is not None:
        fields["nmse_db"] = result.nmse_db
    for column in _COLUMNS:
        # No NaN stands in for a missing figure: the frames that have one are listed instead.
        if rows := [row for row in result.table if getattr(row, column) is not None]:
            fields[f"frame_{column}"] = np.array([getattr(row, column) for row in rows])
            if len(rows) < len(result.table):
                fields[f"frame_{column}_at"] = np.array([row.frame for row in rows])
    if result.paths is not None:
        fields |= _path_fields(result.paths)
    write_arrays(path, fields, RESULT_SUFFIXES)


def load_result(path: PathLike) -> Result:
    """A result that this or any earlier release wrote."""
    with open_file(path) as file, open_variables(file, str(path)) as variables:
        named = {variable.name: variable for variable in variables}

        def get(name: str) -> Any:
            return read_whole(named[name]) if name in named else None

        if "format_version" in named:
            check_version(get("format_version").ravel()[0].item(), FORMAT_VERSION)
        if missing := [name for name in ("H_hat", "method", "settings", "format_version") if name not in named]:
            raise InputError(f"This is no result: it lacks {', '.join(missing)}. Open a channel with load_channel.")
        try:
            return _result(get)
        except InputError:
            raise
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"The result's fields do not fit together ({error}). Write it again.") from error


def _path_fields(frames: Sequence[Paths]) -> dict[str, np.ndarray]:
    """One row per path and frame."""
    fields = {"path_frame": np.repeat(np.arange(len(frames)), [len(paths) for paths in frames])}
    filled = [paths for paths in frames if len(paths)] or frames[:1]
    for name in _PATH_FIELDS:
        parts = [getattr(paths, name) for paths in filled]
        if all(part is not None for part in parts):
            fields[f"path_{name}"] = np.concatenate(parts)
    return fields


def _result(get: Callable[[str], Any]) -> Result:
    settings = json.loads(get("settings").item())
    channel = get("H_hat").reshape(-1, settings["subcarriers"], settings["antennas"])
    columns: dict[str, Any] = {}
    for column in _COLUMNS:
        values, at = get(f"frame_{column}"), get(f"frame_{column}_at")
        frames = range(len(channel)) if at is None else at.ravel().tolist()
        columns[column] = {} if values is None else dict(zip(frames, values.ravel().tolist(), strict=True))
    table = [FrameRow(t, **{column: columns[column].get(t) for column in _COLUMNS}) for t in range(len(channel))]
    paths = None
    if (frame_of := get("path_frame")) is not None:
        split = {}
        for name in _PATH_FIELDS:
            if (values := get(f"path_{name}")) is not None:
                values = values.reshape(-1, settings["antennas"]) if name.startswith("visibility") else values.ravel()
                split[name] = np.split(values, np.searchsorted(frame_of.ravel(), np.arange(1, len(channel))))
        paths = tuple(Paths(**{name: parts[t] for name, parts in split.items()}) for t in range(len(channel)))
    nmse_db = None if get("nmse_db") is None else get("nmse_db").item()
    return Result(get("method").item(), channel, paths, tuple(table), nmse_db, settings)
