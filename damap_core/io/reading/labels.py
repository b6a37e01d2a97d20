"""Paths as the rows of a file, and the labels that `damap simulate` writes beside a channel."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from damap_core.errors import InputError
from damap_core.io.formats.containers import check_bytes, read_whole
from damap_core.io.formats.variable import Variable
from damap_core.model.paths import Paths, taken
from damap_core.simulation.simulator import Frame
from damap_core.simulation.standard import RAY_OFFSETS

PATH_COLUMNS = [field.name for field in dataclasses.fields(Paths)]
_TYPES = {"frame": int, "id": int, "direct": int, "gain": complex, "polarisation": complex}
_RAY_COLUMNS = ("cos_angle", "cos_vertical")
"""A cluster's rays differ only in these."""
LABELS = ("true_path_", "true_user_", "true_noise_")
"""How the labels' names begin."""
PER_FRAME = ("Y", "H", "combiner", "true_path_count", "true_user_position_m", "true_noise_variance")
"""These have an axis of frames, and in a set one of scenes before it. The other labels have a row for each path."""


class Label(NamedTuple):
    """What the simulator knew of a frame."""

    paths: Paths
    user_m: np.ndarray | None
    noise_variance: float
    ray_columns: Mapping[str, np.ndarray]
    """Where the paths are clusters: (paths, rays), with NaN after a path's last ray."""

    @property
    def rays(self) -> Paths | None:
        """As `Frame.rays`. They repeat each cluster's VR, so they are made only when they are needed."""
        if not self.ray_columns:
            return None
        held = ~np.isnan(self.ray_columns["cos_angle"])
        places: dict[str, Any] = {name: table[held] for name, table in self.ray_columns.items()}
        return dataclasses.replace(taken(self.paths, held.nonzero()[0]), **places)


def direct_flags(paths: Paths) -> np.ndarray:
    """`paths.direct` as a column: 1 for the direct path, and 0 for the others."""
    return (np.arange(len(paths)) == paths.direct).astype(int)


def path_columns(paths: Paths, frame: int) -> dict[str, np.ndarray]:
    """The fields that `paths` has, each with a row for each path."""
    columns = {name: getattr(paths, name) for name in PATH_COLUMNS}
    columns |= {"direct": direct_flags(paths), "frame": np.full(len(paths), frame)}
    return {name: np.asarray(value, _TYPES.get(name, float)) for name, value in columns.items() if value is not None}


def split_paths(columns: Mapping[str, np.ndarray], counts: np.ndarray, antennas: int) -> Iterator[Paths]:
    """Each frame's paths, from the rows of all and the number in each."""
    split = {}
    for name, values in columns.items():
        width = {"visibility": antennas, "polarisation": 2}.get(name.partition("_")[0])
        rows = values.reshape((counts.sum(), width) if width else counts.sum())
        split[name] = np.split(rows, np.cumsum(counts)[:-1])
    for frame in range(len(counts)):
        fields = {name: parts[frame] for name, parts in split.items()}
        flagged = np.flatnonzero(fields.pop("direct", []))
        yield Paths(**fields, direct=int(flagged[0]) if len(flagged) else None)


def labelled(frame: Frame, index: int, coordinates: int) -> dict[str, np.ndarray]:
    """A frame's share of each field of a channel file. A scene without a user has NaN for its place."""
    user_m = np.full(coordinates, np.nan) if frame.user_m is None else frame.user_m
    values = frame.observed, frame.channel, frame.combiner, len(frame.paths), user_m, frame.noise_variance
    fields = {name: np.array([value]) for name, value in zip(PER_FRAME, values, strict=True) if value is not None}
    columns = path_columns(frame.paths, index) | _ray_columns(frame) if len(frame.paths) else {}
    return fields | {f"true_path_{name}": column for name, column in columns.items()}


def _ray_columns(frame: Frame) -> dict[str, np.ndarray]:
    if frame.rays is None:
        return {}
    held = np.arange(len(RAY_OFFSETS)) < np.sum(frame.rays.id == frame.paths.id[:, None], axis=1, keepdims=True)
    columns = {}
    for name in _RAY_COLUMNS:
        if (values := getattr(frame.rays, name)) is not None:
            table = np.full(held.shape, np.nan)
            table[held] = values
            columns[f"ray_{name}"] = table
    return columns


def read_labels(
    variables: Sequence[Variable], shape: tuple[int, ...], scene: int, most_bytes: int
) -> tuple[Label, ...] | None:
    """Of one scene of a channel of `shape`. None if there are none, or they do not fit it, as after it was cut."""
    named = {variable.name: variable for variable in variables}
    try:
        counts, users_m, noise = (read_whole(named[name], most_bytes) for name in PER_FRAME[3:])
        counts = counts.reshape(shape[:-2]).reshape(-1, shape[-3]).astype(int)
        users_m = users_m.reshape(*counts.shape, users_m.shape[-1])[scene]
        noise = noise.reshape(counts.shape)[scene]
        rows = slice(int(counts[:scene].sum()), int(counts[: scene + 1].sum()))
        columns = {}
        for name in PATH_COLUMNS:
            if variable := named.get(f"true_path_{name}"):
                check_bytes(variable, (rows.stop - rows.start) * variable.dtype.itemsize * shape[-1], most_bytes)
                columns[name] = variable.read((rows,))
        rays = {
            name: np.split(variable.read((rows,)).reshape(-1, len(RAY_OFFSETS)), np.cumsum(counts[scene])[:-1])
            for name in _RAY_COLUMNS
            if (variable := named.get(f"true_path_ray_{name}"))
        }
        paths = [Paths.none(shape[-1])] * shape[-3]
        if counts[scene].any():
            paths = list(split_paths(columns, counts[scene], shape[-1]))
    except InputError:
        raise
    except (IndexError, KeyError, TypeError, ValueError):
        return None
    places = (None if np.isnan(place).any() else place for place in users_m)
    ray_columns = ({name: tables[frame] for name, tables in rays.items()} for frame in range(len(paths)))
    return tuple(map(Label, paths, places, noise.tolist(), ray_columns))
