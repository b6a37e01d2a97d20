"""Results as CSV: one row per frame, or per path and frame. A missing figure is an empty cell."""

import csv
import dataclasses
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress

import numpy as np

from damap_core.io.results.result import FrameRow, Result
from damap_core.model.paths import Paths

VISIBLE_ABOVE = 0.25
"""An antenna counts as seeing a path above this share of the path's highest visibility."""
_PATH_COLUMNS = (
    *("method", "frame", "id", "cos_angle", "range_m", "delay_s"),
    *("gain_real", "gain_imag", "probability", "visible_share"),
)
_PANEL_COLUMNS = ("cos_vertical", *(f"polarisation_{which}_{part}" for which in "01" for part in ("real", "imag")))
"""Each is written only if some path has it."""


def frames_csv(results: Iterable[Result]) -> str:
    header = ["method", *(field.name for field in dataclasses.fields(FrameRow))]
    return _csv(header, ((r.method, *dataclasses.astuple(row)) for r in results for row in r.table))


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
    for row in zip(*(column.tolist() for column in columns), strict=True):
        yield method, frame, *row


def path_rows_csv(rows: Iterable[Sequence[object]]) -> str:
    rows = list(rows)
    header = (*_PATH_COLUMNS, *_PANEL_COLUMNS)
    kept = [name in _PATH_COLUMNS or any(row[at] is not None for row in rows) for at, name in enumerate(header)]
    return _csv(list(compress(header, kept)), (list(compress(row, kept)) for row in rows))


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The only text in a table is a method's name, which starts with a letter and so is never a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()
