"""The error of each method, frame by frame."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from bokeh import models

from damap_app.plots.live.base import Columns, LivePlot, Moment, extent, floats
from damap_app.plots.palette import GREY, method_color, method_label, path_color, path_label
from damap_app.runs.record import Record
from damap_app.runs.run import HISTORY

_WINDOW_STEP = HISTORY // 4


class NmsePlot(LivePlot):
    label = "NMSE"

    def __init__(self) -> None:
        super().__init__("Frame", "dB")
        self.figure.min_border_top = 10
        self.x_axis.ticker = models.BasicTicker(min_interval=1)
        self.y_axis.major_label_policy = models.NoOverlap(min_distance=1)
        line = {"xs": "xs", "ys": "ys", "line_color": "color", "line_join": "round"}
        span = {"left": "left", "right": "right", "bottom": "bottom", "top": "top"}
        self.layer("selected", models.Quad(**span, fill_color="color", fill_alpha=0.12, line_color=None))
        self.layer("previous", models.MultiLine(**line, line_alpha=0.28, line_width=1.5))
        self.layer("cursor", models.VSpan(x="x", line_color=GREY, line_alpha=0.6))
        bound = self.layer("oracle", models.MultiLine(**line, line_dash=[5, 4], line_width=1.5))
        foreseen = self.layer("foreseen", models.MultiLine(**line, line_dash=[2, 3], line_width=2))
        curves = self.layer("curves", models.MultiLine(**line, line_width="width"))
        self.layer("now", models.Scatter(x="x", y="y", size=7, fill_color="color", line_color=None))
        events = models.Scatter(x="x", y="y", marker="marker", size="size", fill_color="color", line_color=None)
        self.hover([self.layer("events", events)])
        self.hover([curves, foreseen, bound], "@label: $snap_y{0.0} dB in frame $snap_x{0}", line_policy="nearest")

    def describe(self, moment: Moment) -> tuple[str, str]:
        if not moment.run.knows_channel:
            plain = "With no true channel there is no NMSE. A good fit leaves just the noise."
            return "Residual per frame", _withheld(moment) or plain
        notes = [_withheld(moment) or _found(moment) or "Lower is better."]
        if frames := moment.run.scenario.predict_frames:
            notes.append(f"Dotted: from {frames} frame{'s' * (frames > 1)} earlier, predicted or just held.")
        elif moment.record.truth is not None and not moment.run.scenario.faulty:
            notes.append("▲ a path is born, ▼ one dies.")
        if moment.previous:
            notes.append("Faint: before your change.")
        return "NMSE per frame", " ".join(notes)

    def content(self, moment: Moment) -> dict[str, Any]:
        run, now = moment.run, moment.record
        records = run.until(max(moment.newest, now.index))
        frames = np.arange(records[0].index, records[-1].index + 1, dtype=np.float32) + 1
        first, last = _window(moment, int(frames[-1]))
        previous = moment.previous[first:last]
        before = {method: floats([errors[method] for errors in previous]) for method in (*previous, ())[0]}
        bottom, top = _span_db(moment, before)
        errors = [record.errors_db for record in records]

        def curve(method: str, values: Any, xs: np.ndarray = frames) -> Columns:
            values = floats(values)
            return {
                "xs": xs,
                "ys": np.where(values > -200, values, np.float32(np.nan)),
                "color": method_color(method),
                "label": method_label(method),
                "width": 2.5 if method == moment.method else 1.75,
            }

        def foreseen() -> Iterator[Columns]:
            predicted, held = zip(*(record.outcomes[moment.method].foresight for record in records), strict=True)
            yield {**curve(moment.method, held), "color": GREY, "label": "Held"}
            yield {**curve(moment.method, predicted), "label": "Predicted"}

        earlier_frames = np.arange(first, first + len(previous), dtype=np.float32) + 1
        return {
            "extent": extent((first, last + 1), (bottom, top)),
            "selected": _found_spans(moment, records, bottom, top),
            "previous": [curve(method, values, earlier_frames) for method, values in before.items()],
            "cursor": [{"x": now.index + 1}],
            "oracle": [curve("oracle", [record.oracle_db for record in records])] if run.has_bound else [],
            "foreseen": foreseen() if run.scenario.predict_frames else [],
            "curves": [curve(method, [by_method[method] for by_method in errors]) for method in run.methods],
            "now": [
                {"x": now.index + 1, "y": error, "color": method_color(method)}
                for method, error in now.errors_db.items()
                if error > -200
            ],
            "events": _events(moment, records, bottom + 0.03 * (top - bottom)),
        }


def _withheld(moment: Moment) -> str:
    reason = moment.outcome.withheld
    return f"Its own NMSE is withheld because {reason}." if reason else ""


def _found(moment: Moment) -> str:
    """What the examination of a simulated run gave. A file's page lists that itself."""
    titles = "; ".join(finding.title.lower() for finding in moment.record.findings)
    return f"Found: {titles}." if titles and not moment.run.recording else ""


def _window(moment: Moment, newest: int) -> tuple[int, int]:
    """The frames on the axis. It moves in a few large steps, and never past the frame on show."""
    recording = moment.run.recording
    if newest <= moment.horizon <= HISTORY:
        return 0, moment.horizon
    if recording and len(recording.observed) <= HISTORY:
        return 0, len(recording.observed)
    first = max(math.ceil((newest - HISTORY) / _WINDOW_STEP), 0) * _WINDOW_STEP
    first = min(first, moment.record.index // _WINDOW_STEP * _WINDOW_STEP)
    return first, first + HISTORY


def _span_db(moment: Moment, before: dict[str, np.ndarray]) -> tuple[float, float]:
    """Round limits that hold this run so far and the faint one, with room for the marks below."""
    low, high = moment.run.error_span_db
    for values in before.values():
        low, high = values.min(initial=low, where=values > -200), values.max(initial=high, where=values > -200)
    if low > high:
        return -30, 0
    if moment.run.has_bound and moment.record.ls_db == moment.record.ls_db:
        # The bound sinks for a while: leave it room from the start.
        low = min(low, -moment.run.scenario.snr_db - 27)
    return 5 * math.floor((low - 1.5) / 5), 5 * math.ceil((high + 0.5) / 5)


def _events(moment: Moment, records: tuple[Record, ...], y: float) -> Iterator[Columns]:
    for before, after in itertools.pairwise(records):
        for key in before.slots.keys() ^ after.slots.keys():
            born = key in after.slots
            yield {
                "x": after.index + 1,
                "y": y,
                "marker": "triangle" if born else "inverted_triangle",
                "size": 14 if key == moment.selected else 9,
                "color": path_color((after if born else before).slots[key]),
                "tip": f"{path_label(key)} {'is born' if born else 'dies'} in frame {after.index + 1}",
            }


def _found_spans(moment: Moment, records: tuple[Record, ...], bottom: float, top: float) -> Iterator[Columns]:
    """The stretches of frames in which the method held the selected path."""
    key = moment.selected
    if key is None or key not in moment.outcome.slots:
        return
    for found, stretch in itertools.groupby(records, lambda record: key in record.outcomes[moment.method].stands_for):
        if found:
            frames = [record.index + 1 for record in stretch]
            edges = {"left": frames[0] - 0.5, "right": frames[-1] + 0.5, "bottom": bottom, "top": top}
            yield edges | {"color": moment.color(key)}
