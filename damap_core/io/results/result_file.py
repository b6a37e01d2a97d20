"""Result files: flat arrays, which NumPy and MATLAB open as they are."""

import dataclasses
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from damap_core.errors import InputError
from damap_core.io.fields import RESULT, in_order
from damap_core.io.formats.atomic import PathLike, check_target
from damap_core.io.formats.containers import open_file, open_variables, read_whole
from damap_core.io.formats.spool import Spools
from damap_core.io.formats.writing import check_format, write_arrays
from damap_core.io.reading.channel_file import own_fields
from damap_core.io.reading.labels import PATH_COLUMNS, path_columns, split_paths
from damap_core.io.reading.placement import Placement
from damap_core.io.results.result import FrameRow, Result, by_frame, inputs_of, per_frame, placement_of
from damap_core.io.scenario_file import check_version
from damap_core.model.paths import Paths
from damap_core.model.system import System
from damap_core.model.user import User
from damap_core.recordings.findings import restored

FORMAT_VERSION = 1
RESULT_SUFFIXES = (".npz", ".mat")
_COLUMNS = [field.name for field in dataclasses.fields(FrameRow)][1:]


def save_result(result: Result, path: PathLike) -> None:
    """Write a result as .npz or .mat, but never over the file that it was tracked from."""
    with ResultWriter(path, inputs_of(result)) as writer:
        for index, channel in enumerate(result.channel):
            writer.add(channel, None if result.paths is None else result.paths[index])
        writer.finish(result)


class ResultWriter(Spools):
    """Takes a run's estimates as they come. The file appears whole, with `finish`."""

    def __init__(self, path: PathLike, source: Path | tuple[Path, ...] | None) -> None:
        check_format(path, RESULT_SUFFIXES)
        super().__init__(check_target(path, source if isinstance(source, tuple) else [source]))
        self._path = path
        self._no_paths = dict[str, np.ndarray]()

    def add(self, channel: np.ndarray, paths: Paths | None) -> None:
        self.append("H_hat", channel[None])
        if paths is None:
            return
        for name, value in path_columns(paths, self["H_hat"].shape[0] - 1).items():
            if len(paths):
                self.append(f"path_{name}", value)
            else:
                self._no_paths[f"path_{name}"] = value

    def finish(self, result: Result) -> None:
        system = System(**{key: value for key, value in result.settings.items() if key in System.declared()})
        fields: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "method": result.method,
            "settings": json.dumps(result.settings),
            "H_hat": self.get("H_hat", result.channel),
            **own_fields(system),
            **placement_of(result).located(system).fields(system.subcarrier_spacing_hz),
        }
        if result.nmse_db is not None:
            fields["nmse_db"] = result.nmse_db
        if result.findings:
            fields["findings"] = json.dumps([dataclasses.asdict(finding) for finding in result.findings], default=int)
        for column in _COLUMNS:
            # No NaN stands in for a missing figure: the frames that have one are listed instead.
            if rows := [row for row in result.table if getattr(row, column) is not None]:
                fields[f"frame_{column}"] = np.array([getattr(row, column) for row in rows])
                if len(rows) < len(result.table):
                    fields[f"frame_{column}_at"] = np.array([row.frame for row in rows])
        if users := by_frame(result.users):
            fields["user_frame"] = np.array(list(users))
            fields["user_position_m"] = np.array([user.position_m for user in users.values()], float)
            fields["user_covariance_m2"] = np.array([user.covariance_m2 for user in users.values()], float)
        if places := by_frame(result.true_users_m):
            fields["true_user_frame"] = np.array(list(places))
            fields["true_user_position_m"] = np.array(list(places.values()))
        if "path_frame" in self:  # one row per path and frame, and only the fields that every frame has
            count = self["path_frame"].shape[0]
            fields |= {name: spool for name, spool in self.items() if "path_" in name and spool.shape[0] == count}
        else:
            fields |= self._no_paths
        write_arrays(self._path, in_order(fields, RESULT), RESULT_SUFFIXES)


def load_result(path: PathLike) -> Result:
    """A result that this or any earlier release wrote."""
    with open_file(path) as file, open_variables(file, str(path)) as variables:
        named = {variable.name: variable for variable in variables}

        def get(name: str) -> Any:
            return read_whole(named[name]) if name in named else None

        if "format_version" in named:
            check_version(get("format_version").ravel()[0].item(), FORMAT_VERSION)
        if missing := [name for name in ("H_hat", "method", "settings", "format_version") if name not in named]:
            raise InputError(f"This is no result: it lacks {', '.join(missing)}. Track a channel to get one.")
        try:
            return _result(get)
        except InputError:
            raise
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"The result's fields do not fit together ({error}). Write it again.") from error


def _placement(get: Callable[[str], Any]) -> Placement:
    keys = "subcarrier_index", "calibration", "antenna_order"
    index, calibration, order = (None if get(key) is None else get(key).ravel() for key in keys)
    taps = "tap" in get("damap_axes").item()
    return Placement(taps, index, calibration, order, get("antenna_positions_m"), get("damap_conjugate") is not None)


def _result(get: Callable[[str], Any]) -> Result:
    settings = json.loads(get("settings").item())
    placement = _placement(get)
    stored = settings["subcarriers"] if placement.index is None else len(placement.index)
    channel = get("H_hat").reshape(-1, stored, settings["antennas"])
    columns: dict[str, Any] = {}
    for column in _COLUMNS:
        values = get(f"frame_{column}")
        at = get(f"frame_{column}_at")
        frames = range(len(channel)) if at is None else at.ravel().tolist()
        columns[column] = {} if values is None else dict(zip(frames, values.ravel().tolist(), strict=True))
    table = [FrameRow(t, **{column: columns[column].get(t) for column in _COLUMNS}) for t in range(len(channel))]
    paths = None if get("path_frame") is None else tuple(_paths(get, len(channel), settings["antennas"]))
    nmse_db = None if get("nmse_db") is None else get("nmse_db").item()
    listed = [] if get("findings") is None else json.loads(get("findings").item())
    findings = tuple(map(restored, listed))
    size = 3 if settings.get("rows", 1) > 1 else 2
    places = _by_frame(get, "user", "position_m", size)
    covariances = _by_frame(get, "user", "covariance_m2", size, size)
    users = per_frame({frame: User(place, covariances[frame]) for frame, place in places.items()}, len(channel))
    true_users_m = per_frame(_by_frame(get, "true_user", "position_m", size), len(channel))
    origin = settings, None, findings, placement
    return Result(get("method").item(), channel, paths, tuple(table), nmse_db, *origin, users, true_users_m)


def _paths(get: Callable[[str], Any], frames: int, antennas: int) -> Iterator[Paths]:
    columns = {name: values for name in PATH_COLUMNS if (values := get(f"path_{name}")) is not None}
    return split_paths(columns, np.bincount(get("path_frame").ravel().astype(int), minlength=frames), antennas)


def _by_frame(get: Callable[[str], Any], prefix: str, name: str, *shape: int) -> dict[int, np.ndarray]:
    """The rows of a field, by the frames that the file lists for them."""
    if (frames := get(f"{prefix}_frame")) is None:
        return {}
    return dict(zip(frames.ravel().tolist(), get(f"{prefix}_{name}").reshape(-1, *shape), strict=True))
