"""Results as CSV: one row per frame, or per path and frame. A missing figure is an empty cell."""

import csv
import dataclasses
import io
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from damap_core.io.result import FrameRow, Result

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
    return _csv(_PATH_COLUMNS, (row for result in results for row in _path_rows(result)))


def _path_rows(result: Result) -> Iterator[tuple[object, ...]]:
    for frame, paths in enumerate(result.paths or ()):
        visibility = np.asarray(paths.visibility)
        visible = np.mean(visibility > VISIBLE_ABOVE * visibility.max(axis=1, keepdims=True), axis=1)
        columns = [paths.id, paths.cos_angle, paths.range_m, paths.delay_s]
        columns += [paths.gain.real, paths.gain.imag, paths.probability, visible]
        for row in zip(*(column.tolist() for column in columns), strict=True):
            yield result.method, frame, *row


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The only text in a table is a method's name, which starts with a letter and so is never a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue()
