"""Results as CSV: one row per frame, or per path and frame. A missing figure is an empty cell."""

import csv
import dataclasses
import io
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from damap_core.io.result import FrameRow, Result
from damap_core.model.paths import Paths

VISIBLE_ABOVE = 0.25
"""An antenna counts as seeing a path above this share of the path's highest visibility."""
_PATH_COLUMNS = (
    *("method", "frame", "id", "cos_angle", "range_m", "delay_s"),
    *("gain_real", "gain_imag", "probability", "visible_share"),
)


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
    for row in zip(*(column.tolist() for column in columns), strict=True):
        yield method, frame, *row


def path_rows_csv(rows: Iterable[Sequence[object]]) -> str:
    return _csv(_PATH_COLUMNS, rows)


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The only text in a table is a method's name, which starts with a letter and so is never a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()
