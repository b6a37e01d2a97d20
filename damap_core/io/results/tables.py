"""Results as CSV: one row per frame, or per path and frame. A missing figure is an empty cell."""

import csv
import dataclasses
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations_with_replacement, compress

import numpy as np

from damap_core.io.reading.labels import direct_flags
from damap_core.io.results.result import FrameRow, Result
from damap_core.model.paths import Paths

VISIBLE_ABOVE = 0.25
"""An antenna counts as seeing a path above this share of the path's highest visibility."""
_PATH_COLUMNS = (
    *("method", "frame", "id", "cos_angle", "range_m", "delay_s"),
    *("gain_real", "gain_imag", "probability", "visible_share"),
)
_PANEL_COLUMNS = ("cos_vertical", *(f"polarisation_{which}_{part}" for which in "01" for part in ("real", "imag")))
_DEVIATIONS = ("cos_angle_deviation", "inverse_range_deviation", "delay_deviation_s")
"""These and a panel's columns are written only if some path has them."""


def frames_csv(results: Iterable[Result]) -> str:
    rows = [
        {"method": result.method} | dataclasses.asdict(row) | _user_cells(result, row.frame)
        for result in results
        for row in result.table
    ]
    always = ["method", *(field.name for field in dataclasses.fields(FrameRow))]
    header = list(dict.fromkeys(chain(always, *rows)))
    return _csv(header, ([row.get(name) for name in header] for row in rows))


def _user_cells(result: Result, frame: int) -> dict[str, float]:
    """The user's coordinates, the upper triangle of their covariance, and the true coordinates."""
    cells: dict[str, float] = {}
    if result.users and (user := result.users[frame]) is not None:
        axes = "xyz"[: len(user.position_m)]
        cells |= {f"user_{axis}_m": float(value) for axis, value in zip(axes, user.position_m, strict=True)}
        for row, column in combinations_with_replacement(range(len(axes)), 2):
            cells[f"user_{axes[row]}{axes[column]}_m2"] = float(user.covariance_m2[row][column])
    if result.true_users_m and (place := result.true_users_m[frame]) is not None:
        cells |= {f"true_user_{axis}_m": float(value) for axis, value in zip("xyz", place, strict=False)}
    return cells


def paths_csv(results: Iterable[Result]) -> str:
    frames = ((r.method, frame, paths) for r in results for frame, paths in enumerate(r.paths or ()))
    return path_rows_csv(row for frame in frames for row in path_rows(*frame))


def path_rows(method: str, frame: int, paths: Paths) -> Iterator[tuple[object, ...]]:
    visibility = np.asarray(paths.visibility)
    visible = np.mean(visibility > VISIBLE_ABOVE * visibility.max(axis=1, keepdims=True), axis=1)
    columns = [paths.id, paths.cos_angle, paths.range_m, paths.delay_s]
    columns += [paths.gain.real, paths.gain.imag, paths.probability, visible]
    absent = np.full(len(paths), None)
    columns += [absent if paths.cos_vertical is None else paths.cos_vertical]
    columns += (
        [absent] * 4
        if paths.polarisation is None
        else list(np.array(paths.polarisation, complex, order="C").view(float).T)
    )
    columns += [direct_flags(paths)]
    columns += [absent if (values := getattr(paths, name)) is None else values for name in _DEVIATIONS]
    for row in zip(*(column.tolist() for column in columns), strict=True):
        yield method, frame, *row


def path_rows_csv(rows: Iterable[Sequence[object]]) -> str:
    rows = list(rows)
    header = (*_PATH_COLUMNS, *_PANEL_COLUMNS, "direct", *_DEVIATIONS)
    kept = [name in _PATH_COLUMNS or any(row[at] is not None for row in rows) for at, name in enumerate(header)]
    return _csv(list(compress(header, kept)), (list(compress(row, kept)) for row in rows))


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The only text in a table is a method's name, which starts with a letter and so is never a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()
